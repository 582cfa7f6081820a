"""What a driver's sheet says."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hsr.model.target import Window
from hsr.model.train import ON_BOARD_NOTICE
from hsr.model.units import format_duration
from hsr.simulation.run import Run
from reports.common.text import shorten
from reports.sheet import listings
from reports.sheet.instructions import braking_notes, commanded_parts, printed_commands
from reports.sheet.parts import Listing, PrintedCommand, Sketch
from reports.sheet.sketch import sketch_of
from reports.sheet.spelling import LONGEST_NAME, Spelling
from reports.sheet.words import words_in

_LONGEST_NOTICE = 2000
# Of a longer table of decelerations, the sheet gives so many.
_MOST_DECELERATIONS = 6


@dataclass(frozen=True)
class DriverSheet:
    """All as text. It keeps no run, so a day's worth of them is small."""

    language: str
    origin: str
    destination: str
    service: str
    about: str
    running_time: str
    timetabled: str
    notice: str
    header: tuple[str, str, str, str]
    instructions: tuple[PrintedCommand, ...]
    # How to brake, where that is more than the instructions say.
    notes: tuple[str, ...]
    profile: Sketch
    windows: Listing
    passing: Listing
    braking: Listing
    neutral: Listing
    temporary: Listing
    power: Listing
    jumps: Listing
    rules: str

    @property
    def words(self) -> dict[str, str]:
        return words_in(self.language)

    @property
    def brief_rows(self) -> list[tuple[str, str, str, str]]:
        """The instructions as rows under `header`, for a plain table."""
        return [
            (each.from_post, each.to_post, each.action + each.brief_detail, each.time)
            for each in self.instructions
        ]

    @classmethod
    def of(
        cls,
        run: Run,
        *,
        language: str = "en",
        departure_s: float | None = None,
        target_time_s: float | None = None,
        windows: Sequence[Window] = (),
        service: str = "",
        notices: Iterable[str] = (),
        clock: Callable[[float], float] | None = None,
    ) -> "DriverSheet":
        """With `departure_s`, in seconds after midnight, times are clock times.

        `windows` count from the start of the run. `clock` turns seconds after midnight into what
        the clocks then show, for a night on which they change.
        """
        spell = Spelling(run, language, departure_s, clock)
        words, stretch, parts = spell.words, run.stretch, commanded_parts(spell)
        # A driver's sheet gives no energies, so it need not say that they are on board.
        told = dict.fromkeys((*stretch.notices, *notices))
        noted = " ".join(each for each in told if each and each != ON_BOARD_NOTICE)
        target = "" if target_time_s is None else format_duration(target_time_s)
        return cls(
            language=language,
            origin=shorten(stretch.origin, LONGEST_NAME),
            destination=shorten(stretch.destination, LONGEST_NAME),
            service=shorten(service, LONGEST_NAME),
            about=_about(spell),
            running_time=format_duration(run.running_time_s),
            timetabled=target and words["timetabled"].format(time=target),
            notice=noted and words["notice"].format(notice=shorten(noted, _LONGEST_NOTICE)),
            header=(words["from_post"], words["to_post"], words["instruction"], spell.time_word),
            instructions=printed_commands(spell, parts),
            notes=braking_notes(spell),
            profile=sketch_of(spell, parts, windows),
            windows=listings.passing_windows(spell, windows),
            passing=listings.passing_times(spell, windows),
            braking=listings.braking_points(spell),
            neutral=listings.neutral_sections(spell),
            temporary=listings.temporary_limits(spell),
            power=listings.power_limits(spell),
            # These two come last, as they explain the spellings used above.
            jumps=listings.post_jumps(spell),
            rules=_rules(spell),
        )


def _about(spell: Spelling) -> str:
    stretch = spell.stretch
    names = [shorten(each, 60) for each in (stretch.train.name, stretch.line.name)]
    if stretch.start_km is not None or stretch.start_speed_kmh:
        where = {"km": spell.post(spell.first_km), "speed": spell.speed(0.0)}
        names.insert(0, spell.words["under_way"].format(**where))
    return " · ".join(each for each in names if each)


def _deceleration(spell: Spelling) -> str:
    """The service deceleration, or its figures by speed from the highest down."""
    points = spell.stretch.train.deceleration_by_speed
    if len({each for _, each in points}) == 1:
        return f"{spell.number(points[0][1])} m/s²"
    if len(points) > _MOST_DECELERATIONS:
        chosen = np.linspace(0, len(points) - 1, _MOST_DECELERATIONS).round().astype(int)
        points = tuple(points[each] for each in chosen)
    return "; ".join(
        spell.words["at_speed"].format(
            deceleration=spell.number(round(deceleration, 3)), speed=spell.number(round(speed, 1))
        )
        for speed, deceleration in reversed(points)
    )


def _rules(spell: Spelling) -> str:
    words, from_line = spell.words, spell.stretch.train.supply == "line"
    braking = words[f"{spell.sheet.braking}_rule"].format(
        deceleration=_deceleration(spell),
        where=words["in_neutral"] * (from_line and not spell.sheet.coast_neutral_sections),
    )
    rules = (
        words["rules"],
        words["neutral_rule"] * from_line,
        braking,
        words["repeat_rule"] * spell.has_repeats,
    )
    return " ".join(filter(None, rules))
