"""The evolutionary algorithm as Sicre (2013) gives it, on our batch kernel.

Its weights are not published. Those here make a second off the time cost as much as 0.2% of
flat out's energy, which is more than a second saves on any of the cases.
"""

import numpy as np

import hsr
from hsr.design.search.batch import Evaluator
from hsr.design.search.lattice import to_sheet

ELITE, CHILDREN, CROSSES, SWAPS, NEWCOMERS, GENERATIONS = 5, 10, 10, 10, 40, 20
TIME_WEIGHT_PER_S = 0.002
SPEED_STEP_MS = 5 / 3.6


def search(stretch, running_time_s, holds=3, seed=0):
    """The run of the fittest sheet, which may be a little late. A sheet is [posts, speeds]."""
    rng, flat_out = np.random.default_rng(seed), hsr.simulate(stretch)
    evaluator = Evaluator(flat_out)
    length, top = stretch.length_m, flat_out.speed_ms.max()
    cruise = length / (running_time_s - flat_out.running_time_s + length / top)

    def newcomer():
        posts, speeds = np.sort(rng.uniform(0, length, holds)), rng.uniform(0.5, 1, holds) * top
        spans = np.diff(posts[:-1], prepend=0, append=length)
        return np.array([posts, np.minimum(speeds * cruise * (spans / speeds).sum() / length, top)])

    def child(sheet):
        row, edges = rng.integers(holds), np.concatenate(([0], sheet[0], [length]))
        if rng.random() < 0.5:
            sheet[0, row] = rng.uniform(edges[row], edges[row + 2])
        else:
            sheet[1, row] = min(sheet[1, row] * rng.uniform(0.9, 1.1), top)
        return sheet

    def cross(sheet, other):
        first, last = np.sort(rng.integers(holds, size=2))
        sheet[:, first : last + 1] = other[:, first : last + 1]
        return sheet[:, np.argsort(sheet[0])]

    def swap(sheet):
        order, pair = np.arange(holds), rng.choice(holds, 2, replace=False)
        order[pair] = pair[::-1]
        return np.array([np.cumsum(np.diff(sheet[0], prepend=0)[order]), sheet[1, order]])

    def ranked(sheets):
        sheets = np.array(sheets)
        sheets[:, 1] = np.round(sheets[:, 1] / SPEED_STEP_MS) * SPEED_STEP_MS
        time_s, kwh, stalls, *_ = evaluator.evaluate(sheets[:, 0], sheets[:, 1])
        fitness = kwh / flat_out.energy.substation_net_kwh + 1e3 * (stalls > 0)
        return sheets[np.argsort(fitness + TIME_WEIGHT_PER_S * np.abs(time_s - running_time_s))]

    def pick(count):
        return population[rng.integers(count)].copy()

    population = ranked([newcomer() for _ in range(ELITE + CHILDREN + CROSSES + SWAPS + NEWCOMERS)])
    for _ in range(GENERATIONS):
        population = ranked(
            [*population[:ELITE]]
            + [child(pick(ELITE)) for _ in range(CHILDREN)]
            + [cross(pick(ELITE), pick(len(population))) for _ in range(CROSSES)]
            + [swap(pick(ELITE)) for _ in range(SWAPS)]
            + [newcomer() for _ in range(NEWCOMERS)]
        )
    return hsr.simulate(stretch, to_sheet(stretch, tuple(population[0].T), "service"))
