"""YAML as plain data, within limits. Faults are raised as `ValueError`, like other parsers'."""

import re
from typing import Any

import yaml

from hsr.formats.files.faults import quoted

MAX_VALUES = 2_000_000

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# YAML 1.2's plain values. PyYAML follows 1.1, where 1e3 is text, 010 is 8 and NO is false.
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]*)",
    "float": r"[-+]?(?:(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?|\.(?:inf|Inf|INF))",
    "merge": r"<<",
}


class _Loader(_Base):
    yaml_implicit_resolvers = {  # noqa: RUF012 - PyYAML's own way to configure a loader
        None: [
            (f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{pattern})$"))
            for tag, pattern in _PLAIN_VALUES.items()
        ]
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    line = key.start_mark.line + 1
                    raise ValueError(f"the key {quoted(key.value)} stands twice (line {line})")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, max_nesting: int) -> object:
    try:
        _check_size(text, max_nesting)
        return yaml.load(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        line = f" (line {error.problem_mark.line + 1})" if error.problem_mark else ""
        raise ValueError(f"{error.problem}{line}") from None
    # The last three come from explicit tags on values that do not fit them.
    except (yaml.YAMLError, KeyError, AttributeError, TypeError) as error:
        raise ValueError(str(error)) from None


def _check_size(text: str, max_nesting: int) -> None:
    """Count the values as they would be with every alias written out, before building any."""
    count = 0
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, Loader=_Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            if len(open_collections) > max_nesting:
                raise RecursionError
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count_before = open_collections.pop()
            sizes[anchor] = count - count_before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_collections):
                raise RecursionError
            count += sizes.get(event.anchor, 0)
        count += isinstance(event, yaml.NodeEvent)
        if count > MAX_VALUES:
            raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")
