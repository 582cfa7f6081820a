"""A table's rows placed along the line and put in order, with the faults between rows."""

import logging
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from hsr.formats.files.faults import Faults, listed
from hsr.formats.native.line_rows import LineRow
from hsr.formats.tables.table import Table
from hsr.model.chainage import Chainage
from hsr.model.errors import InputError
from hsr.model.line import Span
from hsr.model.posts import SpeltPost

_STEP_TABLES = ("speed_limits", "gradients", "geometry")
_SEPARATE_TABLES = ("curves", "tunnels", "neutral_sections", "substations")
_SAME_KM = 1e-6
_MOST_CATEGORIES_IN_SPANS = 50
# The direction and the category that a row is for.
_Trains = tuple[str, str]
_log = logging.getLogger("hsr.formats")


def placed(rows: list[LineRow], table: Table, chainage: Chainage, faults: Faults) -> list[LineRow]:
    """The rows that are on the line, with `km` and `end_km` as rising places along it."""
    has_jumps = bool(chainage.jumps)
    is_plain = not has_jumps and not table.has_spelt_posts
    kept = []
    for row in rows:
        if not is_plain and not _place(row, table, chainage, faults):
            continue
        if row.end_km is not None and row.end_km <= row.km:
            # Which end comes first is plain only where posts rise and the row is not for falling.
            if row.end_km == row.km or not (has_jumps or row.value.direction == "falling"):
                faults.add(f"{table.where(row.number, 'end_km')}: {_wrong_way_round(row)}")
                continue
            _turn_round(row, chainage)
        kept.append(row)
    if has_jumps:
        _warn_of_rows_beyond_ends(kept, table, chainage)
    return kept


def _warn_of_rows_beyond_ends(rows: list[LineRow], table: Table, chainage: Chainage) -> None:
    """Where posts jump, a mistyped one often exists outside the stations, and is lost there."""
    beyond, first_steps = [], {}
    for row in sorted(rows, key=lambda each: each.km):
        side = chainage.is_beyond_ends(row.km)
        if side != chainage.is_beyond_ends(row.km if row.end_km is None else row.end_km):
            side = 0
        if row.end_km is None and not hasattr(row.value, "name"):
            # Of the steps before the line, the last holds on into it.
            trains = row.value.direction, getattr(row.value, "category", "")
            entry = 1 if row.value.direction == "falling" else -1
            if side == entry == 1 and trains not in first_steps:
                first_steps[trains], side = row, 0
            elif entry == -1 and row.km <= chainage.extent[0]:
                earlier, first_steps[trains], side = first_steps.get(trains), row, 0
                beyond += [earlier] if earlier and chainage.is_beyond_ends(earlier.km) else []
        beyond += [row] if side else []
    given = [(x.number, vars(x.value).get("km", vars(x.value).get("start_km"))) for x in beyond]
    if named := [f"row {n} (km {km:g})" for n, km in sorted(given)]:
        _log.warning(
            f"{table.source}: these lie outside the first and last stations, so no train meets "
            f"them: {listed(named, 5)}. Check their posts against post_jumps."
        )


def _place(row: LineRow, table: Table, chainage: Chainage, faults: Faults) -> bool:
    if hasattr(row.value, "km") and not hasattr(row.value, "name"):
        _spell_if_before_start(row, chainage)
    posts = {"km" if "km" in table else "start_km": row.km, "end_km": row.end_km}
    posts["substation_km"] = getattr(row.value, "substation_km", None)
    places = []
    for column, post in posts.items():
        try:
            places.append(None if post is None else chainage.along_km(post))
        except InputError as error:
            faults.add(f"{table.where(row.number, column)}: {error}")
            return False
    row.km, row.end_km = float(places[0] or 0.0), None if places[1] is None else float(places[1])
    return True


def _spell_if_before_start(row: LineRow, chainage: Chainage) -> None:
    """A table of steps often starts at km 0, long before the first station."""
    if isinstance(row.km, SpeltPost) or row.km >= chainage.extent[0] or chainage.skips(row.km):
        return
    anywhere = Chainage(chainage.numberings).candidates_km(row.km)
    if anywhere == [row.km] and not chainage.candidates_km(row.km):
        row.km = SpeltPost(row.km, 1)
        row.value = replace(row.value, km=row.km)


def _wrong_way_round(row: LineRow) -> str:
    if isinstance(row.value, Span):
        ends = f"end_km ({row.value.end_km:g}) must be above start_km ({row.value.start_km:g})"
        return f"{ends}, whichever way the train runs."
    return "the end must be above the start, whichever way the train runs."


def _turn_round(row: LineRow, chainage: Chainage) -> None:
    assert row.end_km is not None
    row.km, row.end_km, value = row.end_km, row.km, row.value
    if not isinstance(value, Span):
        row.value = replace(value, km=chainage.post_at(row.km))
    elif not chainage.jumps:
        pairs = (("start_km", "end_km"), ("start_radius_m", "end_radius_m"))
        swaps = [(a, b) for pair in pairs for a, b in (pair, pair[::-1]) if hasattr(value, a)]
        row.value = replace(value, **{a: getattr(value, b) for a, b in swaps})


def in_order(
    name: str, rows: list[LineRow], table: Table, chainage: Chainage, faults: Faults, is_whole: bool
) -> tuple[tuple[Any, ...], float | None]:
    """The model's rows, and the place where steps that are written as spans end."""
    if name in ("speed_limits", "gradients"):
        _warn_of_falling_posts(rows, table)
    rows = sorted(rows, key=lambda row: (row.km, row.end_km or 0))
    checks = _Checks(table, chainage, faults, is_whole)
    if name in _SEPARATE_TABLES:
        checks.separate(rows)
    if name not in _STEP_TABLES or not rows:
        return tuple(row.value for row in rows), None
    groups = _by_trains(rows, table)
    if list(groups) != [("both", "")] and any(row.end_km is not None for row in rows):
        return checks.steps_from_spans(groups), max(row.end_km or row.km for row in rows)
    kept = [row for group in groups.values() for row in checks.steps(group)]
    kept.sort(key=lambda row: (row.km, row.number))
    return tuple(row.value for row in kept), kept[-1].end_km


def _warn_of_falling_posts(rows: list[LineRow], table: Table) -> None:
    if len(rows) < 2 or any(x.end_km is not None or x.value.direction != "both" for x in rows):
        return
    if all(after.km < before.km for before, after in pairwise(rows)):
        _log.warning(
            f"{table.source}: its posts fall from row to row, as if typed in the order of travel. "
            f"Each row is still read as holding towards rising km: row {rows[1].number} from km "
            f"{rows[1].value.km:g} to {rows[0].value.km:g}. If it holds the other way, add a "
            "column direction with 'falling'. If not, sort the rows by rising km."
        )


def _by_trains(rows: list[LineRow], table: Table) -> dict[_Trains, list[LineRow]]:
    if "direction" not in table and "category" not in table:
        return {("both", ""): rows}
    groups: dict[_Trains, list[LineRow]] = {}
    for row in rows:
        trains = row.value.direction, getattr(row.value, "category", "").casefold()
        groups.setdefault(trains, []).append(row)
    return groups


class _Checks:
    """The faults between a table's rows. A gap counts only if no row was left out as faulty."""

    def __init__(self, table: Table, chainage: Chainage, faults: Faults, is_whole: bool) -> None:
        self.table, self.chainage, self.faults, self.is_whole = table, chainage, faults, is_whole

    def _add(self, row: LineRow, cause: str) -> None:
        self.faults.add(f"{self.table.where(row.number)}: {cause}")

    def _km(self, along_km: float | None) -> str:
        return f"{self.chainage.post_at(along_km or 0.0):.9g}"

    def separate(self, rows: list[LineRow]) -> None:
        """Spans for one direction must not overlap."""
        furthest: dict[str, LineRow] = {}
        for row in rows:
            direction = row.value.direction
            served = ("rising", "falling") if direction == "both" else (direction,)
            earlier = [furthest[each] for each in served if each in furthest]
            if other := next((x for x in earlier if row.km < (x.end_km or 0.0)), None):
                self._add(
                    row,
                    f"km {self._km(row.km)} to {self._km(row.end_km)} overlaps row "
                    f"{other.number}, km {self._km(other.km)} to {self._km(other.end_km)}. "
                    "End the one where the other starts, or delete one.",
                )
            for each in served:
                if each not in furthest or (row.end_km or 0.0) > (furthest[each].end_km or 0.0):
                    furthest[each] = row

    def steps(self, rows: list[LineRow]) -> list[LineRow]:
        """Check that each post has one value, and drop rows that only repeat another."""
        kept = rows[:1]
        for before, row in pairwise(rows):
            if row.km == before.km:
                if replace(row.value, km=0) != replace(before.value, km=0):
                    self._add(
                        row,
                        f"it overlaps row {before.number}, which gives another value at km "
                        f"{self._km(row.km)}. Keep one of them.",
                    )
                continue
            kept.append(row)
            if before.end_km is None or abs(before.end_km - row.km) < _SAME_KM:
                continue
            if before.end_km > row.km or self.is_whole:
                cause = "overlaps" if before.end_km > row.km else "leaves a gap before"
                self._add(
                    before,
                    f"it ends at km {self._km(before.end_km)}, so it {cause} row {row.number}, "
                    f"from km {self._km(row.km)}. End each row where the next starts.",
                )
        return kept

    def steps_from_spans(self, groups: dict[_Trains, list[LineRow]]) -> tuple[Any, ...]:
        """Where spans for several kinds of train overlap, the more particular holds."""
        rows = [row for group in groups.values() for row in group]
        faults_before = len(self.faults)
        for row in (each for each in rows if each.end_km is None):
            self._add(row, "end_km is empty, but other rows have one. Give it to all or none.")
        categories = sorted({category for _, category in groups} - {""})
        if len(categories) > _MOST_CATEGORIES_IN_SPANS:
            self._add(rows[0], f"the limit is {_MOST_CATEGORIES_IN_SPANS} categories.")
        if len(self.faults) > faults_before:
            return ()
        for group in groups.values():
            self.separate(group)
        edges = sorted({round(x or 0.0, 9) for row in rows for x in (row.km, row.end_km)})
        is_directed = any(direction != "both" for direction, _ in groups)
        steps = [
            step
            for direction in (("rising", "falling") if is_directed else ("both",))
            for step in self._steps_towards(direction, groups, categories, edges)
        ]
        return tuple(value for _, value in sorted(steps, key=lambda step: step[0]))

    def _steps_towards(
        self,
        direction: str,
        groups: dict[_Trains, list[LineRow]],
        categories: list[str],
        edges: list[float],
    ) -> Iterator[tuple[float, Any]]:
        starts = {trains: [row.km for row in group] for trains, group in groups.items()}

        spellings = {
            name: vars(rows[0].value).get("category") for (_, name), rows in groups.items()
        }

        def holding(km: float, category: str) -> LineRow | None:
            for trains in ((direction, category), ("both", category)):
                index = bisect_right(starts.get(trains, ()), km) - 1
                if index >= 0 and km < (groups[trains][index].end_km or 0.0):
                    return groups[trains][index]
            return None

        parts = [(a, b) for a, b in pairwise(edges) if b - a > _SAME_KM]
        general = [holding((a + b) / 2, "") for a, b in parts]
        filled = [index for index, row in enumerate(general) if row]
        for before, after in pairwise(filled):
            if after > before + 1 and self.is_whole and (row := general[before]):
                self._add(
                    row,
                    f"it leaves a gap from km {self._km(parts[before][1])} to "
                    f"{self._km(parts[after][0])}. Add a row for that part, for the direction "
                    f"{direction} and without a category.",
                )
        for index, (start, end) in enumerate(parts):
            at_km = end if direction == "falling" else start
            # A vertical curve belongs to the post where its row starts.
            above = general[index + 1 : index + 2] if direction == "falling" else [general[index]]
            kv_m = next((vars(x.value).get("kv_m") for x in above if x and x.km == at_km), None)
            for category in ("", *categories):
                # Each category has a row at every change, which says where its own limit ends.
                own = holding((start + end) / 2, category)
                if (row := own or general[index]) is None:
                    continue
                changes: dict[str, Any] = {
                    "km": self.chainage.post_at(at_km),
                    "direction": direction,
                }
                changes |= {} if own else {"category": spellings[category]}
                changes |= {"kv_m": kv_m or 0.0} if hasattr(row.value, "kv_m") else {}
                yield at_km, replace(row.value, **changes)
