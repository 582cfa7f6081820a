from dataclasses import replace

import numpy as np
import pytest

from hsr.model.line import Line, Place, Signal, Signalling, SpeedLimit


@pytest.fixture(scope="session")
def make_line():
    """A level line with stations A, B and C, and a signal every `block_m`, if any."""

    def make(block_m=1500, length_km=60, limit_kmh=300, overtaking=True, **signalling):
        posts = np.arange(0, 1000 * length_km + 1, block_m) / 1000 if block_m else []
        middle = Place("B", length_km / 2 + 0.3, overtaking=overtaking)
        return Line(
            (Place("A", 0), middle, Place("C", length_km)),
            (SpeedLimit(0, limit_kmh),),
            signals=tuple(Signal(float(each)) for each in posts),
            signalling=Signalling(**signalling),
        )

    return make


@pytest.fixture(scope="session")
def unit(train):
    """200 m long, and braking at 0.5 m/s²."""
    return replace(train, length_m=200, service_deceleration_ms2=0.5)
