"""What railtoolkit's running paths and rolling stock share."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

from hsr.formats.files.faults import quoted
from hsr.model.errors import InputError


class _HasId(Protocol):
    @property
    def id(self) -> str: ...


_Item = TypeVar("_Item", bound=_HasId)


def schema_version(
    document: Mapping[str, Any], schema: str, versions: Sequence[str], source: str
) -> str:
    address = f"https://railtoolkit.org/schema/{schema}.json"
    if document.get("schema") != address:
        raise InputError(f"{source}: schema is missing or unknown. It must be {address}.")
    version = document.get("schema_version")
    if str(version) not in versions:
        cause = "is missing" if version is None else f"{quoted(version)} is unknown"
        raise InputError(
            f"{source}: schema_version {cause}. This release reads {' and '.join(versions)}."
        )
    return str(version)


def by_id(items: Sequence[_Item], source: str, noun: str) -> dict[str, _Item]:
    found: dict[str, _Item] = {}
    for item in items:
        if item.id in found:
            raise InputError(
                f"{source}: two {noun}s have the id {quoted(item.id)}. Ids must be unique."
            )
        found[item.id] = item
    return found
