"""A sheet's commands as a driver is told them, with the braking for the stop as one more."""

from collections.abc import Sequence
from dataclasses import dataclass

from hsr.model.target import END_SPEED_TOLERANCE_KMH
from hsr.simulation.breakdown import PhaseSpan
from reports.common.colours import INK, PHASE_COLOURS
from reports.common.text import shorten
from reports.sheet.parts import PrintedCommand
from reports.sheet.spelling import LONGEST_NAME, Spelling

# Brakings with less coasting than this between them are one approach to the stop.
_LONGEST_PAUSE_S = 120.0
# A train that is more than this above a new hold is told to coast down to it.
_EASING_KMH = 1.0


@dataclass(frozen=True)
class Commanded:
    """A part of the stretch with one instruction. A braking's speed is the one it starts from."""

    start_km: float
    start_m: float
    kind: str
    speed_kmh: float = 0.0
    max_kmh: float | None = None

    @property
    def colour(self) -> str:
        phase = {"flat_out": "traction", "brake_steps": "brake"}.get(self.kind, self.kind)
        return PHASE_COLOURS[phase]


def _approach(spell: Spelling, coast_from_m: float) -> list[PhaseSpan]:
    """The last brakings, with only short coasts between them."""
    run, approach = spell.run, spell.brakings[-1:]
    if not approach or approach[0].last < len(run.time_s) - 1:
        return []  # the train rolls to rest, or to its end speed
    for earlier in reversed(spell.brakings[:-1]):
        pause_s = run.time_s[approach[0].first] - run.time_s[earlier.last]
        if pause_s > _LONGEST_PAUSE_S or run.distance_m[earlier.last] < coast_from_m:
            break
        approach.insert(0, earlier)
    return approach


def commanded_parts(spell: Spelling) -> list[Commanded]:
    stretch, commands = spell.stretch, spell.sheet.commands
    parts, start_km, start_m = [], spell.first_km, 0.0
    for command in commands or ():
        if (until_m := stretch.distance_at(command.until_km)) > start_m:
            kind = "hold" if command.speed_kmh else "coast"
            parts.append(Commanded(start_km, start_m, kind, command.speed_kmh, command.max_kmh))
            start_km, start_m = command.until_km, until_m
    if commands is None:
        parts, start_m = [Commanded(start_km, start_m, "flat_out")], spell.length_m
    elif not parts or parts[-1].kind != "coast" or parts[-1].max_kmh:
        parts.append(Commanded(start_km, start_m, "coast"))
    if not (approach := _approach(spell, start_m)):
        return [each for each in parts if each.start_m < spell.length_m]
    kind = "brake" if len(approach) == 1 else "brake_steps"
    from_kmh = float(spell.run.speed_kmh[approach[0].first])
    braking = Commanded(*spell.braking_point(approach[0]), kind, from_kmh)
    return [*(each for each in parts if each.start_m < braking.start_m), braking]


def _wording(spell: Spelling, part: Commanded) -> tuple[str, str, str]:
    """The action, its detail, and the detail in brief."""
    words, kind = spell.words, part.kind
    action = words[spell.sheet.braking if "brake" in kind else kind]
    if kind == "hold" and spell.speed_kmh(part.start_m) > part.speed_kmh + _EASING_KMH:
        kind = "ease"
    elif kind == "brake" and spell.stretch.end_speed_kmh:
        kind = "brake_to_speed"
    if part.max_kmh:
        action, kind = action + words["cap"], f"capped_{kind}"
    figures = {
        "held": spell.number(part.speed_kmh),
        "speed": spell.number(part.speed_kmh, 0) if "brake" in kind else spell.speed(part.start_m),
        "most": spell.number(part.max_kmh or 0.0),
        "end": spell.number(spell.stretch.end_speed_kmh),
    }
    texts = action, words[f"{kind}_detail"], words.get(f"{kind}_brief", "")
    action, detail, brief = (each.format(**figures) for each in texts)
    return action, detail, brief


def printed_commands(spell: Spelling, parts: Sequence[Commanded]) -> tuple[PrintedCommand, ...]:
    words, stretch = spell.words, spell.stretch
    end = Commanded(stretch.destination_km, spell.length_m, "end")
    rows = []
    for part, following in zip(parts, [*parts[1:], end], strict=True):
        action, detail, brief = _wording(spell, part)
        jumps = [x for x in spell.jumps if part.start_m < x.distance_m <= following.start_m]
        if jumps:
            mark = words["one_jump" if len(jumps) == 1 else "many_jumps"]
            mark = mark.format(jump=spell.jump(jumps[0]), count=len(jumps))
            detail, brief = f"{detail} ({mark})", f"{brief} ({mark})"
        posts = spell.post(part.start_km), spell.post(following.start_km)
        time = spell.time(part.start_m)
        rows.append(PrintedCommand(*posts, action, detail, time, part.colour, brief))
    action = words["pass" if stretch.end_speed_kmh else "stop"]
    # A sheet written by hand may fall short of its end speed.
    end_kmh = spell.speed_kmh(spell.length_m)
    is_short = end_kmh < stretch.end_speed_kmh - END_SPEED_TOLERANCE_KMH
    last = PrintedCommand(
        spell.post(end.start_km),
        "",
        action.format(end=spell.number(round(end_kmh) if is_short else stretch.end_speed_kmh)),
        shorten(stretch.destination, LONGEST_NAME),
        spell.time(end.start_m),
        INK,
    )
    return (*rows, last)


def _is_capped_without_supply(spell: Spelling) -> bool:
    """The electric brake cannot keep a highest speed there, and the run does not count on it."""
    stretch, parts = spell.stretch, commanded_parts(spell)
    ends_m = [*(each.start_m for each in parts[1:]), spell.length_m]
    return any(
        part.max_kmh and enter_m < end_m and part.start_m < leave_m
        for enter_m, leave_m in stretch.spans_ahead(stretch.plain_line.neutral_sections)
        for part, end_m in zip(parts, ends_m, strict=True)
    )


def braking_notes(spell: Spelling) -> tuple[str, ...]:
    """What a tuned sheet asks of every braking."""
    sheet, notes = spell.sheet, []
    if sheet.friction_below_kmh and sheet.braking == "electric":
        speed = spell.number(sheet.friction_below_kmh)
        notes.append(spell.words["friction_note"].format(speed=speed))
    if sheet.coast_neutral_sections:
        notes.append(spell.words["neutral_note"])
    if any(each.max_kmh for each in sheet.commands or ()):
        notes.append(spell.words["cap_note"])
        if _is_capped_without_supply(spell):
            notes.append(spell.words["cap_neutral_note"])
    return tuple(notes)
