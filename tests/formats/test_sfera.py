import dataclasses
import json
import re
import shutil
from xml.etree import ElementTree

import pytest

from hsr.design.designer import Designer
from hsr.formats import bundled
from hsr.formats.external.sfera.messages import Notes, journeys_in
from hsr.formats.external.sfera.writing import journey_xml
from hsr.formats.files.xml_tree import parse_xml
from hsr.formats.native.line import read_line
from hsr.formats.native.service import read_service, write_service
from hsr.formats.native.train import read_train
from hsr.model.design_options import DesignOptions
from hsr.model.errors import InputError
from hsr.model.line import PowerLimit, Signal, Span, TemporaryLimit
from hsr.model.service import Passing, Service, Stop
from hsr.model.units import format_clock
from hsr.simulation.legs import legs_of
from hsr.simulation.preview import preview_line
from hsr.simulation.simulator import simulate
from tests.engine.renumbering import renumbered


@pytest.fixture
def journey(cases):
    return cases / "sfera/journey.xml"


@pytest.fixture
def changed(journey, tmp_path):
    """The journey with each old text replaced, once, by the new one that follows it."""

    def write(*texts):
        text = journey.read_text()
        for old, new in zip(texts[::2], texts[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "j.xml").write_text(text)
        return tmp_path / "j.xml"

    return write


def limits(line):
    return [(each.km, each.speed_kmh) for each in line.speed_limits]


def test_a_journey_is_a_one_way_line(journey, caplog):
    line = read_line(journey)
    assert [(x.name, x.km) for x in line.stations] == [("Alpha", 100), ("Omega", 149.5)]
    assert limits(line) == [(100, 100), (101, 300), (148, 100)]
    assert [(x.km, x.gradient_permil) for x in line.gradients][1:] == [
        (110, -5),
        (130, -10),
        (138, 0),
    ]
    assert preview_line(line).height_m[-1] == pytest.approx(-180)
    assert line.neutral_sections == (Span(120, 120.4),)
    assert line.power_limits == (PowerLimit(100, 120, 15_000), PowerLimit(120.4, 130, 15_000))
    assert line.temporary_limits == (TemporaryLimit(114, 115, 160),)
    assert (line.signals, line.curves[0].end_radius_m) == ((Signal(101.5, "b1"),), 7000)
    assert "run in Reverse ('s2')" in caplog.text and "of type AdvisedSpeed" in caplog.text
    with pytest.raises(InputError, match="serves only the other direction"):
        line.routes("Omega", "Alpha")


def test_its_service_is_on_the_local_clock(journey, changed):
    service = read_service(journey)
    assert [*map(format_clock, service.departures_s + service.arrivals_s)] == [
        "08:00:00",
        "08:17:00",
    ]
    assert service.stops[0].passes == (Passing("Junction", 29_310, 29_370),)
    early = 'arrivalWindow="PT2M" aimEarlyArrival="true" TP_Information'
    summer = changed(
        "TP_Information", early, '"Stopping_Point">', '"Stopping_Point" daylightSaving="true">'
    )
    assert format_clock(read_service(summer).arrivals_s[0]) == "09:15:00"


def test_its_figures_are_laid_over_the_users_train(journey, cases, train):
    laid = read_train(cases / "train.toml", journey=journey)
    assert laid == read_service(journey, train=train).train
    assert (laid.mass_t, laid.inertial_mass_t, laid.max_speed_kmh) == (350, 367.5, 300)
    assert dataclasses.astuple(laid.resistance)[:3] == pytest.approx((2.9, 0.03, 0.00045))
    assert (laid.traction.curve[-1], laid.electric_brake.power_kw) == ((300, 96), 7000)
    assert laid.traction.efficiency == train.traction.efficiency
    added = 1140 / 90**1.48 + 7 * 662 / 90**1.75
    (tunnel,) = read_line(journey).tunnels
    assert laid.resistance.tunnel_factor(tunnel) == pytest.approx(1 + added / 5.832)


def test_commands_lay_the_figures_over_the_train(journey, hsr_command):
    result = hsr_command(
        "simulate", "--line", journey, "--from", "Alpha", "--to", "Omega", "--json"
    )
    (leg,) = legs_of(read_service(journey))
    expected_s = simulate(leg.stretch).running_time_s
    assert json.loads(result.stdout)["running_time_s"] == pytest.approx(expected_s, abs=0.01)


def test_version_2_and_a_folder_of_parts_read_alike(journey, tmp_path):
    text = journey.read_text().replace("SegmentProfileReference", "SegmentProfileList")
    text = re.sub(r"(</?)Gradient", r"\1GradientAverage", text).replace("teltsi_", "")
    text = text.replace("StoppingPointDepartureDetails", "StoppingPointInformation")
    for number, part in enumerate(ElementTree.fromstring(text).find("G2B_ReplyPayload")):
        encoding = ("utf-16", "iso-8859-1")[number % 2]
        (tmp_path / f"{9 - number}.xml").write_bytes(ElementTree.tostring(part, encoding))
    assert read_service(tmp_path) == read_service(journey)
    assert read_service(*journeys_in(tmp_path)) == read_service(journey)


def test_the_newest_message_wins_and_two_trains_need_a_choice(changed, tmp_path, journey):
    changed("06:50:00Z", "06:55:00Z", "07:17:00Z", "07:20:00Z").rename(tmp_path / "a.xml")
    shutil.copy(journey, tmp_path / "b.xml")
    assert read_service(tmp_path).running_times_s == (1200,)
    changed("Number>1<", "Number>2<")
    with pytest.raises(InputError, match="Choose among '1', '2'"):
        read_line(tmp_path)
    assert read_service(f"{tmp_path}#2").running_times_s == (1020,)


SECOND_PROFILE = """<ATP_System_Identifier>ETCS</ATP_System_Identifier></StaticSpeedProfile>
<StaticSpeedProfile><StaticSpeedProfileStart SSP_Speed="140"/>
<StaticSpeedProfileChange location="9000" SSP_Speed="0"/>
<ATP_System_Identifier>ATBFG</ATP_System_Identifier></StaticSpeedProfile>"""


def test_a_protection_system_is_chosen(changed):
    path = changed("</StaticSpeedProfile>", SECOND_PROFILE)
    with pytest.raises(InputError, match=r"each of 'ETCS', 'ATBFG'. Choose .*j.xml#ETCS"):
        read_line(path)
    assert limits(read_line(f"{path}#etcs"))[:2] == [(100, 100), (101, 300)]
    assert limits(read_line(f"{path}#ATBFG"))[:2] == [(100, 140), (109, 300)]
    with pytest.raises(InputError, match="'TVM' is neither"):
        read_line(f"{path}#TVM")


def test_a_specific_limit_is_for_the_trains_that_match(changed):
    specific = """SSP_Speed="300">
    <SpecificSSP V_DIFF="320"><CantDeficiencySSP SSP_NC_CDDIFF="150mm"/>
    </SpecificSSP><SpecificSSP V_DIFF="120"><OtherSpecificSSP trainCategoryCode="G"/></SpecificSSP>
    </StaticSpeedProfileChange>"""
    texts = 'SSP_Speed="300" SSP_Front="false" />', specific
    line = read_line(changed(*texts, "<TC_Features", '<TC_Features NC_CDTrain="165mm"'))
    assert [line.as_met(1, x).speed_limits[1].speed_kmh for x in ("", "G")] == [320, 120]


def test_speed_signs_and_constraints_hold_where_and_when_they_say(changed):
    sign = """<Signal><Signal_ID signal_ID_Physical="v" location="3000"/><SignalApplication>
    <EndSignalApplication SP_ID="s2" location="19000"/></SignalApplication>
    <SignalInformation><MaxSpeed speed="200"/></SignalInformation></Signal></SP_Points>"""
    line = read_line(changed("</SP_Points>", sign, '"ASR"', '"ASR" endTime="2027-01-15T06:59:00Z"'))
    assert (line.temporary_limits, len(line.signals)) == ((TemporaryLimit(103, 131, 200),), 1)
    whole = changed('"ASR" startEndQualifier="StartsEnds"', '"ASR" startEndQualifier="Starts"')
    assert read_line(whole).temporary_limits == (TemporaryLimit(114, 130, 160),)


def test_a_restriction_holds_if_the_train_may_come_early_enough(changed):
    def limits(*texts):
        span = 'startLocation="14000" endLocation="15000"'
        later = 'startLocation="29000" endLocation="29500" endTime="2027-01-15T07:09:00Z"'
        return read_line(changed(span, later, *texts)).temporary_limits

    assert limits() == (TemporaryLimit(129, 129.5, 160),)
    assert limits("PT60S", "PT10S") == ()


@pytest.mark.parametrize(
    ("first", "second", "omega"),
    [("Descending", "", 50.5), ("Ascending", "Descending", 0.5), ("Descending", "Ascending", 39.5)],
)
def test_posts_are_only_labels(journey, changed, first, second, omega):
    jump = f"""</KilometreReferencePoint><KilometreReferencePoint location="30000">
    <KM_Reference kmRef="20" ascending="{second}"/>"""
    texts = ["Ascending", first] + [
        "</KilometreReferencePoint>",
        f"{jump}</KilometreReferencePoint>",
    ] * bool(second)
    service = read_service(changed(*texts))
    assert float(service.line.station("Omega").km) == omega
    run, plain = (simulate(legs_of(each)[0].stretch) for each in (service, read_service(journey)))
    assert run.running_time_s == pytest.approx(plain.running_time_s, rel=1e-7)
    assert run.energy.substation_net_kwh == pytest.approx(plain.energy.substation_net_kwh, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('JP_Status="Valid"', 'JP_Status="Invalid"', "line 8, <JourneyProfile>: JP_Status is Inv"),
        ('"s2" SP_VersionMajor="1"', '"s2" SP_VersionMajor="2"', "only in another version"),
        ('SP_Length="20000"', 'SP_Length="x"', "<SegmentProfile>: SP_Length is 'x'"),
        ('location="1000"', 'location="31000"', "<StaticSpeedProfileChange>: location is 31,000"),
        ('"Downhill"', '"down"', "<GradientChange>: gradientDirection is 'down'"),
        ('TP_ID="Junction"', 'TP_ID="J"', "<TP_ID_Reference>: .* no <TimingPoint> for 'J'"),
        ("PT60S", "60", "<TimingPointConstraints>: arrivalWindow is '60'"),
        ("07:09:30Z", "06:09:30Z", "'Junction' is not between"),
        ("</SP_Areas>", "", "inside <SP_Areas>: this is not valid XML"),
        ("<SFERA_G2B", '<!DOCTYPE a [<!ENTITY b "c">]><SFERA_G2B', "<!DOCTYPE> is not read"),
        ("<SP_Areas>", "<a>" * 40, "<a>: it is nested past the limit of 32"),
    ],
)
def test_a_fault_names_its_element(changed, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_service(changed(old, new))


def test_too_many_elements_are_refused():
    with pytest.raises(InputError, match="more than the limit"):
        parse_xml(b"<a><b/><b/></a>", "x", most_elements=2)


def test_no_attribute_causes_a_crash(journey, tmp_path, train):
    text, path, refused = journey.read_text(), tmp_path / "j.xml", 0
    odd = ["", "x", "-1", "0", "1e11", "9999-12-31T23:59:59Z", "1e-9"]
    for number, found in enumerate(re.finditer(r'="([^"]*)"', text)):
        path.write_text(text[: found.start(1)] + odd[number % len(odd)] + text[found.end(1) :])
        try:
            read_service(path, train=train)
        except InputError as error:
            refused += 1
            assert "j.xml" in str(error)
    assert refused > 30


def assert_same_runs(service, again):
    for leg, other in zip(legs_of(service), legs_of(again), strict=True):
        assert other.target == leg.target
        assert float(other.stretch.destination_km) == pytest.approx(
            float(leg.stretch.destination_km)
        )
        run, rerun = simulate(leg.stretch), simulate(other.stretch)
        assert rerun.running_time_s == pytest.approx(run.running_time_s, abs=0.02)
        assert vars(rerun.energy) == pytest.approx(vars(run.energy), rel=2e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_written_journey_reads_back_to_the_same_runs(hills, train, tmp_path, seed):
    line = renumbered(hills, seed)[0] if seed else hills
    names = [each.name for each in line.stations][:: 1 if seed < 2 else -1]
    stops = [Stop(name, 4000 * at, 4000 * at + 60) for at, name in enumerate(names, start=20)]
    stops[0], stops[-1] = Stop(names[0], None, 80_060), Stop(names[-1], stops[-1].arrival_s)
    service = Service("<7> & more", tuple(stops), line, train, "Invented.")
    write_service(service, tmp_path / "j.xml")
    again = read_service(tmp_path / "j.xml", train=train if seed % 2 else None)
    assert (again.name, again.notices, again.train) == (service.name, service.notices, train)
    assert_same_runs(service, again)


def test_windows_frontiers_and_changes_of_train_read_back(cases, tmp_path):
    service = read_service(cases.parent / "samples/service-2.toml")
    write_service(service, tmp_path / "j.xml")
    assert_same_runs(service, read_service(tmp_path / "j.xml"))
    assert journey_xml(service) == (tmp_path / "j.xml").read_bytes()


def test_a_stored_journey_opens_with_our_own_parameters(cases):
    service = read_service(cases.parent / "samples/service-2.toml")
    stored = read_service(cases.parent / "samples/journey-4.xml")
    assert (stored.name, stored.notice, stored.train) == ("Goods", service.notice, service.train)
    assert stored.line.signalling == service.line.signalling
    assert_same_runs(service, stored)


def test_the_standards_own_elements_give_nearly_the_same_runs(tmp_path):
    service = read_service(bundled.SERVICE)
    text = journey_xml(service).decode()
    assert not re.search(r'="[\d.]+e[+-]?\d+"', text)
    text = re.sub(r"(?s)<(NetworkSpecificArea|\w+_NSPs)\b.*?</\1>", "", text)
    (tmp_path / "j.xml").write_text(text)
    again = read_service(tmp_path / "j.xml", train=service.train)
    for leg, other in zip(legs_of(service), legs_of(again), strict=True):
        run, rerun = simulate(leg.stretch), simulate(other.stretch)
        assert rerun.running_time_s == pytest.approx(run.running_time_s, abs=0.2)
        assert rerun.energy.pantograph_net_kwh == pytest.approx(
            run.energy.pantograph_net_kwh, rel=1e-3
        )


def test_a_service_that_reverses_is_refused(hills, train):
    first, second = (each.name for each in hills.stations[:2])
    stops = Stop(first, None, 0), Stop(second, 3000, 3600), Stop(first, 7000)
    with pytest.raises(InputError, match=f"reverses at {second}"):
        journey_xml(Service("s", stops, hills, train))


def test_convert_goes_both_ways(hsr_command, journey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for target in ("line", "s.toml"):
        assert hsr_command("convert", journey, target).exit_code == 0
    assert (read_line("line"), read_service("s.toml")) == (
        read_line(journey),
        read_service(journey),
    )
    (tmp_path / "s.toml").rename("t.toml")
    assert "s-line exists already" in hsr_command("convert", journey, "s.toml").stderr
    hsr_command("convert", "t.toml", "j.xml", "--date", "2027-01-15", "--utc-offset", "1")
    assert 'departureTime="2027-01-15T07:00:00Z"' in (tmp_path / "j.xml").read_text()
    assert_same_runs(read_service(journey), read_service("j.xml"))
    assert "give --utc-offset" in hsr_command("convert", "t.toml", "utc.xml").stderr
    assert hsr_command("convert", "line", "l.xlsx", "--date", "2027-01-15").exit_code == 2


@pytest.mark.parametrize(
    ("number", "length_m", "rise_m", "count", "stop", "at_m", "times"),
    [
        (9310, 177_198, 104.2, 4, "Antwerpen-Centraal", 40_333, "05:32:00 05:34:00"),
        (9315, 177_178, -57.5, 4, "Brussel-Zuid", 87_839, "07:47:00 07:52:00"),
        (9232, 94_535, 56.0, 9, "Antwerpen-Centraal", 40_333, "11:16:00 11:19:00"),
    ],
)
def test_each_stretch_of_a_real_journey_gets_a_sheet(
    public, train, number, length_m, rise_m, count, stop, at_m, times
):
    service = read_service(public / f"sfera/infrabel_{number}.xml", train=train)
    line, second = service.line, next(x for x in service.stops if x.name == stop.upper())
    assert (line.stations[-1].km, line.station(stop).km) == (length_m / 1000, at_m / 1000)
    assert preview_line(line).height_m[-1] == pytest.approx(rise_m, abs=0.06)
    assert f"{format_clock(second.arrival_s)} {format_clock(second.departure_s)}" == times
    assert len(service.stops) == count
    for leg in legs_of(service):
        run = Designer(leg.stretch, DesignOptions()).design(leg.target).run
        assert run.running_time_s <= leg.target.running_time_s + 1e-6
        assert run.speed_kmh[-1] == pytest.approx(leg.stretch.end_speed_kmh, abs=1)
        assert run.sheet.commands is not None and run.overspeed_kmh == 0


def test_a_journey_without_limits_gives_a_service_but_no_line(public):
    folder = public / "sfera/sbb_1513_olten_zurich"
    service = read_service(folder)
    assert [each.name for each in service.stops] == ["Olten", "Aarau", "Zürich HB"]
    assert (service.line, service.train.length_m) == (None, 150)
    with pytest.raises(InputError, match="gives a service but no line"):
        read_line(folder)


def test_train_figures_in_wrong_units_are_mended_or_dropped(public, cases, train, caplog):
    laid = read_train(cases / "train.toml", journey=public / "sfera/uic_train.xml")
    assert (laid.mass_t, laid.service_deceleration_ms2) == (391, 0.5)
    assert (laid.traction, laid.electric_brake) == (train.traction, train.electric_brake)
    assert "391,000 is in kg" in caplog.text and "of -0.29, which cannot be meant" in caplog.text


def test_what_is_lost_with_the_line_or_the_service_is_named(journey, caplog):
    service = read_service(journey)
    assert "its passing times" not in caplog.text and "not the journey's" not in caplog.text
    read_service(journey, line=service.line)
    assert "type ASR, as the line is not the journey's" in caplog.text
    read_line(journey)
    assert "its passing times (give them with --pass" in caplog.text


def test_a_slip_in_an_element_or_a_direction_is_not_passed_over(changed, caplog):
    with pytest.raises(InputError, match=r"<GradientChang>.*Is <GradientChange> meant"):
        read_line(changed("<GradientChange", "<GradientChang"))
    read_line(changed("<SP_Areas>", "<SP_Area>", "</SP_Areas>", "</SP_Area>"))
    assert "<SP_Area>" in caplog.text and "listed after" not in caplog.text
    read_line(changed('SP_Direction="Nominal"', 'SP_Direction="Reverse"'))
    assert "'Junction' comes before 'Alpha'" in caplog.text


def test_a_journey_that_is_written_again_keeps_its_moments(journey, tmp_path, hsr_command, caplog):
    assert hsr_command("convert", journey, tmp_path / "j.xml").exit_code == 0
    assert 'departureTime="2027-01-15T07:00:00Z"' in (tmp_path / "j.xml").read_text()
    service = read_service(tmp_path / "j.xml")
    assert format_clock(service.departures_s[0]) == "08:00:00"
    hsr_command("convert", journey, tmp_path / "utc.xml", "--utc-offset", "0")
    assert 'departureTime="2027-01-15T08:00:00Z"' in (tmp_path / "utc.xml").read_text()
    stops = dataclasses.replace(service.stops[0], passes=()), service.stops[1]
    write_service(dataclasses.replace(service, stops=stops), tmp_path / "open.xml")
    caplog.clear()
    read_line(tmp_path / "open.xml")
    assert "passing times" not in caplog.text


def test_notes_that_find_no_room_are_counted():
    notes = Notes()
    for number in range(32):
        notes.drop(f"<{number}>")
    assert notes.sentences[-2:] == ["Dropped: <29>.", "Dropped: 2 more."]


def test_a_line_says_that_its_frontier_is_a_stop(journey, changed, caplog):
    read_line(journey)
    frontier = changed('"Stopping_Point" TP_Information', '"Passing_Point" TP_Information')
    read_service(frontier)
    assert "at rest" not in caplog.text
    read_line(frontier)
    assert "runs start or end at rest at 'Omega'" in caplog.text
