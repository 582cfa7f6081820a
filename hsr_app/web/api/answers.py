"""The bodies that tell where a run stands and what its driver should do. Times are in UTC."""

from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from hsr.model.values import Post
from hsr_app.web.dispatch.live_run import LiveRun
from regulation.advising.advice import Advice, EnergyScore, Status
from regulation.advising.instructions import Instruction
from regulation.planning.restricted_stretch import Ahead
from regulation.state import Reason
from regulation.tracking.tracker import Outcome


def moment(time_s: float | None) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(round(time_s, 3), UTC)


def rounded(value: float | None, decimals: int = 1) -> float | None:
    return None if value is None else round(value, decimals)


class Described(BaseModel):
    """The docstring under a field is its description in the OpenAPI schema."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class ArrivalAnswer(Described):
    stop: str
    due: datetime | None
    predicted: datetime | None
    """While a replan is sure to come, the time due if flat out can make it. Beyond the next stop it
    takes no account of the trains ahead."""
    delay_s: float | None


class WarningAnswer(Described):
    kind: str
    """overspeed, position_lost, conflict, would_stall, wrong_direction, not_started,
    against_advice, clock, window_missed or reports_refused."""
    text: str
    values: dict[str, float | str]


class WindowAnswer(BaseModel):
    name: str
    km: Post
    in_m: float | None
    earliest: datetime | None
    latest: datetime | None
    predicted: datetime | None


class RunStanding(Described):
    """Where a run stands. What is not known now is null."""

    id: str
    name: str
    now: datetime | None
    status: Status
    """Only at_stop and running have an instruction. With no_advice, the warnings say why."""
    revision: int
    """Counts the changes of advice."""
    replans: int
    """The sheets designed since the departure."""
    replanning: bool
    """Whether a new sheet is on its way."""
    reason: Reason | None
    """Why the advice last changed."""
    changed: datetime | None
    """When it last changed."""
    instruction: Instruction | None
    """What to do now. It lasts from `in_m` to `until_m` ahead, which is at the post `until_km`.
    `speed_kmh` is the speed to hold or to brake to. `braking` says with which brake; the electric
    one gives way to the service brake below `friction_below_kmh`, and keeps a hold or a coast from
    running above `max_kmh`."""
    km: Post | None
    """The post of the train's head: its last position, carried forward to `now`."""
    along_km: float | None
    """The same place as a distance along the line. Compute with this, and not with posts."""
    speed_kmh: float | None
    delay_s: float | None
    """Behind the timetable's planned run; negative when ahead."""
    arrivals: list[ArrivalAnswer]
    """At each stop ahead."""
    warnings: list[WarningAnswer]
    notices: list[str]
    """Show these: they mark invented data."""


class BriefAdvice(RunStanding):
    """There is an `instruction` only while the status is at_stop or running."""

    upcoming: list[Instruction]
    """The instructions after the present one."""
    advised_speed_kmh: float | None
    """In a coast, the speed that the sheet expects here. Never above the line limit."""
    permitted_speed_kmh: float | None
    """The line limit, from the line's tables and the restrictions, never from a signal."""
    to_stop_m: float | None
    departure: datetime | None
    """At a stop, when to leave."""
    windows: list[WindowAnswer]
    """The passing windows before the next stop."""
    energy: EnergyScore | None
    """At a stop, net kWh at the pantograph: the last stretch as metered and as planned, and the
    next as planned and flat out."""


class ReckonedAdvice(BriefAdvice):
    """From where the train should be by now, give or take `uncertainty_m`."""

    uncertainty_m: float
    ahead: Ahead | None


class AdviceAnswer(BriefAdvice):
    """With the whole sheet, and what lies ahead."""

    sheet: dict[str, Any] | None
    """The commands in force, as in a sheet file."""
    ahead: Ahead | None
    """The next 15 km or up to the stop, in metres from the train."""
    reckoned: ReckonedAdvice | None
    """The advice by dead reckoning, while the status is stale. Show its hold or flat_out as an
    upper bound, since the train may be braking unseen."""
    accuracy_m: float | None
    """How far the head may be from `km`."""
    position_age_s: float | None
    leg: int
    plan_id: str
    """When it changes, fetch /plan again."""
    spanish: dict[str, str]
    """The Spanish for each English text of the reason and the warnings."""


class RunAnswer(RunStanding):
    train: str
    origin: str
    destination: str
    due_departure: datetime | None
    punctuality: float
    reports: int
    resistance_factor: float
    """What has been learnt from the reports, as a factor on the train's file."""
    traction_factor: float


class Receipt(Described):
    """The report is stored, whatever its outcome. Only an accepted one moves the advice."""

    number: int
    outcome: Outcome
    """Why a report was not accepted. repeated: it has the time of the last, or its post although
    the train is moving. out_of_order: it is older than the last. future: it is over 2 s ahead of
    the server's clock. off_line: it is over 150 m from the geometry, or over 500 m outside the
    journey. inaccurate: its accuracy is worse than 100 m. implausible: the train could not have
    reached that place or speed."""
    advice: BriefAdvice


def _standing(run: LiveRun, advice: Advice, now_s: float) -> dict[str, Any]:
    regulator = run.regulator
    return {
        "id": run.id,
        "name": run.name,
        "now": moment(now_s),
        "status": advice.status,
        "revision": advice.revision,
        "replans": regulator.state.replans,
        "replanning": regulator.replanning,
        "reason": advice.reason,
        "changed": moment(advice.changed_s),
        "instruction": next(iter(advice.instructions), None),
        "km": rounded(advice.km, 3),
        "along_km": rounded(advice.along_km, 3),
        "speed_kmh": rounded(advice.speed_kmh),
        "delay_s": rounded(advice.delay_s),
        "arrivals": [
            {
                "stop": each.stop,
                "due": moment(each.due_s),
                "predicted": moment(each.predicted_s),
                "delay_s": rounded(each.delay_s),
            }
            for each in advice.arrivals
        ],
        "warnings": [{"kind": x.kind, "text": x.text, "values": x.values} for x in advice.warnings],
        "notices": list(regulator.journey.notices),
    }


def _brief(run: LiveRun, advice: Advice, now_s: float) -> dict[str, Any]:
    return _standing(run, advice, now_s) | {
        "upcoming": list(advice.instructions[1:]),
        "advised_speed_kmh": advice.advised_speed_kmh,
        "permitted_speed_kmh": advice.permitted_speed_kmh,
        "to_stop_m": rounded(advice.to_stop_m, 0),
        "departure": moment(advice.departure_s),
        "windows": [
            {
                "name": each.name,
                "km": each.km,
                "in_m": rounded(each.in_m, 0),
                "earliest": moment(each.earliest_s),
                "latest": moment(each.latest_s),
                "predicted": moment(each.predicted_s),
            }
            for each in advice.windows
        ],
        "energy": advice.energy,
    }


def _ahead(run: LiveRun, advice: Advice) -> Ahead | None:
    return None if advice.distance_m is None else run.regulator.restricted.ahead(advice.distance_m)


def brief_advice(run: LiveRun, now_s: float) -> BriefAdvice:
    return BriefAdvice(**_brief(run, *run.advice(now_s)))


def advice_answer(run: LiveRun, now_s: float, plan_id: str) -> AdviceAnswer:
    advice, reckoned = run.regulator.advice(now_s), None
    fix = run.regulator.tracker.fix
    said = [advice.reason, *advice.warnings]
    if estimate := advice.reckoned:
        said += [estimate.reason, *estimate.warnings]
        reckoned = ReckonedAdvice(
            **_brief(run, estimate, now_s),
            uncertainty_m=round(estimate.uncertainty_m or 0.0),
            ahead=_ahead(run, estimate),
        )
    return AdviceAnswer(
        **_brief(run, advice, now_s),
        sheet=advice.sheet.to_dict() if advice.sheet else None,
        ahead=_ahead(run, advice),
        reckoned=reckoned,
        accuracy_m=rounded(advice.uncertainty_m),
        position_age_s=rounded(max(now_s - fix.time_s, 0.0)) if fix else None,
        leg=run.regulator.state.leg,
        plan_id=plan_id,
        spanish={each.text: each.words("es") for each in said if each},
    )


def run_answer(run: LiveRun, now_s: float, oldest_s: float = 0.0) -> RunAnswer:
    legs, factors = run.regulator.journey.legs, run.regulator.state.factors
    return RunAnswer(
        **_standing(run, *run.advice(now_s, oldest_s)),
        train=legs[0].stretch.train.name,
        origin=legs[0].stretch.origin,
        destination=legs[-1].stretch.destination,
        due_departure=moment(legs[0].departure_s),
        punctuality=run.regulator.settings.punctuality,
        reports=run.reports,
        resistance_factor=round(factors.resistance, 3),
        traction_factor=round(factors.traction, 3),
    )
