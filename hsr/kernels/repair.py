"""One step of a safeguarded secant search on each candidate sheet's coasting point."""

import numpy as np
from numpy.typing import NDArray

from hsr.kernels.jit import inner_kernel
from hsr.kernels.physics import Floats
from hsr.kernels.tidy import Lattice

# A search remembers its last post and lateness, and the posts known to be too soon and too far.
_POST, _LATE, _TOO_SOON, _TOO_FAR = range(4)
NEW_SEARCH = (np.nan, np.nan, -np.inf, np.inf)

# Coasting over a share of the stretch loses about a quarter of that share of the time.
_USUAL_GAIN = 0.25
# Below these shares of that, a later coast gains nothing, and a secant step is not trusted.
_FLAT_GAIN = 0.003
_LEAST_GAIN = 0.05
# A last command of so few steps cannot end much sooner.
_FEWEST_STEPS = 4
# Only a part of a run is held, so speeds change by more than the time must, within bounds.
_SPEED_FOR_TIME = 1.3
_MOST_SLOWER = -0.3
_MOST_FASTER = 0.5


@inner_kernel
def _scale_speeds(speed_ms: Floats, share: float, step_ms: float) -> None:
    """Change every held speed by a share of itself, and by a step at least."""
    for row in range(len(speed_ms)):
        if speed_ms[row] > 0:
            change = np.sign(share) * max(abs(share) * speed_ms[row], step_ms)
            speed_ms[row] = max(speed_ms[row] + change, step_ms)


@inner_kernel
def _move(
    lattice: Lattice, time_s: float, until_m: Floats, speed_ms: Floats, late: float, search: Floats
) -> bool:
    step, length = lattice.post_step_m, lattice.length_m
    last = len(speed_ms) - 1
    while last > 0 and speed_ms[last] == 0:
        until_m[last], last = 0.0, last - 1
    post, earliest = until_m[last], (until_m[last - 1] if last else 0.0) + step
    search[_TOO_SOON if late > 0 else _TOO_FAR] = post
    if search[_TOO_FAR] - search[_TOO_SOON] < 1.5 * step:
        return False
    # Seconds gained by coasting a metre later: a guess, until it has been measured.
    usual = gain = _USUAL_GAIN * time_s / length
    if abs(post - search[_POST]) > 0:
        gain = (search[_LATE] - late) / (post - search[_POST])
    flat, bracketed = gain < _FLAT_GAIN * usual, np.isfinite(search[_TOO_FAR] - search[_TOO_SOON])
    if not bracketed and (
        (flat or post >= length) if late > 0 else post <= earliest + _FEWEST_STEPS * step
    ):
        _scale_speeds(
            speed_ms,
            min(max(_SPEED_FOR_TIME * late / time_s, _MOST_SLOWER), _MOST_FASTER),
            lattice.speed_step_ms,
        )
        until_m[last] = search[_POST] if flat else post
        search[_POST], search[_LATE], search[_TOO_SOON], search[_TOO_FAR] = NEW_SEARCH
        return True
    wanted = post + np.sign(late) * max(abs(late) / max(gain, _LEAST_GAIN * usual), step)
    low, high = max(search[_TOO_SOON], earliest), min(search[_TOO_FAR], length)
    if not low + step / 2 < wanted < high - step / 2:
        wanted = length if late > 0 and not bracketed else (low + high) / 2
    until_m[last], search[_POST], search[_LATE] = wanted, post, late
    return True


@inner_kernel
def move_coasts(
    lattice: Lattice,
    time_s: float,
    until_m: Floats,
    speed_ms: Floats,
    late_s: Floats,
    searches: Floats,
    moved: NDArray[np.bool_],
) -> None:
    """Change each sheet marked in `moved`, and unmark those that no change can help.

    Where the coasting point alone cannot make the time, the speeds are scaled.
    """
    for sheet in range(len(moved)):
        if moved[sheet]:
            moved[sheet] = _move(
                lattice, time_s, until_m[sheet], speed_ms[sheet], late_s[sheet], searches[sheet]
            )
