"""Which plots there are of each kind of result."""

from collections.abc import Callable
from functools import partial, singledispatch

from matplotlib.figure import Figure

from hsr.calibration.calibrate import Calibration
from hsr.calibration.review import Reviews
from hsr.calibration.scoring import Review
from hsr.calibration.validation import Validation
from hsr.design.curve import CurvePoint, TimeEnergyCurve
from hsr.design.optimum.result import Optimum
from hsr.design.plan import Plan
from hsr.formats.checks.directions import categories_of, directions_served
from hsr.formats.logs.preview import LogPreview
from hsr.metro.alignment import Alignment
from hsr.metro.profiles import LineProfiles
from hsr.metro.storage import StorageStudy
from hsr.model.line import Line
from hsr.model.log import Log
from hsr.model.service import Service
from hsr.model.train import Train
from hsr.signalling.headway import Headway
from hsr.simulation.preview import preview_line, preview_train
from hsr.simulation.run import Run
from hsr.simulation.stretch import Stretch
from regulation.planning.journey import Journey, Leg
from regulation.planning.replanning import Replan
from regulation.replaying.replay import Replay
from reports.advisor.replan_text import comparison_of
from reports.advisor.replay import replay_figure
from reports.common.text import shorten
from reports.day import plots as day_plots
from reports.day.services import booked_figure, trip_figure
from reports.inputs.plots import line_figure, train_figure
from reports.logs import calibration, review
from reports.logs.check import log_figure
from reports.metro import alignment
from reports.metro import plots as metro_plots
from reports.power import plots as power_plots
from reports.run.comparison import RunComparison
from reports.run.curve_report import curve_figure
from reports.run.profile import energy_figure, force_figure, speed_figure
from reports.signalling.plots import critical_figure, stairways_figure
from reports.timetable import plots as timetable_plots
from timetable.day.day import Day
from timetable.day.legs import DesignedTrip, TripLeg
from timetable.day.traffic import Traffic, Trip
from timetable.power.demand import DayPower, Demand
from timetable.power.outcome import Reduction
from timetable.slack.plan import TimetablePlan

# Each plot under its name, to be drawn when it is called. The first is the usual one.
Views = dict[str, Callable[[], Figure]]

_STORAGE_RUNS = 4


@singledispatch
def views_of(result: object) -> Views:
    """There are none of what cannot be drawn."""
    return {}


@views_of.register
def _line(line: Line) -> Views:
    preview = preview_line(line, directions_served(line), categories_of(line))
    return {"track": partial(line_figure, preview)}


@views_of.register
def _stretch(stretch: Stretch) -> Views:
    category = stretch.train.category
    preview = preview_line(stretch.line, [stretch.direction], [category] if category else [])
    first, last = sorted(stretch.along_km_at(each) for each in (0.0, stretch.length_m))
    return {"track": partial(line_figure, preview, (first, last))}


@views_of.register
def _train(train: Train) -> Views:
    return {"forces": partial(train_figure, preview_train(train))}


@views_of.register
def _log(log: Log) -> Views:
    return {"channels": partial(log_figure, LogPreview(log))}


@views_of.register
def _comparison(comparison: RunComparison) -> Views:
    def energy() -> Figure:
        figure = energy_figure(comparison)
        figure.axes[0].set_title(comparison.energy_name.capitalize(), loc="left")
        return figure

    return {
        "speed": partial(speed_figure, comparison),
        "force": partial(force_figure, comparison.run),
        "energy": energy,
    }


@views_of.register
def _run(run: Run) -> Views:
    return views_of(RunComparison("Run", run, "substation_net"))


@views_of.register
def _optimum(optimum: Optimum) -> Views:
    return views_of(RunComparison.of_optimum(optimum))


@views_of.register
def _plan(plan: Plan) -> Views:
    return views_of(RunComparison.of_plan(plan))


@views_of.register
def _point(point: CurvePoint) -> Views:
    return views_of(point.plan)


@views_of.register
def _curve(curve: TimeEnergyCurve) -> Views:
    return {"curve": partial(curve_figure, curve)}


@views_of.register
def _headway(headway: Headway) -> Views:
    return {
        "stairways": partial(stairways_figure, headway),
        "critical": partial(critical_figure, headway),
    }


@views_of.register
def _validation(validation: Validation) -> Views:
    return {"validation": partial(calibration.validation_figure, validation)}


@views_of.register
def _calibration(fit: Calibration) -> Views:
    views: Views = {"fits": partial(calibration.fits_figure, fit.charts)} if fit.charts else {}
    if weighed := [each for each in fit.departures if each.mass_t is not None]:
        views["departures"] = partial(calibration.departures_figure, weighed)
    return views | views_of(fit.validation)


@views_of.register
def _review(one: Review) -> Views:
    return {"excess": partial(review.run_figure, one)}


@views_of.register
def _reviews(reviews: Reviews) -> Views:
    return {"spread": partial(review.spread_figure, reviews)} if reviews else {}


@views_of.register
def _service(service: Service) -> Views:
    return {"times": partial(booked_figure, [service], service.line)} if service.line else {}


@views_of.register
def _trip(trip: Trip) -> Views:
    return views_of(trip.service)


@views_of.register
def _traffic(traffic: Traffic) -> Views:
    return {"times": partial(booked_figure, [x.service for x in traffic.trips], traffic.line)}


@views_of.register
def _timetable(plan: TimetablePlan) -> Views:
    return {"times": partial(timetable_plots.time_distance_figure, plan)}


@views_of.register
def _day(day: Day) -> Views:
    return {"times": partial(day_plots.time_distance_figure, day)}


@views_of.register
def _designed_trip(trip: DesignedTrip) -> Views:
    return {"speed": partial(trip_figure, [(x.departure_s, x.run()) for x in trip.legs])}


@views_of.register
def _trip_leg(leg: TripLeg) -> Views:
    return views_of(RunComparison("Sheet", leg.run(), "substation_net", windows=leg.kept_windows))


@views_of.register
def _demand(demand: Demand) -> Views:
    return {"power": partial(power_plots.line_figure, demand)}


@views_of.register
def _power(power: DayPower) -> Views:
    views = views_of(power.line)
    if 1 < len(power.substations) <= power_plots.MOST_PANELS:
        views["substations"] = partial(power_plots.substations_figure, power.substations)
    return views


@views_of.register
def _reduction(reduction: Reduction) -> Views:
    return {
        "period": partial(power_plots.period_figure, reduction),
        "quarter_hours": partial(power_plots.quarter_hours_figure, reduction),
    }


@views_of.register
def _journey(journey: Journey) -> Views:
    return {"speed": partial(trip_figure, [(x.departure_s, x.planned) for x in journey.legs])}


@views_of.register
def _leg(leg: Leg) -> Views:
    return views_of(leg.planned)


@views_of.register
def _replan(replan: Replan) -> Views:
    return views_of(comparison_of(replan))


@views_of.register
def _replay(replay: Replay) -> Views:
    return {"drives": partial(replay_figure, replay)}


@views_of.register
def _profiles(design: LineProfiles) -> Views:
    views: Views = {"line": partial(metro_plots.line_figure, design)}
    for index in range(len(design.runs)):
        views[f"run {index + 1}"] = partial(_run_profiles, design, index)
    return views


def _run_profiles(design: LineProfiles, index: int) -> Figure:
    figure = metro_plots.run_figure(design.runs[index], design)
    figure.axes[0].set_title(shorten(design.runs[index].name, 60), loc="left")
    return figure


@views_of.register
def _storage(study: StorageStudy) -> Views:
    return {
        "power": partial(metro_plots.power_figure, study, _STORAGE_RUNS),
        "charge": partial(metro_plots.charge_figure, study),
        "scenarios": partial(metro_plots.scenario_figure, study),
    }


@views_of.register
def _alignment(designed: Alignment) -> Views:
    return {
        "height": partial(alignment.height_figure, designed),
        "driving": partial(alignment.driving_figure, designed),
    }
