"""What all value objects share: they are frozen, finite, and checked when they are made."""

from collections.abc import Callable
from dataclasses import field, fields, is_dataclass
from typing import Annotated, Any, TypeVar, cast, dataclass_transform

from pydantic import ConfigDict, Field, PlainSerializer, WrapValidator
from pydantic.dataclasses import dataclass

from hsr.model.posts import SpeltPost, is_spelt, parse_post, plain_post


def _keep_spelling(given: object, check: Callable[[object], float]) -> float:
    post = parse_post(given) if isinstance(given, str) and is_spelt(given) else given
    number = check(post)
    return post if isinstance(post, SpeltPost) else number


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Post = Annotated[
    float,
    Field(ge=-100_000, le=100_000),
    WrapValidator(_keep_spelling),
    PlainSerializer(plain_post, when_used="json"),
]
Speed = Annotated[float, Field(ge=1, le=1000)]
Category = Annotated[str, Field(max_length=200)]
Name = Annotated[str, Field(min_length=1, max_length=200)]

_Class = TypeVar("_Class")
_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass_transform(frozen_default=True)
def value_object(cls: type[_Class]) -> type[_Class]:
    """Make `cls` a frozen dataclass whose fields pydantic checks."""
    return cast(type[_Class], dataclass(frozen=True, config=_CONFIG)(cls))


def since_format_2(default: Any) -> Any:
    """A field that files of format 1 lack. At this default it is not written."""
    return field(default=default, metadata={"format": 2})


def _given_fields(value: Any) -> list[tuple[Any, Any]]:
    pairs = ((each, getattr(value, each.name)) for each in fields(value))
    return [(each, x) for each, x in pairs if "format" not in each.metadata or x != each.default]


def format_needed(value: Any) -> int:
    """The lowest format of file that can hold this value object."""
    if is_dataclass(value):
        needs = (
            max(f.metadata.get("format", 1), format_needed(x)) for f, x in _given_fields(value)
        )
        return max(needs, default=1)
    if isinstance(value, tuple | list):
        return max(map(format_needed, value), default=1)
    return 2 if isinstance(value, SpeltPost) else 1


def to_plain(value: Any) -> Any:
    """A value object as dicts and lists, without the fields that are `None` or empty text."""
    if is_dataclass(value):
        given = _given_fields(value)
        return {each.name: to_plain(x) for each, x in given if x is not None and x != ""}
    if isinstance(value, tuple | list):
        return [to_plain(each) for each in value]
    return plain_post(value)
