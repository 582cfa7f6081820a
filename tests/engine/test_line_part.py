"""A trimmed stretch must be the same track, whatever the posts, directions and categories."""

from dataclasses import replace

import numpy as np
import pytest

from hsr import Stretch, simulate
from hsr.model.line import Gradient, Place, SpeedLimit, TemporaryLimit
from tests.engine.builders import plain_line, plain_train
from tests.engine.renumbering import renumbered


def untidy_line(seed):
    rng = np.random.default_rng(seed)

    def rows(count):
        posts = np.sort(rng.choice(np.arange(1, 600), count, replace=False)) / 10
        ways = rng.choice(["both", "both", "rising", "falling"], count)
        return [(0.0, "both"), *zip(posts.tolist(), ways.tolist(), strict=True)]

    limits = [SpeedLimit(km, int(rng.integers(40, 160)), direction=way) for km, way in rows(20)]
    limits += [SpeedLimit(km + 0.05, 50, direction=way, category="slow") for km, way in rows(4)]
    slopes = [
        Gradient(km, rng.uniform(-9, 9), 4e5 * (km % 2 < 1), direction=x) for km, x in rows(30)
    ]
    return replace(
        plain_line(60),
        stations=tuple(Place(name=x, km=km) for x, km in zip("ABCD", (0, 26, 33, 60), strict=True)),
        speed_limits=tuple(limits),
        gradients=tuple(slopes),
        temporary_limits=(TemporaryLimit(3, 4, 30), TemporaryLimit(5, 27, 70)),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_trimmed_stretch_has_the_same_track(seed):
    line = renumbered(untidy_line(seed), seed)[0] if seed % 2 else untidy_line(seed)
    train = plain_train(length_m=400, category="slow" if seed % 3 else "")
    for ends in ("BC", "CB", "AB", "DC"):
        whole = Stretch(line, train, *ends)
        part = whole.trimmed()
        assert len(part.line.gradients) < len(line.gradients)
        places_m = np.arange(0.5, whole.length_m, 50)
        assert part.limit_kmh(places_m).tolist() == whole.limit_kmh(places_m).tolist()
        assert part.height_m(places_m) == pytest.approx(whole.height_m(places_m), abs=1e-6)
        assert part.km_at(1234.0) == whole.km_at(1234.0)


def test_every_table_of_a_long_line_is_kept_where_it_counts(hills, train):
    whole = Stretch(hills, train, "C", "B")
    own, given = simulate(whole.trimmed()), simulate(whole)
    assert own.running_time_s == pytest.approx(given.running_time_s, abs=1e-3)
    assert own.energy.substation_net_kwh == pytest.approx(given.energy.substation_net_kwh, abs=1e-2)
