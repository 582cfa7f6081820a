"""The bodies that version 1 of the API gives. Times are ISO 8601, in UTC."""

from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel

from hsr.model.line import Place
from hsr_app.web.catalogue import Catalogue
from hsr_app.web.dispatcher import LiveRun
from hsr_app.web.records import Direction, RestrictionRecord
from regulation.advice import Advice, EnergyScore, Status
from regulation.instructions import Instruction
from regulation.restricted_stretch import Ahead
from regulation.state import Reason
from regulation.tracking import Outcome


def _moment(time_s: float | None) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(round(time_s, 3), UTC)


def _rounded(value: float | None, decimals: int = 1) -> float | None:
    return None if value is None else round(value, decimals)


class ArrivalAnswer(BaseModel):
    stop: str
    due: datetime | None
    predicted: datetime | None
    delay_s: float | None


class RunStanding(BaseModel):
    """Where a run stands. What is not known now is null."""

    id: str
    name: str
    now: datetime | None
    status: Status
    revision: int
    replans: int
    replanning: bool
    reason: Reason | None
    changed: datetime | None
    instruction: Instruction | None
    km: float | None
    speed_kmh: float | None
    delay_s: float | None
    arrivals: list[ArrivalAnswer]
    notices: list[str]


class BriefAdvice(RunStanding):
    """There is an `instruction` only while the status is at_stop or running."""

    upcoming: list[Instruction]
    advised_speed_kmh: float | None
    permitted_speed_kmh: float | None
    to_stop_m: float | None
    departure: datetime | None
    energy: EnergyScore | None


class AdviceAnswer(BriefAdvice):
    """With the whole sheet, and what lies ahead."""

    sheet: dict[str, Any] | None
    ahead: Ahead | None


class RunAnswer(RunStanding):
    train: str
    origin: str
    destination: str
    due_departure: datetime | None
    punctuality: float
    reports: int


class Receipt(BaseModel):
    """The report is stored, whatever its outcome. Only an accepted one moves the advice."""

    number: int
    outcome: Outcome
    advice: BriefAdvice


class StoredReport(BaseModel):
    number: int
    received: datetime | None
    outcome: Outcome
    time: datetime | None
    km: float | None
    lat: float | None
    lon: float | None
    speed_kmh: float
    accuracy_m: float
    energy_kwh: float | None


class RestrictionAnswer(BaseModel):
    id: str
    start_km: float
    end_km: float
    speed_kmh: float
    direction: Direction
    announced: datetime | None


class ServiceAnswer(BaseModel):
    name: str
    stops: list[str]


class CatalogueAnswer(BaseModel):
    line: str
    stations: list[Place]
    has_geometry: bool
    trains: list[str]
    services: list[ServiceAnswer]
    notices: list[str]


def _standing(run: LiveRun, advice: Advice, now_s: float) -> dict[str, Any]:
    regulator = run.regulator
    return {
        "id": run.id,
        "name": regulator.journey.name,
        "now": _moment(now_s),
        "status": advice.status,
        "revision": advice.revision,
        "replans": regulator.state.replans,
        "replanning": regulator.replanning,
        "reason": advice.reason,
        "changed": _moment(advice.changed_s),
        "instruction": next(iter(advice.instructions), None),
        "km": _rounded(advice.km, 3),
        "speed_kmh": _rounded(advice.speed_kmh),
        "delay_s": _rounded(advice.delay_s),
        "arrivals": [
            ArrivalAnswer(
                stop=each.stop,
                due=_moment(each.due_s),
                predicted=_moment(each.predicted_s),
                delay_s=_rounded(each.delay_s),
            )
            for each in advice.arrivals
        ],
        "notices": list(regulator.journey.notices),
    }


def _brief(run: LiveRun, advice: Advice, now_s: float) -> dict[str, Any]:
    return _standing(run, advice, now_s) | {
        "upcoming": list(advice.instructions[1:]),
        "advised_speed_kmh": advice.advised_speed_kmh,
        "permitted_speed_kmh": advice.permitted_speed_kmh,
        "to_stop_m": _rounded(advice.to_stop_m, 0),
        "departure": _moment(advice.departure_s),
        "energy": advice.energy,
    }


def brief_advice(run: LiveRun, now_s: float) -> BriefAdvice:
    return BriefAdvice(**_brief(run, run.regulator.advice(now_s), now_s))


def advice_answer(run: LiveRun, now_s: float) -> AdviceAnswer:
    advice, restricted = run.regulator.advice(now_s), run.regulator.restricted
    sheet = ahead = None
    if advice.sheet and advice.km is not None:
        sheet, ahead = (
            advice.sheet.to_dict(),
            restricted.ahead(restricted.stretch.distance_at(advice.km)),
        )
    return AdviceAnswer(**_brief(run, advice, now_s), sheet=sheet, ahead=ahead)


def run_answer(run: LiveRun, now_s: float) -> RunAnswer:
    legs = run.regulator.journey.legs
    return RunAnswer(
        **_standing(run, run.regulator.advice(now_s), now_s),
        train=legs[0].stretch.train.name,
        origin=legs[0].stretch.origin,
        destination=legs[-1].stretch.destination,
        due_departure=_moment(legs[0].departure_s),
        punctuality=run.regulator.settings.punctuality,
        reports=run.reports,
    )


def stored_report(row: dict[str, Any]) -> StoredReport:
    return StoredReport(**row, received=_moment(row["received_s"]), time=_moment(row["time_s"]))


def restriction_answer(record: RestrictionRecord) -> RestrictionAnswer:
    return RestrictionAnswer(
        id=record.id,
        start_km=record.limit.start_km,
        end_km=record.limit.end_km,
        speed_kmh=record.limit.speed_kmh,
        direction=record.direction,
        announced=_moment(record.announced_s),
    )


def catalogue_answer(catalogue: Catalogue) -> CatalogueAnswer:
    line, services = catalogue.line, catalogue.services.values()
    notices = [line.notice, *(x.notice for x in catalogue.trains.values())]
    notices += [each.notice for each in services]
    return CatalogueAnswer(
        line=line.name,
        stations=list(line.stations),
        has_geometry=len(line.geometry) > 1,
        trains=list(catalogue.trains),
        services=[ServiceAnswer(name=x.name, stops=[s.name for s in x.stops]) for x in services],
        notices=list(dict.fromkeys(filter(None, notices))),
    )
