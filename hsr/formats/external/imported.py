"""What the readers of other tools' files share."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast, dataclass_transform

from pydantic import ConfigDict
from pydantic.dataclasses import dataclass as checked_dataclass

from hsr.formats.files.faults import listed, quoted
from hsr.model.errors import InputError
from hsr.model.names import nearest_name

# Stands for a force that a file leaves without a bound; no real train comes near it.
NO_BOUND_KN = 100_000.0
NO_ENERGY_DATA = (
    "no efficiencies, electric brake or auxiliaries, so energies are traction work at the wheel"
)

_Value = TypeVar("_Value")
_CONFIG = ConfigDict(extra="ignore", allow_inf_nan=False, defer_build=True)
_log = logging.getLogger("hsr.formats")


@dataclass(frozen=True)
class Imported(Generic[_Value]):
    """A line or a train, with what had to be assumed or dropped on the way from `origin`."""

    value: _Value
    origin: str = ""
    notes: Sequence[str] = ()

    def announce(self, source: str | Path, warnings: Iterable[str]) -> _Value:
        """Warn of the notes and of `warnings` about the values, and give the line or train."""
        if self.notes:
            notes = "".join(f"\n- {each}" for each in self.notes)
            _log.warning("%s is read as %s.%s", source, self.origin, notes)
        for warning in warnings:
            _log.warning("%s: %s", source, warning)
        return self.value


@dataclass_transform(frozen_default=True, kw_only_default=True)
def foreign_record(cls: type[_Value]) -> type[_Value]:
    """Like `value_object`, but other tools' formats allow keys that we do not know."""
    return cast(type[_Value], checked_dataclass(frozen=True, kw_only=True, config=_CONFIG)(cls))


def split_choice(path: str | Path) -> tuple[Path, str | None]:
    """Split `file#id`, unless a file has that very name."""
    spelt = str(path)
    try:
        if "#" in spelt and not Path(spelt).exists():
            for position in (at for at, each in enumerate(spelt) if each == "#"):
                if position and Path(spelt[:position]).exists():
                    return Path(spelt[:position]), spelt[position + 1 :]
    except OSError:
        pass  # Opening it will say what is wrong with the path.
    return Path(spelt), None


def refuse_choice(choice: str | None, source: str | Path, noun: str) -> None:
    if choice is not None:
        raise InputError(
            f"{source}: it holds one {noun}, so leave out the choice {quoted(choice)}."
        )


def choose(options: Mapping[str, _Value], choice: str | None, source: str, noun: str) -> _Value:
    """The option whose id is `choice`, or the only one."""
    # As part of a path, an id has its slashes turned round on Windows.
    for each in () if choice is None else (choice, choice.replace("\\", "/")):
        if each in options:
            return options[each]
    if choice is None and len(options) == 1:
        return next(iter(options.values()))
    ids = listed([*map(quoted, options)])
    cause = (
        f"it holds {len(options)} {noun}s"
        if choice is None
        else f"it has no {noun} {quoted(choice)}"
    )
    example = nearest_name(choice or "", options) or next(iter(options))
    raise InputError(f"{source}: {cause}. Choose among {ids}, as in '{source}#{example}'.")


def dropped(keys: Iterable[Any], known: Iterable[str]) -> list[str]:
    """A note on the keys that were not used, if there are any."""
    unused = sorted(set(map(str, keys)) - set(known))
    return [f"Dropped: {listed([*map(quoted, unused)])}."] if unused else []


def tidy(value: float) -> float:
    """Without the noise that a change of unit leaves in the last digits."""
    return float(f"{value:.12g}") + 0.0
