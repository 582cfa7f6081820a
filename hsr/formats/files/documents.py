"""TOML, JSON and YAML files as plain data, and plain data as checked value objects."""

import dataclasses
import json
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from hsr.formats.files.faults import MOST_GATHERED, Faults, quoted
from hsr.formats.files.text import MEGABYTE, decode, read_bytes
from hsr.formats.files.xml_tree import is_xml, root_name
from hsr.formats.tables.workbook import is_workbook
from hsr.model.errors import InputError
from hsr.model.names import nearest_name

MAX_DOCUMENT_BYTES = 20 * MEGABYTE
# TOML is the slowest to parse, and the longest service takes about 1 MB.
MAX_TOML_BYTES = 3 * MEGABYTE
MAX_NESTING = 32

_Value = TypeVar("_Value")
_Location = tuple[str | int, ...]
_YAML_START = re.compile(r"%YAML|---|-\s|[\w\"' -]+:(?:\s|$)")
_DEEP_DOTTED_KEY = re.compile(rf"^[^=#.\n]*+(?:\.[^=#.,\n]++){{{MAX_NESTING}}}", re.MULTILINE)
_SYNTAX_BY_SUFFIX = {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotation marks",
    "tuple": "a list",
    "list": "a list",
    "dataclass": "a section of keys and values",
    "dict": "a section of keys and values",
}


def read_document(path: str | Path) -> dict[str, Any]:
    """The keys and values of a TOML, JSON or YAML file, which is told by its content."""
    return parse_document(read_bytes(Path(path), MAX_DOCUMENT_BYTES), str(path))


def parse_document(content: bytes, source: str) -> dict[str, Any]:
    if is_workbook(content):
        raise InputError(f"{source}: this is a workbook, but a TOML or JSON file is needed.")
    if is_xml(content):
        raise InputError(
            f"{source}: this is XML, of <{root_name(content)[:60]}>. The only XML that gives a "
            "line, a train or a service is a SFERA journey."
        )
    text = decode(content, source).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{source}: the file is empty.")
    syntax = _syntax(text, source)
    if syntax == "TOML" and len(text) > MAX_TOML_BYTES:
        raise InputError(f"{source}: the file is larger than the limit of 3 MB for TOML.")
    try:
        document = _parse(text, syntax)
        _check_nesting(document)
    except RecursionError:
        raise InputError(
            f"{source}: it is nested past the limit of {MAX_NESTING} levels."
        ) from None
    except ValueError as error:
        raise InputError(f"{source}: this is not valid {syntax}: {_explain(error, text)}") from None
    if not isinstance(document, dict) or not document:
        raise InputError(f"{source}: the file holds no keys and values. Is it the right file?")
    return document


def _syntax(text: str, source: str) -> str:
    first = re.search(r"^[ \t]*([^#\s].{0,200})", text, re.MULTILINE)
    by_suffix = _SYNTAX_BY_SUFFIX.get(Path(source).suffix.lower(), "TOML")
    if first and first[1].startswith("{") and by_suffix != "YAML":
        return "JSON"
    return "YAML" if first and by_suffix != "JSON" and _YAML_START.match(first[1]) else by_suffix


def _parse(text: str, syntax: str) -> object:
    if syntax == "JSON":
        return json.loads(text, object_pairs_hook=without_repeats)
    if syntax == "TOML":
        if _DEEP_DOTTED_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    from hsr.formats.files.yaml_loader import parse_yaml

    return parse_yaml(text, MAX_NESTING)


def without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {quoted(key)} stands twice in one place")
        found[key] = value
    return found


def _explain(error: ValueError, text: str) -> str:
    """The parser's complaint, with the line that it is about."""
    message = " ".join(str(error).split())[:300]
    place = re.search(r"line (\d+)", message)
    line = "".join(text.split("\n")[int(place[1]) - 1 : int(place[1])]).strip() if place else ""
    if not line:
        return f"{message}."
    hint = " Write decimals with a point." if re.search(r"[=:]\s*-?\d+,\d", line) else ""
    if re.search("[“”‘’]", line):
        hint = " Use straight quotation marks."
    elif re.search(r'"[^"]*\\[^"]', line):
        hint = " Write a path with / in place of each backslash."
    return f"{message}, in {quoted(line)}.{hint}"


def _check_nesting(value: object, depth: int = 0) -> None:
    if isinstance(value, dict | list):
        if depth >= MAX_NESTING:
            raise RecursionError
        for each in value.values() if isinstance(value, dict) else value:
            _check_nesting(each, depth + 1)


def check_format(version: object, source: str, newest: int = 1) -> None:
    """Refuse a `format` that this release does not know. A file without one is of format 1."""
    if version is None:
        return
    if not re.fullmatch(r"[1-9]\d{0,8}(\.0)?", str(version)):
        raise InputError(f"{source}: format must be a whole number; write format = {newest}.")
    if float(str(version)) > newest:
        raise InputError(
            f"{source}: the file is of format {version}, and this release reads up to format "
            f"{newest}. Upgrade hsr-ecodrive."
        )


def unknown_key(key: object, known: Iterable[str], prefix: str = "", meant: str = "") -> str:
    """The message for a key that is not among the `known` ones."""
    names = list(known)
    nearest = meant or nearest_name(str(key)[:200], names)
    hint = f"Did you mean '{nearest}'?" if nearest else f"The keys here are {', '.join(names)}."
    return f"the key {quoted(f'{prefix}{key}')} is unknown. {hint}"


def build(
    cls: type[_Value],
    values: Mapping[str, Any],
    source: str,
    *,
    keys: Mapping[str, str] | None = None,
) -> _Value:
    """Make the value object `cls`, or raise all its faults at once.

    `keys` gives the file's key for each field that has another name there.
    """
    fields = {key: name for name, key in (keys or {}).items()}
    faults = Faults()
    for location in _flags_for_numbers(cls, values):
        faults.add(f"{source}: {_spell(location)} must be a number, not true or false.")
    try:
        built = cls(**{fields.get(key, str(key)): value for key, value in values.items()})
    except ValidationError as error:
        for message in describe_faults(error, cls, keys):
            faults.add(f"{source}: {message}")
    faults.raise_any()
    return built


def describe_faults(
    error: ValidationError, cls: type, keys: Mapping[str, str] | None = None
) -> list[str]:
    """pydantic's findings in making `cls`, in the words of the file."""
    keys = keys or {}
    findings = error.errors(include_url=False)[: 2 * MOST_GATHERED]
    by_place: dict[_Location, str] = {}
    for finding in findings:
        # The members of a union add their own names to the location; those are no keys.
        location, owner = _locate(cls, finding["loc"])
        if finding["type"] == "unexpected_keyword_argument":
            known = [keys.get(each, each) for each in _field_types(owner)]
            prefix = f"{_spell(location[:-1])}." if location[:-1] else ""
            by_place[location] = unknown_key(location[-1], known, prefix)
        else:
            spelt = _spell(tuple(keys.get(x, x) if isinstance(x, str) else x for x in location))
            by_place.setdefault(location, _describe(finding, spelt))
    parents = {place[:size] for place in by_place for size in range(len(place))}
    return [message for place, message in by_place.items() if place not in parents]


def _describe(finding: Any, key: str) -> str:
    kind, context, given = finding["type"], finding.get("ctx", {}), finding["input"]
    if kind == "value_error":
        cause = str(context["error"]).rstrip(".")
        return f"{key}: {cause}." if key else f"{cause}."
    if kind == "missing":
        return f"{key} is missing. Add it."
    shown = _show(given)
    if kind in _BOUNDS:
        return (
            f"{key} must be {_BOUNDS[kind]} {next(iter(context.values())):,.10g}, but is {shown}."
        )
    if kind == "literal_error":
        return f"{key} must be {context['expected']}, but is {shown}."
    stem, _, ending = kind.partition("_")
    if stem in _EXPECTED and ending in ("type", "parsing", "number", "from_float"):
        return f"{key} must be {_EXPECTED[stem]}, but is {shown}."
    message = finding["msg"].replace("Tuple", "It").replace("List", "It").replace("String", "It")
    return f"{key}: {message[0].lower()}{message[1:].replace(' after validation', '')}."


def _show(given: object) -> str:
    if isinstance(given, dict | list):
        return _EXPECTED["dict" if isinstance(given, dict) else "list"]
    if isinstance(given, float):
        return f"{given:g}"
    return "empty" if given is None else quoted(given).strip("'" if isinstance(given, int) else "")


def _spell(location: _Location) -> str:
    parts = (f" (item {each + 1})" if isinstance(each, int) else f".{each}" for each in location)
    return "".join(parts).removeprefix(".")


def _field_types(cls: Any) -> dict[str, Any]:
    return {each.name: each.type for each in dataclasses.fields(cls)} if cls else {}


def _types_within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for each in typing.get_args(annotation):
        yield from _types_within(each)


def _class_within(annotation: Any) -> Any:
    found = (x for x in _types_within(annotation) if isinstance(x, type))
    return next((each for each in found if dataclasses.is_dataclass(each)), None)


def _locate(cls: Any, raw: _Location) -> tuple[_Location, Any]:
    """The keys and indices in `raw`, and the class that the last key belongs to."""
    location: list[str | int] = []
    owner = cls
    for part in raw:
        if isinstance(part, int):
            location.append(part)
        elif cls is not None:
            location.append(part)
            owner, cls = cls, _class_within(_field_types(cls).get(part))
    return tuple(location), owner


def _flags_for_numbers(annotation: Any, value: Any, at: _Location = ()) -> Iterator[_Location]:
    """Where true or false stands for a number, which pydantic would take for 1 or 0."""
    if isinstance(value, bool):
        types = list(_types_within(annotation))
        if bool not in types and (float in types or int in types):
            yield at
    elif isinstance(value, list):
        for index, each in enumerate(value):
            yield from _flags_for_numbers(annotation, each, (*at, index))
    elif isinstance(value, Mapping):
        fields = _field_types(_class_within(annotation))
        for key, each in value.items():
            yield from _flags_for_numbers(fields.get(key), each, (*at, key))
