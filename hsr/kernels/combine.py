"""Joins small changes to a sheet, each measured alone, into ones that keep its times together.

Changes to different entries of a sheet add up nearly enough. A change's figures are what it adds
to the cost and then to each excess over a bound in time. `prices` has a column for each excess,
with its price and how fast that rises; see `hsr.design.search.fitness.BoundPrices`.
"""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inner_kernel
from hsr.kernels.physics import Floats

# Columns of the table of moves: the entry that one changes, and by how many steps.
ENTRY, STEPS = range(2)
# Columns of the table of starts: a move that must be made (else -1), and how many more are
# chosen at the soft prices before the firm ones take over.
FORCED, SOFT_MOVES = range(2)
# Each move is this many times as long as the one before, which covers its first part.
MOVE_RATIO = 3
_FIRM_MOVES = 4

Indices = NDArray[np.int64]


@inner_kernel
def combine_moves(
    figures: Floats,
    changes: Floats,
    moves: Indices,
    starts: Indices,
    prices: Floats,
    taken: Floats,
    steps: Floats,
) -> None:
    """From each start, change the entry that helps most, again and again, and fill in `steps`.

    `figures` are the sheet's own. `prices` holds the soft and then the firm ones. `taken` is room
    for what each entry adds to the figures, with a last row for their sum.
    """
    columns, total = len(figures), len(taken) - 1
    for start in range(len(starts)):
        for row in range(len(taken)):
            for column in range(columns):
                taken[row, column] = figures[column] if row == total else 0.0
        best, best_share = starts[start, FORCED], 1.0
        fixed = moves[best, ENTRY] if best >= 0 else -1
        soft_left, firm_left, last_merit = starts[start, SOFT_MOVES], _FIRM_MOVES, np.inf
        while True:
            if best >= 0:
                entry = moves[best, ENTRY]
                steps[start, entry] = best_share * moves[best, STEPS]
                for column in range(columns):
                    change = best_share * changes[best, column]
                    taken[total, column] += change - taken[entry, column]
                    taken[entry, column] = change
            if firm_left == 0:
                break
            kind, best = 0 if soft_left > 0 else 1, -1
            for move in range(len(moves)):
                entry = moves[move, ENTRY]
                if entry == fixed:
                    continue
                # A Newton step along the move, and then the whole numbers of steps either side.
                slope, bend = changes[move, 0], 1e-12
                for column in range(1, columns):
                    rate, change = prices[kind, 1, column - 1], changes[move, column]
                    excess = taken[total, column] - taken[entry, column]
                    price = prices[kind, 0, column - 1] + rate * excess
                    if max(price, price + rate * change) > 0:
                        slope, bend = slope + price * change, bend + rate * change * change
                whole = abs(moves[move, STEPS])
                below = np.floor(min(max(-slope / bend * whole, whole // MOVE_RATIO), whole - 1))
                for more in range(2):
                    share = (below + more) / whole
                    merit = taken[total, 0] - taken[entry, 0] + share * changes[move, 0]
                    for column in range(1, columns):
                        rate = prices[kind, 1, column - 1]
                        excess = taken[total, column] - taken[entry, column]
                        excess += share * changes[move, column]
                        price = max(prices[kind, 0, column - 1] + rate * excess, 0.0)
                        merit += price * price / (2 * rate)
                    if merit < last_merit - 1e-9:
                        best, best_share, last_merit = move, share, merit
            if kind == 1:
                firm_left = firm_left - 1 if best >= 0 else 0
            elif best < 0 or soft_left == 1:
                soft_left, last_merit = 0, np.inf
            else:
                soft_left -= 1
