from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hsr.formats.native.line import read_line
from hsr.formats.native.train import read_train
from hsr.metro.alignment import design_alignment
from hsr.metro.segments import AlignmentRules, Segment, Site
from hsr.model.errors import InputError, TooLittleTimeError
from hsr.simulation.stretch import Stretch
from tests.engine.renumbering import renumbered


def assert_within_rules(segments, length_m, rise_m):
    lengths, permil = np.array(segments).T
    assert (lengths[0], lengths[-1], abs(permil[0]), abs(permil[-1])) == (90, 90, 2, 2)
    assert lengths.min() >= 60
    assert 2 <= np.abs(permil).min() <= np.abs(permil).max() <= 55
    assert lengths.sum() == pytest.approx(length_m)
    assert lengths @ permil / 1000 == pytest.approx(rise_m, abs=1e-4)


@given(
    genes=st.sampled_from([1, 3, 5]).flatmap(
        lambda n: st.lists(st.floats(0, 1), min_size=n, max_size=n)
    ),
    length_m=st.floats(360, 2000),
    rise_m=st.floats(-15, 15),
)
def test_any_shape_keeps_the_rules(metro_line, genes, length_m, rise_m):
    site = Site(metro_line, 0.0, length_m / 1000, AlignmentRules())
    if segments := site.shape(np.array(genes), (-1, 1), rise_m):
        assert_within_rules(segments, length_m, rise_m)


def test_the_rest_of_the_line_keeps_its_heights(metro_line, metro_train):
    site = Site(metro_line, 1.62, 2.19, AlignmentRules())
    segments = site.shape(np.array([0.3, 0.6, 0.1, 0.5, 0.9]), (-1, 1), site.rise_m())
    whole = Stretch(metro_line, metro_train, "Harbour", "Stadium")
    outside_m = np.append(np.arange(-100.0, 1621, 10), np.arange(2190.0, 6950, 10))
    rebuilt = replace(whole, line=site.rebuilt(segments))
    assert rebuilt.height_m(outside_m) == pytest.approx(whole.height_m(outside_m), abs=1e-4)


@pytest.mark.parametrize(
    ("origin", "destination", "time_s", "rise_m"),
    [("REP", "LHE", 56, 4.88), ("LHE", "LMO", 56, 8.96), ("LMO", "UCH", 50, -1.11)],
)
def test_santiago_needs_less_energy_when_redesigned(cases, origin, destination, time_s, rise_m):
    """The fourth run goes through the command, in test_commands.py."""
    line, train = read_line(cases / "santiago"), read_train(cases / "santiago-train.toml")
    stretch = Stretch(line, train, origin, destination)
    found = design_alignment(stretch, time_s)
    assert found.saving_percent > 10
    assert max(run.running_time_s for run in found.designed) <= time_s + 0.01
    existing_m = stretch.height_m(np.array([stretch.length_m]))[0]
    assert existing_m == pytest.approx(rise_m, abs=0.005)
    assert_within_rules(found.segments, stretch.length_m, existing_m)


def test_a_run_with_room_for_one_segment_gets_that(make_run):
    found = design_alignment(make_run(260, gradients=[(0, 10)]))
    assert found.segments[1:-1] in [(Segment(80, each),) for each in (28, 32.5, 37)]


def test_what_cannot_be_designed_says_why(make_run, metro_line, metro_train):
    with pytest.raises(InputError, match="too short"):
        design_alignment(make_run(200))
    with pytest.raises(InputError, match=r"allow at most 17\.96 m"):
        design_alignment(make_run(500, gradients=[(0, 40)]))
    with pytest.raises(InputError, match="passes Fish Market"):
        design_alignment(Stretch(metro_line, metro_train, "Harbour", "Old Town"))
    with pytest.raises(TooLittleTimeError, match="flat out takes"):
        design_alignment(make_run(), 30)


def test_a_site_across_a_jump_in_the_posts(metro_line, metro_train):
    line, _ = renumbered(metro_line, 1)
    ends_km = metro_line.stations[0].km, metro_line.stations[-1].km
    heights_m = []
    for each in (metro_line, line):
        site = Site(each, *ends_km, AlignmentRules())
        rebuilt = site.rebuilt(site.shape(np.array([0.4, 0.45, 0.55]), (-1, 1), site.rise_m()))
        stretch = Stretch(rebuilt, metro_train, line.stations[0].name, line.stations[-1].name)
        heights_m.append(stretch.height_m(np.linspace(0, stretch.length_m, 50)))
    assert heights_m[1] == pytest.approx(heights_m[0], abs=1e-4)
