"""Groups of flags, each of which reaches a command as the one object that it builds."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any


class FlagGroup:
    """Use as `Annotated[Built, FlagGroup(build)]`. The parameters of `build` are the flags.

    A command may do `without` some of them, and give others its own `defaults`.
    """

    def __init__(
        self, build: Callable[..., Any], without: Collection[str] = (), **defaults: Any
    ) -> None:
        self.build = build
        self.flags = [
            each.replace(kind=each.KEYWORD_ONLY, default=defaults.get(each.name, each.default))
            for each in inspect.signature(build).parameters.values()
            if each.name not in without
        ]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with each group spelt out as its flags."""
    groups: dict[str, FlagGroup] = {}
    flags: list[inspect.Parameter] = []
    for each in inspect.signature(command).parameters.values():
        group = getattr(each.annotation, "__metadata__", [None])[-1]
        if isinstance(group, FlagGroup):
            groups[each.name] = group
            flags += group.flags
        else:
            flags.append(each.replace(kind=each.KEYWORD_ONLY))

    @wraps(command)
    def spelt_out(**given: Any) -> None:
        built = {
            name: group.build(**{each.name: given.pop(each.name) for each in group.flags})
            for name, group in groups.items()
        }
        command(**given, **built)

    spelt_out.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    spelt_out.__annotations__ = {each.name: each.annotation for each in flags}
    return spelt_out
