"""The evolutionary search, on DEAP. A whole generation is repaired and scored in one call."""

from collections.abc import Sequence
from random import Random

import numpy as np
from deap import base, tools

from hsr.design.search.fitness import Fitness, Rows, Scored, to_arrays
from hsr.design.search.operators import Operators

_ELITE = 12
# How many of a generation each operator makes. Together they fill three blocks of the kernel.
_BROOD = {"child": 72, "graft": 56, "cross": 32, "swap": 8, "newcomer": 24}
_REPAIRED = 64

# Sheets have one shape if their posts lie in the same twelfths of the stretch.
_SHAPE_PARTS = 12


class _Score(base.Fitness):
    weights = (-1.0,)


class _Individual:
    """Rows are tuples, so a clone can share them."""

    __slots__ = ("fitness", "rows")

    def __init__(self, rows: Rows, score: float) -> None:
        self.rows, self.fitness = rows, _Score((score,))


def _individuals(scored: Scored) -> list[_Individual]:
    best = scored.take(np.argsort(scored.score, kind="stable")[:_REPAIRED])
    pairs = zip(best.rows(), best.score.tolist(), strict=True)
    return [_Individual(rows, score) for rows, score in pairs if rows]


def _select_varied(population: list[_Individual], length_m: float) -> list[_Individual]:
    """The best of each shape of sheet, lest the elite fill up with one sheet's near copies."""
    by_shape: dict[tuple, _Individual] = {}
    for each in tools.selBest(population, len(population)):
        shape = tuple(
            (round(_SHAPE_PARTS * post / length_m), speed > 0) for post, speed in each.rows
        )
        by_shape.setdefault(shape, each)
        if len(by_shape) == _ELITE:
            break
    return list(by_shape.values())


def evolve(
    fitness: Fitness, seeds: Sequence[Rows], guide: Rows, holds: int, generations: int, rng: Random
) -> list[Rows]:
    """The elite, best first. DEAP's own random operators are avoided: they share one generator."""
    operators = Operators(rng, fitness.lattice, holds, guide)
    toolbox = base.Toolbox()
    toolbox.register("select", _select_varied, length_m=fitness.lattice.length_m)
    toolbox.register("parent", lambda elite: elite[int(len(elite) * rng.random() ** 2)].rows)
    toolbox.register("child", lambda elite: operators.child(toolbox.parent(elite)))
    toolbox.register("graft", lambda elite: operators.graft(toolbox.parent(elite)))
    toolbox.register("swap", lambda elite: operators.swap(toolbox.parent(elite)))
    toolbox.register("newcomer", lambda elite: operators.newcomer(elite[0].rows))
    toolbox.register(
        "cross", lambda elite: operators.cross(toolbox.parent(elite), toolbox.parent(elite))
    )
    toolbox.register(
        "evaluate", lambda brood, most: _individuals(fitness.repair(*to_arrays(brood, holds), most))
    )

    elite = toolbox.select(toolbox.evaluate([operators.fit(each) for each in seeds], None))
    for _ in range(generations if elite else 0):
        brood = [getattr(toolbox, name)(elite) for name, n in _BROOD.items() for _ in range(n)]
        elite = toolbox.select(elite + toolbox.evaluate(brood, _REPAIRED))
    return [each.rows for each in elite]
