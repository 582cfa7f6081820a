"""What a driver's sheet says, as text that is ready for the PDF and for the page alike."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hsr.kernels.physics import Floats
from hsr.model.errors import InputError
from hsr.model.units import format_clock, format_duration
from hsr.simulation.breakdown import PhaseSpan, brakings
from hsr.simulation.run import Run
from reports.common.style import INK, PHASE_COLOURS, shorten
from reports.sheet.words import words_in

# Brakings with less coasting than this between them are one approach to the stop.
_LONGEST_PAUSE_S = 120.0
_SHORT_STRETCH_M = 10_000.0
_PROFILE_POINTS = 400
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PrintedCommand:
    from_post: str
    to_post: str
    action: str
    detail: str
    time: str
    colour: str
    # What follows the action where there is no room for the detail.
    brief_detail: str = ""


@dataclass(frozen=True)
class Listing:
    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False)
class Sketch:
    """Along the stretch and upwards, everything runs from 0 to 1."""

    along: Floats
    speed: Floats
    limit: Floats
    bands: tuple[tuple[float, float, str], ...]
    speed_marks: tuple[tuple[float, str], ...]
    post_marks: tuple[tuple[float, str], ...]


@dataclass(frozen=True, eq=False)
class DriverSheet:
    """One page. It keeps no run, so a day's worth of them is small."""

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
    profile: Sketch
    passing: Listing
    braking: Listing
    neutral: Listing
    temporary: Listing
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
        service: str = "",
        notices: Iterable[str] = (),
    ) -> "DriverSheet":
        """With `departure_s`, in seconds after midnight, times are clock times."""
        writer = _Writer(run, language, departure_s)
        words, stretch = writer.words, run.stretch
        noted = " ".join(dict.fromkeys(each for each in (*stretch.notices, *notices) if each))
        target = "" if target_time_s is None else format_duration(target_time_s)
        deceleration = writer.number(stretch.train.service_deceleration_ms2)
        braking_rule = words[f"{writer.sheet.braking}_rule"].format(deceleration=deceleration)
        return cls(
            language=language,
            origin=shorten(stretch.origin, _LONGEST_NAME),
            destination=shorten(stretch.destination, _LONGEST_NAME),
            service=shorten(service, _LONGEST_NAME),
            about=writer.about(),
            running_time=format_duration(run.running_time_s),
            timetabled=target and words["timetabled"].format(time=target),
            notice=noted and words["notice"].format(notice=shorten(noted, 2000)),
            header=(words["from_post"], words["to_post"], words["instruction"], writer.time_word),
            instructions=writer.instructions(),
            profile=writer.profile(),
            passing=writer.passing(),
            braking=writer.braking(),
            neutral=writer.neutral(),
            temporary=writer.temporary(),
            rules=f"{words['rules']} {braking_rule}",
        )


def _decimals_for(posts: Iterable[float], fewest: int = 1) -> int:
    """As many as print these posts as they were given, down to the metre."""
    return max(
        (next((n for n in range(fewest, 3) if abs(round(km, n) - km) < 5e-4), 3) for km in posts),
        default=fewest,
    )


@dataclass(frozen=True)
class _Commanded:
    """A part of the stretch with one instruction."""

    start_km: float
    kind: str
    speed_kmh: float = 0.0


class _Writer:
    def __init__(self, run: Run, language: str, departure_s: float | None) -> None:
        if run.sheet is None:
            raise InputError("This run follows no sheet, so there is none to print.")
        self.run, self.sheet, self.stretch = run, run.sheet, run.stretch
        self.words, self.departure_s = words_in(language), departure_s
        self.time_word = self.words["time" if departure_s is None else "clock"]
        self.first_km, self.last_km = self.stretch.km_at(0.0), self.stretch.destination_km
        self.decimals = _decimals_for(
            (each.until_km for each in self.sheet.commands or ()),
            2 if self.stretch.length_m < _SHORT_STRETCH_M else 1,
        )
        self.brakings = brakings(run)
        self.parts = self._parts()

    def number(self, value: float, decimals: int | None = None) -> str:
        spelt = f"{value:g}" if decimals is None else f"{value:z.{decimals}f}"
        return spelt.replace(".", self.words["decimal_mark"])

    def post(self, km: float) -> str:
        """Down to the metre if need be: a rounded post might lie beyond a stop or a limit."""
        return self.number(km, _decimals_for([km], self.decimals))

    def speed(self, km: float) -> str:
        return self.number(self.run.speed_kmh_at(km), 0)

    def time(self, km: float) -> str:
        seconds = float(self.run.time_at(km))
        if self.departure_s is None:
            return format_duration(seconds)
        return format_clock(self.departure_s + seconds)

    def about(self) -> str:
        names = [shorten(each, 60) for each in (self.stretch.train.name, self.stretch.line.name)]
        if self.stretch.start_km is not None or self.stretch.start_speed_kmh:
            where = {"km": self.post(self.first_km), "speed": self.speed(self.first_km)}
            names.insert(0, self.words["under_way"].format(**where))
        return " · ".join(each for each in names if each)

    def _braking_post(self, braking: PhaseSpan) -> float:
        """Rounded against the direction of travel, so never too late."""
        scale = self.stretch.direction * 10**self.decimals
        km = self.stretch.km_at(float(self.run.distance_m[braking.first]))
        rounded = math.floor(km * scale + 1e-6) / scale
        return rounded if self.stretch.distance_at(rounded) > 0 else self.first_km

    def _approach(self, coast_from_m: float) -> list[PhaseSpan]:
        """The last brakings, with only short coasts between them."""
        approach, time_s = self.brakings[-1:], self.run.time_s
        if not approach or self.run.speed_ms[approach[0].last] > 0:
            return []  # the train rolls to rest
        for earlier in reversed(self.brakings[:-1]):
            pause_s = time_s[approach[0].first] - time_s[earlier.last]
            if pause_s > _LONGEST_PAUSE_S or self.run.distance_m[earlier.last] < coast_from_m:
                break
            approach.insert(0, earlier)
        return approach

    def _parts(self) -> list[_Commanded]:
        distance_at = self.stretch.distance_at
        parts, start_km = [], self.first_km
        for command in self.sheet.commands or ():
            if distance_at(command.until_km) > distance_at(start_km):
                kind = "hold" if command.speed_kmh else "coast"
                parts.append(_Commanded(start_km, kind, command.speed_kmh))
                start_km = command.until_km
        if self.sheet.commands is None:
            parts, start_km = [_Commanded(start_km, "flat_out")], self.last_km
        elif not parts or parts[-1].kind != "coast":
            parts.append(_Commanded(start_km, "coast"))
        approach = self._approach(distance_at(start_km))
        end_km = self._braking_post(approach[0]) if approach else self.last_km
        parts = [each for each in parts if distance_at(each.start_km) < distance_at(end_km)]
        if approach:
            parts.append(_Commanded(end_km, "brake" if len(approach) == 1 else "brake_steps"))
        return parts

    def _spans(self) -> Iterable[tuple[_Commanded, float]]:
        ends = [*(each.start_km for each in self.parts[1:]), self.last_km]
        return zip(self.parts, ends, strict=True)

    def instructions(self) -> tuple[PrintedCommand, ...]:
        rows = []
        for part, end_km in self._spans():
            action = self.words[self.sheet.braking if "brake" in part.kind else part.kind]
            kind = part.kind
            if kind == "hold" and self.run.speed_kmh_at(part.start_km) > part.speed_kmh + 1:
                kind = "ease"
            rows.append(
                PrintedCommand(
                    self.post(part.start_km),
                    self.post(end_km),
                    action.format(speed=self.number(part.speed_kmh)),
                    self.words[f"{kind}_detail"].format(speed=self.speed(part.start_km)),
                    self.time(part.start_km),
                    _colour(part),
                    self.words.get(f"{kind}_brief", ""),
                )
            )
        name, arrival = shorten(self.stretch.destination, _LONGEST_NAME), self.time(self.last_km)
        stop = PrintedCommand(self.post(self.last_km), "", self.words["stop"], name, arrival, INK)
        return (*rows, stop)

    def profile(self) -> Sketch:
        stretch, along = self.stretch, np.linspace(0, 1, _PROFILE_POINTS)
        speed = self.run.speed_kmh_at(stretch.km_at(along * stretch.length_m))
        limit = stretch.limit_kmh(along * stretch.length_m)
        top = 1.08 * max(limit.max(), speed.max())

        def share(km: float) -> float:
            return stretch.distance_at(km) / stretch.length_m

        marks = [(0.0, self.post(self.first_km))]
        for part in self.parts[1:]:
            # Labels need this much of the width to stay apart.
            if marks[-1][0] + 0.07 < share(part.start_km) < 0.93:
                marks.append((share(part.start_km), self.post(part.start_km)))
        step = 100 if top > 220 else 50 if top > 110 else 20
        return Sketch(
            along,
            speed / top,
            limit / top,
            tuple((share(part.start_km), share(end), _colour(part)) for part, end in self._spans()),
            tuple((each / top, str(each)) for each in range(0, math.ceil(top), step)),
            (*marks, (1.0, self.post(self.last_km))),
        )

    def _listing(self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Listing:
        words = self.words
        return Listing(
            words[title], tuple(words.get(each, each) for each in header), tuple(map(tuple, rows))
        )

    def passing(self) -> Listing:
        places = [(each.name, each.km) for each in self.stretch.places_passed()]
        if self.first_km == self.stretch.origin_km:
            places.insert(0, (self.stretch.origin, self.first_km))
        places.append((self.stretch.destination, self.last_km))
        rows = (
            (shorten(name, 60), self.post(km), self.speed(km), self.time(km)) for name, km in places
        )
        return self._listing("passing", ("place", "post", "km/h", self.time_word), rows)

    def braking(self) -> Listing:
        km, speed_kmh = self.run.km, self.run.speed_kmh
        rows = (
            (
                self.post(self._braking_post(each)),
                self.post(km[each.last]),
                f"{speed_kmh[each.first]:.0f} → {speed_kmh[each.last]:.0f}",
            )
            for each in self.brakings
        )
        return self._listing(f"{self.sheet.braking}_points", ("from_post", "to_post", "km/h"), rows)

    def neutral(self) -> Listing:
        spans = self.stretch.spans_met(self.stretch.line.neutral_sections)
        decimals = _decimals_for(km for span in spans for km in span)
        rows = ([self.number(km, decimals) for km in span] for span in spans)
        return self._listing("neutral", ("from_post", "to_post"), rows)

    def temporary(self) -> Listing:
        met = [
            (span, limit.speed_kmh)
            for limit in self.stretch.line.temporary_limits
            for span in self.stretch.spans_met([limit])
        ]
        met.sort(key=lambda each: self.stretch.distance_at(each[0][0]))
        decimals = _decimals_for(km for span, _ in met for km in span)
        rows = (
            (*(self.number(km, decimals) for km in span), self.number(speed_kmh))
            for span, speed_kmh in met
        )
        return self._listing("temporary", ("from_post", "to_post", "km/h"), rows)


def _colour(part: _Commanded) -> str:
    phase = {"flat_out": "traction", "brake_steps": "brake"}.get(part.kind, part.kind)
    return PHASE_COLOURS[phase]
