import pytest

from hsr.formats import bundled
from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.model.line import Gradient, Line, Place, SpeedLimit
from hsr.simulation.stretch import Stretch


@pytest.fixture(scope="session")
def metro_line():
    return read_line(bundled.METRO_LINE)


@pytest.fixture(scope="session")
def metro_train():
    return read_train(bundled.METRO_TRAIN)


@pytest.fixture(scope="session")
def make_run(metro_train):
    """A run from A to B. Limits and gradients are pairs of metres and a value."""

    def make(length_m=1000, limits=((0, 80),), gradients=(), train=metro_train, **tables):
        line = Line(
            (Place("A", 0), Place("B", length_m / 1000)),
            tuple(SpeedLimit(at / 1000, kmh) for at, kmh in limits),
            tuple(Gradient(at / 1000, permil) for at, permil in gradients),
            **tables,
        )
        return Stretch(line, train, "A", "B")

    return make
