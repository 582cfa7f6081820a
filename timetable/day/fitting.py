"""Finds one leg a sheet that keeps to the envelope which other trains leave it."""

from dataclasses import replace

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import HsrError
from hsr.model.target import Target
from hsr.model.units import KM
from hsr.signalling.blocks import SAME_PLACE_M
from hsr.signalling.clearing import keep_clear
from hsr.signalling.conflicts import TOUCHING_S
from hsr.signalling.envelope import Envelope
from timetable.day.cases import Case, Casebook, Design
from timetable.day.cluster import WorkersError
from timetable.day.legs import TripLeg

# A slow train claims a block from nearer, but has to make up the time. That wins it less than this
# share of the time from the claim to the block at full speed; the seconds cover a coarse path.
_SLOW_APPROACH_SHARE, _SLOW_APPROACH_S = 0.5, 3.0
_NARROWEST_S = 0.01


def within(leg: TripLeg, envelope: Envelope, book: Casebook) -> TripLeg | None:
    """The leg with a sheet for its times that keeps to the envelope, if one is found."""
    first = book.outcome(Case(leg.known, leg.target))
    if isinstance(first, str):
        return None
    leg = replace(leg, design=first, cleared=None)
    if envelope.admits(leg.stairway(book.headway_s)):
        return leg
    return _cleared(leg, envelope, book) if _may_fit(leg, envelope, book) else None


def _cleared(leg: TripLeg, envelope: Envelope, book: Casebook) -> TripLeg | None:
    lost: list[WorkersError] = []

    def design(target: Target) -> Design:
        try:
            outcome = lost[0] if lost else book.outcome(Case(leg.known, target))
        except WorkersError as error:
            lost.append(error)
            raise
        if not isinstance(outcome, Design):
            raise HsrError(str(outcome))
        return outcome

    cleared = keep_clear(
        design,
        leg.target,
        envelope,
        leg.departure_s,
        first=leg.design,
        stands_until_s=leg.stands_until_s,
        objective=book.options.objective,
    )
    # `keep_clear` takes any error for a window that is too tight.
    if lost:
        raise lost[0]
    return replace(leg, design=cleared.result, cleared=cleared.target) if cleared.is_clear else None


def _slow_approach_s(fastest: Design, headway_s: float) -> Floats:
    """How much later than the fastest run a slower one may claim each block, and be as soon."""
    stairway, (times_s, along_km) = fastest.stairway(headway_s), fastest.path
    entry_s = np.interp(
        stairway.blocks.entry_m[stairway.span], stairway.direction * along_km * KM, times_s
    )
    return _SLOW_APPROACH_SHARE * (entry_s - stairway.begin_s) + _SLOW_APPROACH_S


def latest_begin_s(leg: TripLeg, book: Casebook) -> Floats:
    """About the latest that it can claim each block: by waiting, and then running flat out."""
    fastest, stretch = book.fastest(leg.known), leg.stretch
    stairway = fastest.stairway(book.headway_s)
    later_s = leg.target_time_s - fastest.running_time_s + _slow_approach_s(fastest, book.headway_s)
    # The blocks that it stands in, it claims as it leaves.
    start_m = stretch.direction * stretch.along_km_at(0.0) * KM
    later_s[stairway.blocks.entry_m[stairway.span] <= start_m + SAME_PLACE_M] = 0
    return np.maximum(
        leg.departure_s + stairway.begin_s + later_s, leg.stairway(book.headway_s).begin_s
    )


def is_pinched(leg: TripLeg, envelope: Envelope, headway_s: float) -> bool:
    """Whether somewhere it can be neither earlier nor later, as where it is overtaken on the line.

    No sheet for other times repeats a run so exactly.
    """
    early_s, late_s = envelope.breaches_s(leg.stairway(headway_s))
    sums_s = early_s + late_s, early_s[1:] + late_s[:-1], early_s[:-1] + late_s[1:]
    return bool((np.abs(np.concatenate(sums_s)) < _NARROWEST_S).any())


def _may_fit(leg: TripLeg, envelope: Envelope, book: Casebook) -> bool:
    """False if even flat out, after each wait, is too late. It spares searches that must fail."""
    fastest = replace(leg, design=book.fastest(leg.known))
    early_s, late_s = envelope.breaches_s(fastest.stairway(book.headway_s))
    early_s -= _slow_approach_s(fastest.design, book.headway_s)
    # A wait for one block delays those that are freed further on.
    waited_s = np.maximum.accumulate(np.maximum(early_s, 0))
    too_late = late_s + waited_s > TOUCHING_S
    return not (too_late | (envelope.earliest_s > latest_begin_s(leg, book) + TOUCHING_S)).any()
