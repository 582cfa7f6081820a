"""Posts that a number alone does not place, and how they are spelt."""

import math
import re
from typing import Any

from hsr.model.errors import InputError

_NUMBER = r"-?\d{1,6}(?:[.,]\d{1,15})?"
_IN_NUMBERING = re.compile(rf"({_NUMBER})\s*#\s*([1-9]\d{{0,3}})")
_OVERLENGTH = re.compile(rf"({_NUMBER})\s*\+\s*(\d{{1,5}}(?:[.,]\d{{1,6}})?)")


class SpeltPost(float):
    """A post with what tells it from another of the same number. Arithmetic loses that.

    `26.5#2` is in the line's second `numbering`, which is the one after its first jump.
    `26+1100` is 1,100 m on, `counted_from` km 26.
    """

    __slots__ = ("counted_from", "numbering")
    numbering: int | None
    counted_from: float | None

    def __new__(
        cls, km: float, numbering: int | None = None, counted_from: float | None = None
    ) -> "SpeltPost":
        post = super().__new__(cls, km)
        post.numbering, post.counted_from = numbering, counted_from
        return post

    def __reduce__(self) -> tuple[Any, ...]:
        return SpeltPost, self._parts

    @property
    def _parts(self) -> tuple[float, int | None, float | None]:
        return float(self), self.numbering, self.counted_from

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpeltPost) and self._parts == other._parts

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._parts)

    def __round__(self, digits: Any = None) -> Any:
        rounded = round(float(self), digits)
        return rounded if digits is None else SpeltPost(rounded, *self._parts[1:])

    def __format__(self, spec: str) -> str:
        if self.counted_from is not None:
            return f"{self.counted_from:.12g}+{round((self - self.counted_from) * 1000, 6):.12g}"
        return f"{float(self):{spec or '.15g'}}#{self.numbering}"

    def __repr__(self) -> str:
        return format(self)


def is_spelt(text: str) -> bool:
    """Whether this is a post in one of the two spellings, and not a plain number."""
    return any(each.fullmatch(text.strip()) for each in (_IN_NUMBERING, _OVERLENGTH))


def parse_post(text: str) -> float:
    """A post from `26.5`, `26+500`, the overlength `26+1100`, or `26.5#2`."""
    spelt = text.strip().replace(",", ".")
    if found := _IN_NUMBERING.fullmatch(spelt):
        return SpeltPost(float(found[1]), int(found[2]))
    if found := _OVERLENGTH.fullmatch(spelt):
        start, metres = float(found[1]), float(found[2])
        if found[1].startswith("-"):
            raise InputError(f"'{text}' could count either way from km {start:g}: write it in km")
        km = round(start + metres / 1000, 9)
        return km if "." not in found[1] and metres < 1000 else SpeltPost(km, None, start)
    try:
        km = float(spelt)
    except ValueError:
        km = math.nan
    if not math.isfinite(km):
        raise InputError(f"'{text}' is not a post, such as 26.5, 26+1100 or 26.5#2")
    return km


def plain_post(km: float) -> float | str:
    """For files and JSON: the number, or the spelling where that is needed."""
    return format(km) if isinstance(km, SpeltPost) else km


def with_plain_posts(value: Any) -> Any:
    """Dicts and lists with `plain_post` applied throughout, as `json` would drop a spelling."""
    if isinstance(value, dict):
        return {key: with_plain_posts(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [with_plain_posts(each) for each in value]
    return plain_post(value)
