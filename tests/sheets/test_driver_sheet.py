"""The printed page: what it says, and that it leaves nothing out however full it is."""

import io
from dataclasses import replace

import numpy as np
import pandas
import pypdf
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hsr.formats.native.trace import trace_csv
from hsr.model.errors import InputError
from hsr.model.line import Line, Place, Span, SpeedLimit, TemporaryLimit
from hsr.model.sheet import Command, Sheet
from hsr.simulation.breakdown import energy_so_far_kwh, phase_totals
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from reports.common.style import to_svg
from reports.run.comparison import RunComparison, format_share
from reports.run.profile import speed_figure
from reports.sheet import layout as page
from reports.sheet.driver_sheet import DriverSheet, sheets_html, sheets_pdf
from reports.sheet.parts import Listing

LEVEL = Line(
    (Place("West", 0), Place("East", 40)),
    (SpeedLimit(0, 180),),
    neutral_sections=(Span(10.25, 11),),
    timing_points=(Place("Río", 20),),
    notice="Invented.",
)


LISTINGS = ("windows", "passing", "braking", "neutral", "temporary", "power", "jumps")


def drive(line, train, *commands, braking="service", ends=("West", "East")):
    sheet = Sheet(*ends, tuple(Command(*each) for each in commands) or None, braking)
    return simulate(Stretch(line, train, *ends), sheet)


def rows(sheet):
    return [(each.from_post, each.to_post, each.action) for each in sheet.instructions]


def pages(pdf):
    return pypdf.PdfReader(io.BytesIO(pdf)).pages


@pytest.fixture(scope="module")
def crowded(train):
    """Long names, 12 commands, 30 neutral sections, 30 timing points and 3 temporary limits."""
    west, east = "Wolfsburg " * 19 + "West", "Ñ" * 200
    line = Line(
        (Place(west, 1000), Place(east, 1310)),
        (SpeedLimit(0, 300),),
        neutral_sections=tuple(Span(1005.125 + 10 * n, 1006 + 10 * n) for n in range(30)),
        timing_points=tuple(Place(f"Point {n} " * 9, 1002 + 10 * n) for n in range(30)),
        temporary_limits=tuple(TemporaryLimit(km, km + 1, 160) for km in (1050, 1150, 1250)),
        notice="A long notice. " * 100,
    )
    commands = [(1025.0 + 25 * n, 240 + 5 * n) for n in range(12)]
    run = drive(line, train, *commands, braking="electric", ends=(west, east))
    return DriverSheet.of(run, language="es", departure_s=86_000, service="3113 " * 50)


def test_the_braking_point_is_the_closed_form_rounded_early(train):
    # 50 m/s at 0.4 m/s² takes 3,125 m.
    assert rows(DriverSheet.of(drive(LEVEL, train))) == [
        ("0.0", "36.8", "FLAT OUT"),
        ("36.8", "40.0", "BRAKE"),
        ("40.0", "", "STOP"),
    ]
    back = DriverSheet.of(drive(LEVEL, train, ends=("East", "West")))
    assert back.braking.rows == (("3.2", "0.0", "180 → 0"),)
    assert back.neutral.rows == (("11.00", "10.25"),)


def test_the_stop_is_printed_at_its_own_post(train):
    line = replace(LEVEL, stations=(Place("West", 0), Place("East", 29.556)))
    sheet = DriverSheet.of(drive(line, train))
    assert rows(sheet)[1:] == [("26.4", "29.556", "BRAKE"), ("29.556", "", "STOP")]


def test_commands_keep_their_own_posts_and_speeds(train):
    sheet = DriverSheet.of(drive(LEVEL, train, (15.25, 172.5), (18, 0), (30, 160)), language="es")
    assert rows(sheet)[:3] == [
        ("0,00", "15,25", "MANTENER 172,5 km/h"),
        ("15,25", "18,00", "DERIVA"),
        ("18,00", "30,00", "MANTENER 160 km/h"),
    ]
    assert [row[2] for row in rows(sheet)[3:]] == ["DERIVA", "FRENAR", "PARADA"]


def test_a_hold_below_the_present_speed_says_not_to_brake(train):
    faster, slower, *_ = DriverSheet.of(drive(LEVEL, train, (15, 180), (35, 150))).instructions
    assert (faster.brief_detail, slower.brief_detail) == ("", ", coast while above it")
    assert "brake only for a limit" in slower.detail


def test_a_sheet_taken_up_on_the_way_leaves_out_what_is_behind(train):
    stretch = Stretch(LEVEL, train, "West", "East").starting_at(15, 180)
    sheet = Sheet("West", "East", (Command(12, 100), Command(30, 180)))
    printed = DriverSheet.of(simulate(stretch, sheet), departure_s=23 * 3600 + 59 * 60)
    assert rows(printed)[0] == ("15.0", "30.0", "HOLD 180 km/h")
    # 5 km at 50 m/s, across midnight.
    assert printed.passing.rows[0] == ("Río", "20.0", "180", "00:00:40")
    assert printed.neutral.rows == ()
    assert "from km 15.0 at 180 km/h" in printed.about


def test_a_braking_long_before_the_stop_does_not_end_the_coast(train):
    line = replace(LEVEL, temporary_limits=(TemporaryLimit(28, 29, 130),))
    sheet = DriverSheet.of(drive(line, train, (26, 180), braking="electric"))
    first, last = sheet.braking.rows
    assert first[1] == "28.0"
    assert rows(sheet)[1:3] == [("26.0", last[0], "COAST"), (last[0], "40.0", "ELECTRIC BRAKE")]
    assert sheet.temporary.rows == (("28.0", "29.0", "130"),)


def test_the_pdf_is_a4_says_everything_and_repeats_exactly(train, crowded):
    run = drive(LEVEL, train, (30, 170), braking="electric")
    sheets = [DriverSheet.of(run, target_time_s=1080), crowded]
    pdf = sheets_pdf(sheets)
    plain, *full = pages(pdf)
    assert (plain.mediabox.width, plain.mediabox.height) == pytest.approx((595.3, 841.9), abs=0.1)
    text = plain.extract_text()
    for part in ("HOLD 170 km/h", "Electric braking starts", "Río", "10.25", "18:00", "Invented."):
        assert part in text
    text = "".join(each.extract_text() for each in full)
    for part in ("HOJA DE CONDUCCIÓN", "MANTENER 295 km/h", "1295,125", "1251,0"):
        assert part in text
    assert sheets_pdf(sheets) == pdf


def test_the_html_prints_the_pdfs_pages_with_no_figure_cut(train, crowded, browser_page):
    most = [(1.0 + n, 180 - 2 * n) for n in range(33)]
    far = Line((Place("West", 1000), Place("East", 1040.125)), LEVEL.speed_limits)
    runs = (drive(far, train, (1030.125, 170)), drive(LEVEL, train, *most))
    sheets = [crowded, *(DriverSheet.of(each, language="es", departure_s=0) for each in runs)]
    browser_page.set_content(sheets_html(sheets))
    assert len(pages(browser_page.pdf(prefer_css_page_size=True))) == len(pages(sheets_pdf(sheets)))
    browser_page.emulate_media(media="print")
    overflowing = """all => all.filter(e => e.scrollWidth > e.clientWidth + 1
        || e.tagName == 'ARTICLE' && e.scrollHeight > e.clientHeight + 1).map(e => e.textContent)"""
    cut = browser_page.eval_on_selector_all("article, td, th, h2, small, .note", overflowing)
    assert [each for each in cut if not each.startswith(("Point", "Wolfsburg", "Ñ"))] == []


@settings(max_examples=100)
@given(
    instructions=st.integers(1, 70),
    counts=st.tuples(*[st.integers(0, 70)] * len(LISTINGS)),
    notice=st.integers(0, 200),
    notes=st.integers(0, 3),
)
def test_any_sheet_fits_its_pages_and_leaves_nothing_out(
    crowded, instructions, counts, notice, notes
):
    listings = {
        name: Listing(name, ("a", "b"), tuple((str(n), "") for n in range(count)), (1, 1))
        for name, count in zip(LISTINGS, counts, strict=True)
    }
    many = tuple(replace(crowded.instructions[0], time=str(n)) for n in range(instructions))
    texts = {"notice": "word " * notice, "notes": ("note",) * notes}
    layouts = page.lay_out(replace(crowded, instructions=many, **texts, **listings))
    for layout in layouts:
        used = page.HEAD + layout.with_profile * page.PROFILE + page.GAP * (1 + (notice > 0))
        used += page.SMALL_LINE * len(layout.notice_lines + layout.rule_lines)
        if layout.instructions:
            used += page.TABLE_HEAD + len(layout.instructions) * layout.instruction_row
            used += page.GAP + notes * page.NOTE_LINE
        used += max(
            sum(page.LISTING_TITLE + (len(each.rows) + 2) * layout.listing_row for each in column)
            - layout.listing_row
            for column in layout.columns or [()]
        )
        assert used <= page.PAGE_HEIGHT - 2 * page.MARGIN + 1e-6
        assert layout.instruction_row >= 4.5 and layout.listing_row >= 3.2
        assert bool(layout.number) == (len(layouts) > 1)
    assert tuple(row for each in layouts for row in each.instructions) == many
    shown = [listing for each in layouts for column in each.columns for listing in column]
    for name, listing in listings.items():
        rows = [row for each in shown if each.title == name for row in each.rows if len(row) == 2]
        assert tuple(rows) == listing.rows


def test_letters_that_the_pdf_lacks_draw_a_warning(train, caplog):
    sheets_pdf([DriverSheet.of(drive(LEVEL, train), service="のぞみ 東京")])
    assert "Print the HTML sheet" in caplog.text


def test_an_unknown_language(train):
    with pytest.raises(InputError, match="en or es"):
        DriverSheet.of(drive(LEVEL, train), language="fr")


@pytest.mark.parametrize("ends", [("West", "East"), ("East", "West")])
def test_position_and_time_rise_strictly_as_written(train, ends):
    creeping = drive(LEVEL, replace(train, service_deceleration_ms2=0.01), ends=ends)
    # Two events a fraction of a millimetre apart.
    distance_m, time_s = creeping.distance_m.copy(), creeping.time_s.copy()
    distance_m[100], time_s[100] = distance_m[99] + 2e-6, time_s[99] + 1e-7
    for run in (creeping, replace(creeping, distance_m=distance_m, time_s=time_s)):
        trace = pandas.read_csv(io.BytesIO(trace_csv(run)))
        assert len(trace) == len(run.time_s)
        for moving in (trace.time_s, trace.distance_m, run.stretch.direction * trace.km):
            assert (np.diff(moving) > 0).all()


@pytest.mark.parametrize("objective", ["substation_net", "pantograph_gross"])
def test_the_breakdown_adds_up_to_the_run(hills, train, objective):
    run = simulate(Stretch(hills, train, "D", "C"))
    totals = phase_totals(run, objective).values()
    assert energy_so_far_kwh(run, objective)[-1] == pytest.approx(run.energy.kwh(objective))
    assert sum(each.energy_kwh for each in totals) == pytest.approx(run.energy.kwh(objective))
    assert sum(each.time_s for each in totals) == pytest.approx(run.running_time_s)
    assert sum(each.distance_m for each in totals) == pytest.approx(85_400)


def test_a_plot_repeats_exactly_and_leaves_the_users_settings_alone(train):
    import matplotlib

    run = RunComparison("Sheet", drive(LEVEL, train, (30, 170)), "substation_net")
    first = to_svg(speed_figure(run))
    with matplotlib.rc_context({"font.size": 30}):
        assert to_svg(speed_figure(run)) == first
        assert matplotlib.rcParams["font.size"] == 30


def test_there_is_no_percentage_of_a_negative_energy():
    assert [format_share(5, whole) for whole in (20, 0, -20)] == ["25.0%", "–", "–"]


def test_a_braking_starts_from_one_speed_all_over_the_sheet(train):
    # Still gathering speed, the train is slower at the rounded post than where it brakes.
    line = replace(LEVEL, stations=(Place("West", 0), Place("East", 0.109)), neutral_sections=())
    sheet = DriverSheet.of(drive(line, train))
    listed = sheet.braking.rows[-1][2].split()[0]
    assert sheet.instructions[-2].detail == f"From about {listed} km/h to the stop"


def test_the_plot_shows_a_limit_that_lies_between_two_of_its_points(train):
    line = Line(
        (Place("West", 0), Place("East", 399)),
        (SpeedLimit(0, 200),),
        temporary_limits=(TemporaryLimit(100.3, 100.4, 50),),
    )
    heights = [y for _, y in DriverSheet.of(drive(line, train)).profile.limit]
    assert min(heights) / max(heights) == pytest.approx(50 / 200, abs=0.001)


def test_a_gap_that_is_negative_only_in_per_cent_is_explained(train):
    run = drive(LEVEL, train)
    dearer = replace(run, substation_power_w=run.substation_power_w * 1.0001)
    text = RunComparison("Sheet", run, "substation_net", optimum=dearer).gap_text()
    assert "is 0.0 kWh (-0.01%): the sheet beats the estimate" in text
