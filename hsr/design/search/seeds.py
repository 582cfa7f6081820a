"""First candidates, read off the free-control optimum."""

from itertools import groupby

import numpy as np

from hsr.design.search.fitness import Fitness, Rows, row_counts, to_arrays
from hsr.kernels.run import HOLD, TRACTION
from hsr.simulation.run import Run

_MOST_ROWS = 32
_BEAM = 3

# A spell of pulling or coasting that is shorter is chatter of the optimum.
_SHORTEST_SPELL_S = 8
# Just under half a step of speed.
_ROUND_UP_STEPS = 0.4
# Longer sheets have so many shorter forms that only the best goes on.
_MOST_ROWS_IN_BEAM = 10


def sketch(optimum: Run, speed_step_ms: float) -> Rows:
    """The optimum as a long sheet: a hold for each time that it pulls, and coasts between."""
    pulling = np.isin(optimum.phase_code, (TRACTION, HOLD))
    ends = np.append(np.flatnonzero(np.diff(pulling)) + 1, len(pulling))
    spells = [(int(a), int(b), bool(pulling[a])) for a, b in zip([0, *ends], ends, strict=False)]

    def duration_s(spell: tuple[int, int, bool]) -> float:
        return optimum.time_s[spell[1]] - optimum.time_s[spell[0]]

    # Drop the shortest spells, which are chatter or too short to be a command.
    while len(spells) > 2:
        shortest = min(spells[1:-1], key=duration_s)
        if duration_s(shortest) > _SHORTEST_SPELL_S and len(spells) <= _MOST_ROWS:
            break
        at = spells.index(shortest)
        spells[at - 1 : at + 2] = [(spells[at - 1][0], *spells[at + 1][1:])]
    rows = []
    for first, last, pulls in spells:
        # A spell that ends in full traction must not be cut short by rounding down.
        allowance = _ROUND_UP_STEPS * speed_step_ms * (optimum.phase_code[last - 1] == TRACTION)
        speed = optimum.speed_ms[first + 1 : last + 1].max() + allowance
        rows.append((float(optimum.distance_m[last]), float(speed) if pulls else 0.0))
    return tuple(rows)


def shorter(rows: Rows) -> list[Rows]:
    """Every way to give one row's part of the way to a neighbour."""
    to_next = [rows[:at] + rows[at + 1 :] for at in range(len(rows))]
    to_previous = [
        (*rows[: at - 1], (rows[at][0], rows[at - 1][1]), *rows[at + 1 :])
        for at in range(1, len(rows))
    ]
    over_coast = [
        (*rows[: at - 1], (rows[at + 1][0], speed), *rows[at + 2 :])
        for at in range(1, len(rows) - 1)
        if rows[at][1] == 0
        for speed in (rows[at - 1][1], rows[at + 1][1])
    ]
    return [each for each in to_next + to_previous + over_coast if each]


def pruned(fitness: Fitness, rows: Rows) -> list[Rows]:
    """Sheets of every length, got by dropping the rows that earn least, one after another."""
    found: list[Rows] = []
    candidates = [rows]
    while candidates:
        scored = fitness.score(*to_arrays(candidates, max(map(len, candidates))))
        counts, priced = row_counts(scored.speed_ms), fitness.priced(scored)
        # A step drops one row or two, so the best of each length go on.
        ranked = scored.take(np.lexsort((priced, -counts))).rows()
        best = [list(dict.fromkeys(same))[:_BEAM] for _, same in groupby(ranked, key=len)]
        found += [each for same in best[:2] for each in same]
        candidates = [each for same in best[1:2] for each in same[:1] if each]
        candidates += shorter(best[0][0])
        if len(best[0][0]) <= _MOST_ROWS_IN_BEAM:
            candidates += [each for other in best[0][1:] for each in shorter(other)]
    return list(dict.fromkeys(each for each in found if each))
