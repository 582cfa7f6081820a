"""A train at another load, or with storage on board."""

from dataclasses import replace

from hsr.model.ato import Ato
from hsr.model.errors import InputError
from hsr.model.train import Train

_FULL_LOAD_OF_EMPTY_MASS = 0.3


def ato_of(train: Train) -> Ato:
    return train.ato or Ato()


def full_load_t(train: Train) -> float:
    stated = ato_of(train).full_load_t
    if stated is None:
        return max(train.load_t, _FULL_LOAD_OF_EMPTY_MASS * train.empty_mass_t)
    return stated


def at_load(train: Train, percent: float) -> Train:
    """The train with this percentage of its full load."""
    if not 0 <= percent <= 200:
        raise InputError(
            f"A load of {percent:g}% is out of range. Give 0 to 200% of the full load."
        )
    full_t = full_load_t(train)
    return replace(
        train, load_t=full_t * percent / 100, ato=replace(ato_of(train), full_load_t=full_t)
    )


def carrying(train: Train, extra_t: float) -> Train:
    """The train with more mass that does not rotate."""
    return replace(train, load_t=train.load_t + extra_t)


def adhesion_limited(train: Train) -> Train:
    """The train with its greatest force set between the empty and the full train's."""
    share, full_t, traction = ato_of(train).empty_force_share, full_load_t(train), train.traction
    if share == 1 or train.load_t >= full_t:
        return train
    bounds = (traction.max_force_kn, traction.curve and max(force for _, force in traction.curve))
    peak_kn = min(each for each in bounds if isinstance(each, float))
    force_kn = peak_kn * (share + (1 - share) * train.load_t / full_t)
    return replace(train, traction=replace(traction, max_force_kn=force_kn))
