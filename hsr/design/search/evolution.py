"""The evolutionary search. A whole generation is bred in one call, and scored in another.

Sheets of every length compete among themselves, up to one row more than is asked for. So a new
command can prove itself before an old one has to make room for it.

Searching sheets by evolution follows Sicre (2013). The operators and the selection are our own.
"""

from collections.abc import Callable

import numpy as np
from deap import base

from hsr.design.search.candidates import Scored, joined, shorter
from hsr.design.search.convergence import Convergence
from hsr.design.search.fitness import Fitness
from hsr.design.search.polish import CLIMB, improved, varied
from hsr.design.search.pricing import Pricing
from hsr.kernels.physics import Floats

# The elite has so many sheets of the length asked for, of one row more or less, and of the others.
_ELITE, _NEAR_ELITE, _FAR_ELITE = 10, 4, 2
# The share of the slack over which the price of time doubles, in the first and last generation.
_FIRST_WIDTH, _LAST_WIDTH = 3.0, 1.0
# Prices follow the best sheet as if that share were this one: by less, they would swing.
_LEARNING_WIDTH = 1.5
# It ends early once this share of its generations in a row have saved no more than this share of
# the gross energy each.
_PATIENCE, _PROGRESS = 0.35, 5e-5
# In each generation, the best few sheets and the best overlong one take a step of polish.
_CLIMBERS = 7
_SHORTENED = 2
# With the shortened sheets, a brood about fills whole blocks of the batch kernel.
_FIRST_BROOD, _BROOD = 736, 352


def evolve(
    fitness: Fitness,
    pricing: Pricing,
    vary: Callable[[Scored, int], Floats],
    starts: Scored,
    generations: int,
    convergence: Convergence,
    *,
    is_fresh: bool,
) -> Scored:
    """The elite, best first. `starts` has room for one row more than is asked for.

    Starts that are `is_fresh` have not evolved yet, and get a larger first brood.
    """
    holds = starts.sheets.shape[1] - 1
    toolbox = base.Toolbox()
    toolbox.register("select", _select, fitness, pricing)
    toolbox.register("vary", vary)
    toolbox.register("evaluate", fitness.score)

    elite, stale = toolbox.select(starts, _FIRST_WIDTH), 0
    for generation in range(generations):
        width = _FIRST_WIDTH * (_LAST_WIDTH / _FIRST_WIDTH) ** (
            generation / max(generations - 1, 1)
        )
        before = elite.up_to(holds)
        convergence.record(fitness, before, pricing.soft().merit(before))
        is_far_out = pricing.learn(before.excess_s[0], _LEARNING_WIDTH)
        too_long = elite.sheets[elite.counts > holds][:_SHORTENED]
        brood = toolbox.vary(elite, _FIRST_BROOD if is_fresh and not generation else _BROOD)
        brood = toolbox.evaluate(np.concatenate((brood, shorter(too_long))))
        elite = toolbox.select(joined(elite, brood), width)
        is_short, prices = elite.counts <= holds, pricing.prices(width)
        climbers = elite.take(
            [*np.flatnonzero(is_short)[:_CLIMBERS], *np.flatnonzero(~is_short)[:1]]
        )
        elite = joined(elite, improved(fitness, climbers, prices, prices, CLIMB))
        elite = toolbox.select(elite, width)
        gain_kwh = prices.merit(before).min() - prices.merit(elite)[elite.counts <= holds].min()
        stale = 0 if is_far_out or gain_kwh > _PROGRESS * fitness.problem.scale_kwh else stale + 1
        if stale > _PATIENCE * generations:
            break
    return elite


def _select(fitness: Fitness, pricing: Pricing, scored: Scored, width: float) -> Scored:
    """The best shapes of each length, and last the best sheet that keeps its times."""
    holds = scored.sheets.shape[1] - 1
    order = varied(fitness, scored, pricing.prices(width).merit(scored))
    counts = scored.counts[order].astype(int)
    ranks = (counts[:, None] == np.arange(holds + 2)).cumsum(axis=0)[np.arange(len(order)), counts]
    room = np.array((_ELITE, _NEAR_ELITE, _FAR_ELITE))[np.minimum(np.abs(counts - holds), 2)]
    return scored.take(np.append(order[ranks <= room], pricing.soundest(scored, holds)))
