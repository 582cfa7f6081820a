"""Posts are labels: however they jump, the runs are those of the plainly numbered line."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from hsr import InputError, Line, Stretch, TemporaryLimit, find_optimum, simulate
from hsr.design.recovery import recover_immediately
from hsr.model.line import Place, PostJump, SpeedLimit
from hsr.model.posts import SpeltPost, parse_post
from hsr.model.sheet import Command, Sheet
from hsr.model.values import format_needed, to_plain
from hsr.simulation.driver import fuzzy_end
from tests.engine.builders import plain_train, random_sheet, random_stretch
from tests.engine.renumbering import renumbered


def line_of(stations, *jumps):
    places = [Place(name, km) for name, km in zip("ABC", stations, strict=False)]
    jumps = [PostJump(*each) for each in jumps]
    return Line(places, [SpeedLimit(places[0].km, 72)], post_jumps=jumps)


@pytest.mark.parametrize(
    ("stations", "jumps", "length_km"),
    [
        ((0, 54.3), [(12, 46.3)], 20),
        ((20, "26+1100"), [], 7.1),
        ((20, "26+1100", 30), [(27.3, 27)], 7.1),
        ((20, "27.1#2", 30), [(27.3, 27)], 7.4),
        ((100, 8), [(112, 0)], 20),
        (("0#1", "8#2"), [(12, 0)], 20),
        ((0, 60), [(12, 80, "falling")], 32),
        ((0, "3#2"), [(12, 12, "falling")], 21),
        ((0, "7#3"), [(12, 80, "falling"), (70, 5)], 24),
    ],
)
def test_lengths(stations, jumps, length_km):
    line = line_of(stations, *jumps)
    for ends, direction in (("AB", 1), ("BA", -1)):
        stretch = Stretch(line, plain_train(), *ends)
        assert (stretch.length_m, stretch.direction) == (pytest.approx(1000 * length_km), direction)
        assert simulate(stretch).running_time_s == pytest.approx(50 * length_km + 40)


def test_a_post_at_two_places_or_none_is_refused_with_the_spellings():
    with pytest.raises(ValueError, match=r"km 27\.1 is at 2 places.*27\.1#1 or 27\.1#2"):
        line_of((20, 27.1, 30), (27.3, 27))
    with pytest.raises(InputError, match=r"km 30 is not on this line.*0#1 to 12#1.*46\.3#2"):
        line_of((0, 54.3), (12, 46.3)).chainage.along_km(30.0)
    with pytest.raises(InputError, match="has none"):
        line_of((0, 5)).chainage.along_km(SpeltPost(3, 2))
    with pytest.raises(ValueError, match="never reach"):
        line_of((0, 54.3), (12, 46.3), (40, 50))


def test_a_repeated_post_is_sought_on_the_stretch():
    line = line_of(("0#1", "4#2", 20), (12, 0))
    assert Stretch(line, plain_train(), "B", "C").distance_at(8) == 4000
    with pytest.raises(InputError, match="8#1 or 8#2"):
        Stretch(line, plain_train(), "A", "C").distance_at(8)


@pytest.mark.parametrize("text", ["26.5#2", "26+1100", "26.5+135", "-1.5#1"])
def test_a_spelling_survives(text):
    sheet = Sheet("A", "B", [Command(text, 100)])
    post = pickle.loads(pickle.dumps(sheet)).commands[0].until_km
    assert f"{round(post, 3):g}" == str(post) == to_plain(post) == text
    assert post == parse_post(text) != float(post)
    assert format_needed(sheet) == sheet.to_dict()["format"] == 2


@pytest.mark.parametrize("seed", range(24))
def test_runs_are_those_of_the_plain_line(seed):
    plain = random_stretch(seed)
    line, post = renumbered(plain.line, seed)
    stretch, sheet = replace(plain, line=line), random_sheet(plain, seed)
    posts = [replace(each, until_km=post(each.until_km)) for each in sheet.commands]
    span_km = plain.km_at(0.3 * plain.length_m), plain.km_at(0.7 * plain.length_m)
    speed_kmh = 0.8 * plain.train.max_speed_kmh

    def runs(stretch, sheet, posts_km):
        stretch = stretch.with_limits([TemporaryLimit(*posts_km, speed_kmh)])
        run = simulate(stretch, sheet)
        yield from (run, fuzzy_end(run, 0.8), recover_immediately(stretch, sheet, 5.0))
        yield simulate(stretch.starting_at(posts_km[0], 30), sheet)
        if seed < 3:
            yield find_optimum(stretch, 1.1 * run.running_time_s)

    jumped = runs(stretch, replace(sheet, commands=posts), [post(each) for each in span_km])
    for one, other in zip(runs(plain, sheet, span_km), jumped, strict=True):
        assert other.running_time_s == pytest.approx(one.running_time_s, abs=2e-3)
        assert other.energy.to_dict() == pytest.approx(one.energy.to_dict(), rel=2e-4, abs=2e-3)
    distances = np.random.default_rng(seed).uniform(0, plain.length_m, 30)
    assert stretch.km_at(distances) == pytest.approx(
        [float(post(x)) for x in plain.km_at(distances)]
    )
    assert [stretch.distance_at(stretch.km_at(x)) for x in distances] == pytest.approx(distances)


def test_a_post_that_a_jump_skips_is_not_sought_beyond_the_ends():
    jumps = (12, 14), (20, 22, "falling")
    with pytest.raises(ValueError, match="km 13 is not on this line"):
        line_of((0, 13, "15#3"), *jumps)
    stretch = Stretch(line_of((0, "15#3"), *jumps), plain_train(), "A", "B")
    with pytest.raises(InputError, match="km 13 is not on this line"):
        stretch.with_limits([TemporaryLimit(11, 13, 40)])
    assert stretch.km_at(27_000.0) == parse_post("13#3")
    assert Stretch(line_of((0, 13), *jumps), plain_train(), "A", "B").length_m == 27_000


def test_an_overlength_is_written_as_it_was_given():
    chainage = line_of((20, 30), ("26+1200", 27)).chainage
    posts = [f"{chainage.post_at(each):g}" for each in (26.9, 27.1, 27.3, 27.5)]
    assert posts == ["26.9", "26+1100", "27.1#2", "27.3"]
    assert f"{chainage.jumps[0].km_before:g}" == "26+1200"
