"""What a notebook shows: short reprs, tables that keep users' text as text, and plots."""

import io
import re
from dataclasses import replace

import pytest

import hsr
import regulation
import reports
from hsr.design.curve import CurvePoint
from hsr.formats import bundled
from hsr.model.line import Place, PostJump

ODD = r"<b>$\x{$ & co"


@pytest.fixture(scope="module")
def plan(hills, train):
    first, second = hills.stations[:2]
    line = replace(
        hills, notice="Invented <i>line</i>.", stations=(replace(first, name=ODD), second)
    )
    stretch = hsr.Stretch(line, train, ODD, second.name)
    return hsr.design_sheet(stretch, 1.15 * hsr.simulate(stretch).running_time_s, holds=1)


def test_the_bundled_line_has_a_short_repr_that_says_it_is_invented():
    assert re.fullmatch(
        r"<Line Madrid–Barcelona .{,20}: 621 km, 7 stations \[Illustrative .{,30}\]>",
        repr(hsr.read_line(bundled.LINE)),
    )


def test_a_users_subclass_keeps_its_own_repr():
    class Metered(hsr.Energy):
        def __repr__(self):
            return "metered"

    class Billed(Metered):
        pass

    assert repr(Metered()) == repr(Billed()) == "metered"


def test_a_line_is_as_long_as_its_track_where_posts_jump(hills):
    stations = (Place("A", 0), Place("B", 30))
    line = hsr.Line(stations, hills.speed_limits[:1], post_jumps=(PostJump(10, 15),))
    assert repr(line) == "<Line 25 km, 2 stations>"


def test_users_text_stays_text_and_the_notice_shows(plan):
    stretch = plan.run.stretch
    for each in (stretch.line, stretch, plan.run, plan):
        table = each._repr_html_()
        assert r"&lt;b&gt;$\x{$ &amp; co" in table
        assert "Invented &lt;i&gt;line&lt;/i&gt;." in table
        assert ODD not in table


def test_a_long_table_is_cut_and_says_so(plan):
    table = plan.run._repr_html_()
    assert f"10 of {len(plan.run.time_s):,} rows" in table
    assert table.count("<tr>") < 25
    assert "<td>stop</td>" in table


def test_a_train_shows_its_small_coefficients_in_full(train):
    resistance = replace(train.resistance, c_kn_per_kmh2=0.0004321)
    assert "<td>0.0004321</td>" in replace(train, resistance=resistance)._repr_html_()


def test_showing_a_result_starts_no_search(plan):
    stretch = plan.run.stretch
    windows = (stretch.window(stretch.km_at(stretch.length_m / 2), latest_s=1),)
    fresh = replace(plan, target=replace(plan.target, windows=windows))
    curve = hsr.TimeEnergyCurve(plan.flat_out, plan.objective, (CurvePoint(fresh, None),))
    known = set(vars(fresh))
    for each in (fresh, curve):
        assert plan.objective in repr(each) and "<table" in each._repr_html_()
    assert set(vars(fresh)) == known  # whatever takes a search is cached there


def test_a_plot_has_the_notice_shows_inline_and_can_be_saved(plan):
    figure = reports.plot(plan)
    assert "Invented <i>line</i>." in figure.get_suptitle()
    assert "Steady driving" in figure.axes[0].get_legend_handles_labels()[1]
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(saved := io.BytesIO(), format="svg")
    assert b"<svg" in saved.getvalue()


def test_a_service_is_drawn_at_its_booked_times_and_its_journey_at_its_speeds():
    service = hsr.read_service(bundled.LINE.parent / "scenarios" / "calatayud-zaragoza.toml")
    (path,) = reports.plot(service).axes[0].collections[0].get_segments()
    assert path.tolist() == [[service.departures_s[0], 221.3], [service.arrivals_s[0], 306.7]]
    journey = regulation.plan_journey(service, regulation.Settings(holds=1, punctuality=0))
    times_s, speeds_kmh = reports.plot(journey).axes[0].lines[0].get_data()
    assert times_s[[0, -1]] == pytest.approx(path[:, 0], abs=3)
    assert speeds_kmh.max() == journey.legs[0].planned.speed_kmh.max()


def test_what_cannot_be_drawn_gets_a_remedy(plan):
    with pytest.raises(hsr.InputError, match=r"plot hsr.simulate\(stretch, sheet\)"):
        reports.plot(plan.sheet)
    with pytest.raises(hsr.InputError, match="no plot of this list"):
        reports.plot([plan])
    with pytest.raises(hsr.InputError, match="Its views: 'speed', 'force', 'energy'"):
        reports.plot(plan, "sped")
