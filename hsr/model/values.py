"""What all value objects share: they are frozen, finite, and checked when they are made."""

from dataclasses import fields, is_dataclass
from typing import Annotated, Any, TypeVar, cast, dataclass_transform

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Post = Annotated[float, Field(ge=-100_000, le=100_000)]
Speed = Annotated[float, Field(ge=1, le=1000)]
Name = Annotated[str, Field(min_length=1, max_length=200)]

_Class = TypeVar("_Class")
_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass_transform(frozen_default=True)
def value_object(cls: type[_Class]) -> type[_Class]:
    """Make `cls` a frozen dataclass whose fields pydantic checks."""
    return cast(type[_Class], dataclass(frozen=True, config=_CONFIG)(cls))


def to_plain(value: Any) -> Any:
    """A value object as dicts and lists, without the fields that are `None` or empty text."""
    if is_dataclass(value):
        pairs = ((each.name, getattr(value, each.name)) for each in fields(value))
        return {name: to_plain(each) for name, each in pairs if each is not None and each != ""}
    return [to_plain(each) for each in value] if isinstance(value, tuple | list) else value
