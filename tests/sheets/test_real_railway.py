"""Post jumps, two tracks, power limits, windows and tuned braking, as a driver is shown them."""

import io
from dataclasses import replace

import numpy as np
import pandas
import pytest

from hsr.formats.native.trace import trace_csv
from hsr.model.line import Line, Place, PostJump, PowerLimit, Span, SpeedLimit, TemporaryLimit
from hsr.model.posts import parse_post
from hsr.model.sheet import Command, Sheet
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from reports.common.post_axis import round_posts
from reports.run.comparison import RunComparison, breaches, describe, saving_note
from reports.run.profile import force_figure, speed_figure
from reports.sheet.driver_sheet import DriverSheet
from tests.engine.renumbering import renumbered

PLAIN = Line(
    (Place("West", 0), Place("East", 40)),
    (SpeedLimit(0, 180),),
    neutral_sections=(Span(10.25, 11),),
    timing_points=(Place("Río", 20),),
)
# Also 40 km long: km 0 to 12, then km 46.3 to 74.3.
JUMPING = Line(
    (Place("West", 0), Place("East", 74.3)), PLAIN.speed_limits, post_jumps=(PostJump(12, 46.3),)
)


def drive(line, train, *commands, ends=("West", "East"), **style):
    return simulate(Stretch(line, train, *ends), Sheet(*ends, commands or None, **style))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ends", [("West", "East"), ("East", "West")])
def test_every_printed_post_is_the_same_place_however_the_line_is_numbered(train, seed, ends):
    plain = replace(
        PLAIN,
        temporary_limits=(TemporaryLimit(22, 24.5, 100),),
        power_limits=(PowerLimit(5, 33.3, 3000),),
    )

    def printed(line):
        stretch = Stretch(line, train, *ends)
        commands = (Command(stretch.km_at(14_000.0), 170), Command(stretch.km_at(31_500.0), 150))
        windows = [stretch.window(stretch.km_at(27_000.0), None, 900)]
        sheet = DriverSheet.of(drive(line, train, *commands, ends=ends), windows=windows)
        posts = [each.from_post for each in sheet.instructions]
        posts += [row[1] for row in sheet.passing.rows + sheet.windows.rows]
        spans = (sheet.braking, sheet.neutral, sheet.temporary, sheet.power)
        posts += [post for each in spans for row in each.rows for post in row[:2]]
        # With no stretch to help, each spelling must name one place on the whole line.
        places_km = [line.chainage.along_km(parse_post(each)) for each in posts]
        return sheet, places_km

    (before, plain_km), (after, jumping_km) = printed(plain), printed(renumbered(plain, seed)[0])
    assert jumping_km == pytest.approx(plain_km, abs=1e-3)
    assert [row[2:] for row in after.passing.rows] == [row[2:] for row in before.passing.rows]
    assert (len(before.jumps.rows), len(after.jumps.rows)) == (0, 3)


def test_a_jump_is_marked_in_the_order_of_travel(train):
    out = DriverSheet.of(drive(JUMPING, train))
    # 50 m/s at 0.4 m/s² takes 3,125 m.
    assert [row[:3] for row in out.brief_rows[:2]] == [
        ("0.0", "71.1", "FLAT OUT (posts jump: 12.0 = 46.3)"),
        ("71.1", "74.3", "BRAKE"),
    ]
    assert out.profile.jumps == (0.3,)
    back = DriverSheet.of(drive(JUMPING, train, ends=("East", "West")), language="es")
    assert back.jumps.rows == (("46,3", "12,0"),)


def test_the_jumps_explain_a_post_that_occurs_twice(train):
    line = replace(PLAIN, neutral_sections=(), timing_points=(), post_jumps=(PostJump(26, 24),))
    sheet = DriverSheet.of(drive(line, train, Command(parse_post("25#2"), 170)))
    assert (sheet.instructions[0].to_post, sheet.jumps.rows) == ("25.0#2", (("26.0#1", "24.0#2"),))
    assert "#" in sheet.rules


def test_a_braking_point_is_not_rounded_to_a_post_that_does_not_exist(train):
    # Braking starts 36,875 m out, which is 15 m past the jump.
    stations = (Place("West", 0), Place("East", 53.19))
    line = replace(JUMPING, stations=stations, post_jumps=(PostJump(36.86, 50.05),))
    assert DriverSheet.of(drive(line, train)).braking.rows[0][0] == "50.05"


def test_plots_run_on_distance_with_real_posts(train):
    ticks = round_posts(JUMPING.chainage, 0, 40)
    assert list(ticks.values()) == ["0", "5", "10", "50", "55", "60", "65", "70"]
    assert list(ticks)[3] == pytest.approx(15.7)
    run = drive(JUMPING, train, ends=("East", "West"))
    speed, height = speed_figure(RunComparison("Sheet", run, "substation_net")).axes
    assert height.get_xlim() == pytest.approx((40, 0))
    assert "km 46.3 = 12" in [each.get_text() for each in speed.texts]


def test_the_trace_tells_repeated_posts_apart(train):
    line, _ = renumbered(PLAIN, 1)
    trace = pandas.read_csv(io.BytesIO(trace_csv(drive(line, train))))
    posts = [parse_post(f"{row.km}#{row.numbering}") for row in trace.itertuples()]
    places_m = [1000 * line.chainage.along_km(each) for each in posts]
    assert np.abs(places_m - trace.distance_m).max() < 0.002
    assert b"numbering" not in trace_csv(drive(PLAIN, train))


def test_a_sheet_lists_only_what_is_on_its_own_track(train):
    line = replace(
        PLAIN,
        neutral_sections=(Span(10, 11, direction="rising"), Span(30, 31, direction="falling")),
        temporary_limits=(TemporaryLimit(5, 6, 60, direction="falling"),),
        timing_points=(Place("Up", 20, direction="rising"),),
    )
    out, back = (
        DriverSheet.of(drive(line, train, ends=ends))
        for ends in (("West", "East"), ("East", "West"))
    )
    assert (out.neutral.rows, out.temporary.rows) == ((("10.0", "11.0"),), ())
    assert (back.neutral.rows, back.temporary.rows) == (
        (("31.0", "30.0"),),
        (("6.0", "5.0", "60"),),
    )
    assert [len(each.passing.rows) for each in (out, back)] == [3, 2]


def test_power_limits_show_unless_the_supply_is_on_board(train):
    line = replace(PLAIN, power_limits=(PowerLimit(0, 15, 3000),))
    run = drive(line, train)
    assert DriverSheet.of(run).power.rows == (("0.0", "15.0", "3000", "–"),)
    assert "1 power limit" in describe(run.stretch)
    assert len(force_figure(run).axes) == 2
    run = drive(line, replace(train, supply="on_board"))
    sheet, comparison = DriverSheet.of(run), RunComparison("Sheet", run, "substation_net")
    assert sheet.power.rows == sheet.neutral.rows == ()
    assert "neutral" not in sheet.rules
    assert comparison.energy_name == "net energy on board"
    table = comparison.energy_table()
    assert table.rows[table.bold_rows[0]] == [
        "On board, net (kWh)",
        f"{run.energy.substation_net_kwh:.1f}",
    ]


def test_a_deceleration_by_speed_is_given_with_its_speeds(train):
    gentle = replace(train, service_deceleration_ms2=((100, 0.6), (300, 0.35)))
    rules = DriverSheet.of(drive(PLAIN, gentle), language="es").rules
    assert "0,35 m/s² a 300 km/h; 0,6 m/s² a 100 km/h" in rules


def test_tuned_braking_is_said_in_plain_words(train):
    style = {"braking": "electric", "friction_below_kmh": 30, "coast_neutral_sections": True}
    commands = Command(15, 120, max_kmh=140), Command(20, 170), Command(25, 0, max_kmh=175)
    sheet = DriverSheet.of(drive(PLAIN, train, *commands, **style))
    actions = [each.action for each in sheet.instructions]
    assert actions[:4] == ["HOLD 120 km/h, MAX 140", "HOLD 170 km/h", "COAST, MAX 175", "COAST"]
    assert "Do not let it run above 140 km/h" in sheet.instructions[0].detail
    assert sheet.notes[:2] == (
        "Electric brake down to 30 km/h, then the service brake.",
        "Brake before a neutral section, and coast through it.",
    )
    assert "friction in neutral sections" not in sheet.rules
    assert DriverSheet.of(drive(PLAIN, train, braking="electric")).notes == ()


def test_a_run_that_ends_at_speed_does_not_stop(train):
    run = drive(PLAIN, train, end_speed_kmh=108)
    # From 50 to 30 m/s at 0.4 m/s² takes 2,000 m.
    assert [row[:3] for row in DriverSheet.of(run).brief_rows[1:]] == [
        ("38.0", "40.0", "BRAKE"),
        ("40.0", "", "PASS AT 108 km/h"),
    ]
    assert breaches(run) == []
    slow = drive(PLAIN, train, Command(40, 90), end_speed_kmh=108)
    actions = [each.action for each in DriverSheet.of(slow).instructions]
    assert actions == ["HOLD 90 km/h", "PASS AT 90 km/h"]
    assert "ends at 90 km/h, not at the 108" in breaches(slow)[0]


def test_windows_are_printed_by_the_clock_beside_the_expected_times(train):
    run = drive(PLAIN, train)
    windows = [run.stretch.window(30.0, 600, None), run.stretch.window("rio", 400, 500)]
    sheet = DriverSheet.of(run, departure_s=7200, windows=windows, clock=lambda at: at + 3600)
    assert sheet.windows.rows == (
        ("Río", "20.0", "03:06:40", "03:08:20"),
        ("", "30.0", "03:10:00", "–"),
    )
    assert [row[0] for row in sheet.passing.rows] == ["West", "Río", "Window", "East"]
    assert sheet.passing.rows[0][3] == "03:00:00"


def test_a_highest_speed_is_not_asked_for_in_a_neutral_section(train):
    def notes(start_km, end_km):
        commands = Command(start_km, 150), Command(end_km, 150, max_kmh=160), Command(38, 150)
        return " ".join(DriverSheet.of(drive(PLAIN, train, *commands)).notes)

    assert "MAX does not hold in a neutral section" in notes(5, 10.5)
    assert "neutral" not in notes(11, 20) + notes(5, 10.2)


def test_a_saving_that_makes_the_net_energy_negative_is_no_percentage():
    assert [saving_note("{}", each, 20) for each in (5, 207)] == ["25.0%", ""]
