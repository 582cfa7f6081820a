"""The free-control optimum: the least energy with which any control at all makes the time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hsr.design.coarse_track import lay_coarse_track, metered
from hsr.design.optimum.result import Optimum
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.kernels import run as phases
from hsr.kernels.free_control import WINDOW, cheapest_path, costs_to_go
from hsr.kernels.physics import COASTING_MS2, Floats
from hsr.model.energy import Objective, check_objective
from hsr.model.target import Target
from hsr.model.units import KMH, KWH
from hsr.simulation.run import Run, run_along
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

_MOST_CELLS = 20_000
_MOST_SWEEPS = 30
# The first guess, fitted to typical runs: price = share × mean power / (slack share) ** exponent.
_GUESS_SHARE, _GUESS_EXPONENT = 0.3, 0.7
# As multiples of the guess for 100% slack: a price that is as good as none, that which flat out
# is said to have, and one above which a path is as good as flat out.
_NO_PRICE, _FLAT_OUT_PRICE, _ENDLESS_PRICE = 1e-4, 10.0, 1e3
# A step aims this much past the time, to bracket it, and changes the price by a bounded factor.
_OVERSHOOT, _LONGEST_STEP = 0.015, 20.0
# Prices this close, of which the lower stalls the train, are not told apart.
_STALL_GAP = 1.02


class _Mesh:
    """Cells and speed nodes, on which to find the cheapest path for a price."""

    def __init__(
        self, flat_out: Run, objective: Objective, cell_s: float, fewest_cells: int, nodes: int
    ) -> None:
        self._stretch, fastest_s = flat_out.stretch, flat_out.running_time_s
        cell_s = max(min(cell_s, fastest_s / fewest_cells), fastest_s / _MOST_CELLS)
        grid = lay_coarse_track(flat_out, "service", cell_s)
        self.track, self._metered = grid.track, metered(grid.track, objective)
        self._top = np.minimum(
            np.append(grid.top_start_square, 0.0), np.append(np.inf, grid.top_end_square)
        )
        self._spacing = math.sqrt(self._top.max()) / nodes

    def cheapest(self, price_w: float, near: Floats | None = None) -> Floats | None:
        """The squares of speed, sought about the squares `near`. None where the train stalls."""
        highest = np.sqrt(self._top) / self._spacing + 4 - WINDOW
        centred = highest if near is None else np.sqrt(near) / self._spacing - WINDOW / 2
        first = np.maximum(np.minimum(centred, highest), 0).astype(np.int64)
        problem = (self._stretch.dynamics, self._metered, self._top, price_w, self._spacing, first)
        start_square = (self._stretch.start_speed_kmh * KMH) ** 2
        squares, arrives = cheapest_path(*problem, costs_to_go(*problem), start_square)
        return squares if arrives else None


@dataclass(frozen=True, eq=False)
class _Priced:
    """The cheapest path for a price of time. The gross price includes the auxiliaries' power."""

    gross_price_w: float
    squares: Floats
    time_s: float


class FreeControl:
    """The optimum of one stretch. It keeps its sweeps, so that further times cost less."""

    def __init__(self, flat_out: Run, objective: Objective, *, rough: bool = False) -> None:
        """A `rough` optimum is within about 1%, for a tenth of the work."""
        self._flat_out, self._stretch = flat_out, flat_out.stretch
        self._guide = None if rough else FreeControl(flat_out, objective, rough=True)
        self._mesh: _Mesh = (
            _Mesh(flat_out, objective, cell_s=5.0, fewest_cells=100, nodes=WINDOW - 4)
            if rough
            else _Mesh(flat_out, objective, cell_s=1.4, fewest_cells=800, nodes=1500)
        )
        self._track = self._mesh.track
        # The share of flat out's gross energy that the search on price may leave.
        self._tolerance = 2e-3 if rough else 2e-4
        edges = self._track.position_m
        fastest = np.interp(edges, flat_out.distance_m, flat_out.speed_ms**2)
        self._sweeps = [_Priced(math.inf, fastest, self._time_s(fastest))]
        # A run that only rolls downhill draws nothing, yet its time has a price.
        kinetic_j = 0.5 * self._stretch.dynamics.inertial_mass_kg * float(fastest.max())
        self._scale_j = max(flat_out.energy.pantograph_gross_kwh * KWH, kinetic_j)

    def solve(self, target: Target, *, use_all_time: bool = False) -> tuple[Run, float]:
        """The optimum, and the kWh that one more second would save, auxiliaries included."""
        running_time_s = target.running_time_s
        fast, slow, price = self._search(running_time_s, use_all_time)
        if fast is None:
            return replace(self._flat_out, sheet=None), price
        return self._run(self._blend(fast, slow, running_time_s) if slow else fast.squares), price

    def _search(
        self, time_s: float, use_all_time: bool
    ) -> tuple[_Priced | None, _Priced | None, float]:
        """The paths either side of a time, and its price. Only flat out makes a time with none."""
        auxiliary_w = self._stretch.dynamics.auxiliary_power_w
        cheapest_w = max(0.0 if use_all_time else auxiliary_w, _NO_PRICE * self._usual_price_w(1.0))
        if time_s <= max(self._sweeps[0].time_s, self._flat_out.running_time_s + SAME_TIME_S):
            return None, None, _FLAT_OUT_PRICE * self._usual_price_w(1.0) / KWH
        for turn in range(_MOST_SWEEPS):
            fast, slow = self._bracket(time_s, cheapest_w)
            if slow is None and fast.gross_price_w <= cheapest_w:
                break  # a slower run would cost more
            if slow is not None and self._is_tight(fast, slow, time_s):
                break
            self._sweep(max(self._next_price_w(fast, slow, time_s, turn), cheapest_w))
        fast, slow = self._bracket(time_s, cheapest_w)
        if slow is None or math.isinf(slow.time_s):
            return fast, None, (min(fast.gross_price_w, self._scale_j) - auxiliary_w) / KWH
        gross_price_w = (
            slow.gross_price_w
            if math.isinf(fast.gross_price_w)
            else self._between(fast, slow, time_s)
        )
        return fast, slow, (gross_price_w - auxiliary_w) / KWH

    def _bracket(self, time_s: float, cheapest_w: float) -> tuple[_Priced, _Priced | None]:
        usable = [each for each in self._sweeps if each.gross_price_w >= cheapest_w]
        fast = min(
            (each for each in usable if each.time_s <= time_s), key=lambda p: p.gross_price_w
        )
        slower = (each for each in usable if each.gross_price_w < fast.gross_price_w)
        return fast, max(slower, key=lambda each: each.gross_price_w, default=None)

    def _is_tight(self, fast: _Priced, slow: _Priced, time_s: float) -> bool:
        """The curve is convex, so the two prices bound what a blend of the two paths loses."""
        if math.isinf(slow.time_s):
            return fast.gross_price_w < _STALL_GAP * slow.gross_price_w
        if math.isinf(fast.gross_price_w):
            return slow.gross_price_w > _ENDLESS_PRICE * self._usual_price_w(1.0)
        early, late = time_s - fast.time_s, slow.time_s - time_s
        loss_j = (fast.gross_price_w - slow.gross_price_w) * early * late / (early + late)
        return loss_j <= self._tolerance * self._scale_j

    def _usual_price_w(self, slack_share: float) -> float:
        """A first guess: the price of time goes with the mean power, and falls with slack."""
        return (
            _GUESS_SHARE
            * self._scale_j
            / self._flat_out.running_time_s
            / slack_share**_GUESS_EXPONENT
        )

    def _next_price_w(self, fast: _Priced, slow: _Priced | None, time_s: float, turn: int) -> float:
        """The logarithm of slack falls about linearly with that of the price."""
        if slow is None and math.isinf(fast.gross_price_w):
            return self._guessed_price_w(time_s)
        if slow is None or math.isinf(fast.gross_price_w):
            # Scale the one sweep as the guess does, and overshoot a little to close the bracket.
            known, overshoot = (slow, 1 + _OVERSHOOT) if slow else (fast, 1 - _OVERSHOOT)
            known_s = min(max(known.time_s, self._sweeps[0].time_s + 1e-3), 10 * time_s)
            ratio = self._guessed_price_w(time_s) / self._guessed_price_w(known_s)
            ratio = max(ratio, 1.0) if slow else min(ratio, 1.0)
            # Each sweep that fails to close it makes the next step longer.
            strides = 1 + max(turn - 1, 0) ** 2
            return known.gross_price_w * min(
                max((ratio * overshoot) ** strides, 1 / _LONGEST_STEP), _LONGEST_STEP
            )
        return self._between(fast, slow, time_s, margin=0.1)

    def _guessed_price_w(self, time_s: float) -> float:
        if self._guide is None:
            return self._usual_price_w(time_s / self._sweeps[0].time_s - 1)
        price_w = self._guide._search(time_s, use_all_time=True)[2] * KWH
        return price_w + self._stretch.dynamics.auxiliary_power_w

    def _miss(self, priced: _Priced, time_s: float) -> float:
        fastest_s = self._sweeps[0].time_s
        return math.log(max(priced.time_s - fastest_s, 1e-6) / max(time_s - fastest_s, 1e-6))

    def _between(self, fast: _Priced, slow: _Priced, time_s: float, margin: float = 0.0) -> float:
        early, late = -self._miss(fast, time_s), self._miss(slow, time_s)
        share = early / (early + late) if 0 < late < math.inf else 0.5
        return fast.gross_price_w * (slow.gross_price_w / fast.gross_price_w) ** min(
            max(share, margin), 1 - margin
        )

    def _sweep(self, gross_price_w: float) -> None:
        price_w = gross_price_w - self._stretch.dynamics.auxiliary_power_w
        near = None
        if self._guide and (rough := self._guide._mesh.cheapest(price_w)) is not None:
            near = np.interp(self._track.position_m, self._guide._track.position_m, rough)
        squares = None if self._guide and near is None else self._mesh.cheapest(price_w, near)
        if squares is None:
            self._sweeps.append(_Priced(gross_price_w, np.empty(0), math.inf))
        else:
            self._sweeps.append(_Priced(gross_price_w, squares, self._time_s(squares)))

    def _time_s(self, squares: Floats) -> float:
        speeds = np.sqrt(squares)
        return float((2 * np.diff(self._track.position_m) / (speeds[:-1] + speeds[1:])).sum())

    def _blend(self, fast: _Priced, slow: _Priced, time_s: float) -> Floats:
        """Time jumps as the price changes; a mean of two paths fills the gap between them."""
        low, high = 0.0, 1.0
        for _ in range(30):
            share = (low + high) / 2
            late = (
                self._time_s(fast.squares + share * (slow.squares - fast.squares)) > time_s - 1e-6
            )
            low, high = (low, share) if late else (share, high)
        return fast.squares + low * (slow.squares - fast.squares)

    def _run(self, squares: Floats) -> Run:
        cells = np.arange(len(squares) - 1)
        unlabelled = np.full(len(cells), phases.HOLD)
        path = np.column_stack((self._track.position_m[1:], squares[1:], cells, unlabelled))
        run = run_along(self._stretch, None, self._track, path)
        return replace(run, phase_code=self._label(run))

    def _label(self, run: Run) -> np.ndarray:
        """Name each cell's phase after the nearest of the controls."""
        mass = self._stretch.dynamics.inertial_mass_kg
        acceleration = np.diff(run.speed_ms) / np.diff(run.time_s)
        force = run.force_n / mass
        steady = np.abs(acceleration) <= np.abs(force) / 2
        codes = np.select(
            [np.abs(force) < COASTING_MS2, (force > 0) & steady, force > 0, steady],
            [phases.COAST, phases.HOLD, phases.TRACTION, phases.LIMIT_BRAKE],
            phases.BRAKE,
        )
        rolling = force > -self._stretch.dynamics.neutral_brake_n / mass - COASTING_MS2
        return np.where(self._track.neutral & rolling, phases.NEUTRAL, codes).astype(np.int8)


def find_optimum(
    stretch: Stretch, running_time_s: float, *, objective: Objective = "substation_net"
) -> Optimum:
    """The run of least energy that is not late, for a perfect autopilot.

    It is a numerical estimate, not a proof. It arrives early only where that costs less.
    """
    check_objective(objective)
    flat_out = simulate(stretch)
    target = Target(running_time_s)
    check_target(flat_out, target)
    run, _ = FreeControl(flat_out, objective).solve(target)
    return Optimum.of(run, target, objective, flat_out)
