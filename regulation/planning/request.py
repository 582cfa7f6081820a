"""A replan that is wanted, as something that another process can solve."""

from dataclasses import dataclass, replace

from hsr.model.sheet import Sheet
from hsr.model.target import Window
from hsr.model.units import KMH
from hsr.simulation.stretch import Stretch
from regulation.planning.forecast import OVERSPEED_KMH
from regulation.planning.restricted_stretch import span_m
from regulation.planning.sheets import SHORTEST_REPLAN_S, best_sheet, kept_clear
from regulation.settings import Settings
from regulation.situation import Situation
from regulation.state import Course, Reason
from regulation.traffic.clearance import HeldBlocks


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """Times count from the start of `course`, which still has the old sheet.

    `alone` is the sheet for a clear line, if that is known already.
    """

    stretch: Stretch
    time_left_s: float
    course: Course
    reason: Reason
    settings: Settings
    windows: tuple[Window, ...] = ()
    held: HeldBlocks | None = None
    alone: Sheet | None = None

    def solve(self) -> Sheet:
        """Raises `HsrError` where there is no sheet."""
        # A copy takes the cells that are laid out away with it.
        stretch = replace(self.stretch)
        old = self.course.sheet if self.course.held else None
        terms = self.time_left_s, self.settings, self.windows, self.held, old
        return (
            kept_clear(stretch, self.alone, *terms) if self.alone else best_sheet(stretch, *terms)
        )

    def behind(self, held: HeldBlocks | None) -> "ReplanRequest":
        """Behind trains whose times are on the regulator's clock."""
        return replace(self, held=held and replace(held, free_s=held.free_s - self.course.start_s))


def request_for(known: Situation, reason: Reason, now_s: float) -> ReplanRequest | None:
    """From where the train will be when its driver can act, on a clear line. None if too late."""
    fix, outlook, leg = known.current_fix(now_s), known.outlook, known.leg
    if fix is None or outlook is None or outlook.stalls:
        return None
    start_s = known.leaves_s(now_s) if known.at_stop else now_s + known.settings.reaction_s
    ahead_s = 0.0 if known.at_stop or fix.at_rest else start_s - fix.time_s
    stretch = known.restricted.stretch
    top_kmh = stretch.train.max_speed_kmh
    if outlook.state_after(ahead_s)[1] > top_kmh + OVERSPEED_KMH:  # it must brake first
        slowed_s = outlook.time_s[(outlook.speed_ms <= (top_kmh + OVERSPEED_KMH) * KMH).argmax()]
        ahead_s = float(slowed_s) - outlook.gone_s
        start_s = fix.time_s + ahead_s
    if outlook.time_to_go_s - ahead_s < SHORTEST_REPLAN_S:
        return None
    distance_m, speed_kmh = outlook.state_after(ahead_s)
    km = stretch.km_at(distance_m)
    designed_for = known.restricted.limits, known.state.condition
    return ReplanRequest(
        stretch.trimmed().starting_at(km, speed_kmh),
        leg.arrival_s - start_s,
        Course(known.sheet, start_s, km, speed_kmh, *designed_for, held=known.state.course.held),
        reason,
        known.settings,
        tuple(x.after(start_s) for at_m, x in leg.windows_m if at_m > distance_m + 1),
    )


def urgency_s(known: Situation, now_s: float) -> float:
    """Until the train reaches what its sheet does not allow for, or else its stop."""
    outlook, stretch = known.outlook, known.leg.stretch
    if outlook is None:
        return known.leg.arrival_s - now_s
    new = (each for each in known.restricted.limits if each not in known.state.course.limits)
    here_m = outlook.state_after(0.0)[0]
    places_m = [enter for enter, leave in (span_m(stretch, x) for x in new) if leave > here_m]
    places_m += [x.distance_m for x in (known.conflict, known.binding) if x and x.early_s > 0]
    seconds = outlook.seconds_to(min(places_m, default=stretch.length_m))
    return max(known.outlook_from_s(now_s) + seconds - now_s, 0.0)
