"""The free-control optimum: the least energy with which any control at all makes the time.

The time is given a price, as in the textbook method of Lagrange multipliers, and `Mesh` finds the
cheapest path at that price. A search brackets the time, and blends the two nearest paths.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hsr.design.optimum.mesh import Mesh
from hsr.design.optimum.result import Optimum
from hsr.design.optimum.windows import KEPT_S, Bounds, Found, WindowSearch
from hsr.design.scale import energy_scale_kwh
from hsr.design.timing import SAME_TIME_S, check_target
from hsr.kernels.physics import Floats
from hsr.model.energy import Objective, check_objective
from hsr.model.errors import TooLittleTimeError
from hsr.model.target import Target, Window
from hsr.model.units import KWH
from hsr.simulation.run import Run
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch

_MOST_SWEEPS = 30
# The first guess, fitted to typical runs: price = share × mean power / (slack share) ** exponent.
_GUESS_SHARE, _GUESS_EXPONENT = 0.3, 0.7
# On typical runs the fine mesh makes a time at this share of the rough mesh's price.
_FINE_PRICE_SHARE = 0.94
# As multiples of the guess for 100% slack: a price that is as good as none, that which flat out
# is said to have, and one above which a path is as good as flat out.
_NO_PRICE, _FLAT_OUT_PRICE, _ENDLESS_PRICE = 1e-4, 10.0, 1e3
# A step aims this much past the time, to bracket it, and changes the price by a bounded factor.
_OVERSHOOT, _LONGEST_STEP = 0.015, 20.0
# Prices this close, of which the lower stalls the train, are not told apart.
_STALL_GAP = 1.02
# The factor by which the first step through windows may move a price, on either mesh.
_ROUGH_BOX, _FINE_BOX = 1.5, 1.04
# A time that only flat out can keep may be missed by the error of the cells.
_MOST_MISS_S = 1.0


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
        self._flat_out, self._stretch, self._objective = flat_out, flat_out.stretch, objective
        self._guide = None if rough else FreeControl(flat_out, objective, rough=True)
        self._mesh: Mesh = Mesh(flat_out, objective, self._guide._mesh if self._guide else None)
        # The share of flat out's gross energy that the search on price may leave.
        self._tolerance = 2e-3 if rough else 2e-4
        fastest = self._mesh.fastest
        self._sweeps = [_Priced(math.inf, fastest, self._mesh.time_s(fastest))]
        self._scale_j = energy_scale_kwh(flat_out) * KWH

    def solve(self, target: Target, *, use_all_time: bool = False) -> tuple[Run, float]:
        """The optimum, and the kWh that one more second at its end would save.

        That price is net of the auxiliaries.
        """
        fast, slow, price = self._search(target.running_time_s, use_all_time)
        if fast is None:
            return replace(self._flat_out, sheet=None), price
        squares = self._blend(fast, slow, target.running_time_s) if slow else fast.squares
        if target.windows:
            bounds = Bounds.of(self._mesh, target, use_all_time=use_all_time)
            passing_s = self._mesh.passing_times_s(squares, bounds.ends_m)
            if bounds.misses_s(passing_s)[:-1].max() > KEPT_S:
                found = self._through_windows(target, use_all_time)
                self._check_kept(found.squares, target)
                squares, price = found.squares, self._net_price(float(found.prices_w[-1]))
        return self._mesh.run(squares), price

    def forget(self) -> None:
        """Drop the sweeps made for earlier targets. They save time, and move the next result."""
        del self._sweeps[1:]
        if self._guide:
            self._guide.forget()

    def energy_kwh(self, target: Target) -> float:
        return self.solve(target)[0].energy.kwh(self._objective)

    def _net_price(self, gross_price_w: float) -> float:
        return (gross_price_w - self._stretch.dynamics.auxiliary_power_w) / KWH

    def _through_windows(self, target: Target, use_all_time: bool) -> Found:
        """The rough mesh finds the windows that bind, and the fine one starts from its prices."""
        bounds = Bounds.of(self._mesh, target, use_all_time=use_all_time)
        if self._guide:
            found, width = self._guide._through_windows(target, use_all_time), _FINE_BOX
        else:
            price_w = self._search(target.running_time_s, use_all_time)[2] * KWH
            prices_w = np.full(
                len(bounds.ends_m), price_w + self._stretch.dynamics.auxiliary_power_w
            )
            last = np.arange(len(prices_w)) == len(prices_w) - 1
            found, width = Found(self._mesh.fastest, prices_w, last, {}), _ROUGH_BOX
        usual_w = self._usual_price_w(1.0)
        price_range_w = _NO_PRICE * usual_w, _ENDLESS_PRICE * usual_w
        search = WindowSearch(self._mesh, bounds, price_range_w, self._tolerance * self._scale_j)
        return search.solve(found, width)

    def _check_kept(self, squares: Floats, target: Target) -> None:
        stretch = self._stretch
        arrival = Window(stretch.destination_km, None, target.running_time_s, stretch.destination)
        windows = (*target.windows, arrival)
        places_m = np.array([stretch.distance_at(each.km) for each in windows])
        passings_s = self._mesh.passing_times_s(squares, places_m).tolist()
        misses_s = [each.miss_s(s) for each, s in zip(windows, passings_s, strict=True)]
        worst = int(np.abs(misses_s).argmax())
        if abs(misses_s[worst]) > _MOST_MISS_S:
            raise TooLittleTimeError(
                f"No run from {stretch.origin} to {stretch.destination} keeps all its times: the "
                f"nearest is {math.ceil(abs(misses_s[worst]))} s too "
                f"{'late' if misses_s[worst] > 0 else 'early'} at {windows[worst].place}. Widen "
                "that time or the window before it.",
                self._flat_out.running_time_s,
            )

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
            price_w = self._next_price_w(fast, slow, time_s, turn)
            self._sweep(
                min(max(price_w, cheapest_w), 2 * _ENDLESS_PRICE * self._usual_price_w(1.0))
            )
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
        if math.isinf(fast.gross_price_w):
            return slow.gross_price_w > _ENDLESS_PRICE * self._usual_price_w(1.0)
        if math.isinf(slow.time_s):
            return fast.gross_price_w < _STALL_GAP * slow.gross_price_w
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
            step, longest = (
                strides * math.log(max(ratio * overshoot, 1e-9)),
                math.log(_LONGEST_STEP),
            )
            return known.gross_price_w * math.exp(min(max(step, -longest), longest))
        return self._between(fast, slow, time_s, margin=0.1)

    def _guessed_price_w(self, time_s: float) -> float:
        if self._guide is None:
            return self._usual_price_w(time_s / self._sweeps[0].time_s - 1)
        price_w = self._guide._search(time_s, use_all_time=True)[2] * KWH
        return _FINE_PRICE_SHARE * (price_w + self._stretch.dynamics.auxiliary_power_w)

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
        squares = self._mesh.cheapest(np.array([price_w]), self._mesh.edges_m[-1:])
        if squares is None:
            self._sweeps.append(_Priced(gross_price_w, np.empty(0), math.inf))
        else:
            self._sweeps.append(_Priced(gross_price_w, squares, self._mesh.time_s(squares)))

    def _blend(self, fast: _Priced, slow: _Priced, time_s: float) -> Floats:
        """Time jumps as the price changes; a mean of two paths fills the gap between them."""
        low, high = 0.0, 1.0
        for _ in range(30):
            share = (low + high) / 2
            late = (
                self._mesh.time_s(fast.squares + share * (slow.squares - fast.squares))
                > time_s - 1e-6
            )
            low, high = (low, share) if late else (share, high)
        return fast.squares + low * (slow.squares - fast.squares)


def find_optimum(
    stretch: Stretch,
    running_time_s: float,
    *,
    objective: Objective = "substation_net",
    windows: Sequence[Window] = (),
) -> Optimum:
    """Find the run of least energy that is not late, for a perfect autopilot.

    It is a numerical estimate, not a proof. It arrives early only where that costs less.

    Args:
        stretch: The train and its track.
        running_time_s: The time allowed, in seconds from the start.
        objective: The energy to cut, as for `design_sheet`.
        windows: Passing windows to keep, from `stretch.window`.

    Returns:
        A `Run` without a sheet. It also has `steady_kwh`, the energy of steady driving.

    Raises:
        TooLittleTimeError: Even flat out is late, at the end or for a window.
        InputError: An argument is out of range.
        ImpossibleRunError: The train stalls, or cannot brake.

    Source:
        Textbook dynamic programming on energy plus a price of time. The price for each part between
        windows follows Albrecht and others (2018). See docs/optimum.md.
    """
    check_objective(objective)
    flat_out, target = simulate(stretch), Target(running_time_s, tuple(windows))
    check_target(flat_out, target)
    control = FreeControl(flat_out, objective)
    return Optimum.of(control.solve(target)[0], target, objective, flat_out, control.energy_kwh)
