"""The routes that announce and lift restrictions."""

from datetime import datetime

from fastapi import APIRouter, Request
from pydantic import BaseModel

from hsr.model.errors import InputError
from hsr.model.line import Line, TemporaryLimit
from hsr.model.one_way import Direction
from hsr.model.values import Post, Speed
from hsr_app.web.api import PREFIX
from hsr_app.web.api.answers import moment
from hsr_app.web.api.common import actor_of, dispatcher_of
from hsr_app.web.api.requests import Body, Moment, seconds
from hsr_app.web.dispatch.dispatcher import Dispatcher
from hsr_app.web.dispatch.restrictions import ends_along_km
from hsr_app.web.storage.records import RestrictionRecord

router = APIRouter(prefix=PREFIX)


class NewRestriction(Body):
    """The posts may come in either order. `direction` picks the trains, by how their posts go."""

    start_km: Post
    end_km: Post
    speed_kmh: Speed
    direction: Direction = "both"
    start_time: Moment | None = None
    end_time: Moment | None = None

    def limit_on(self, line: Line) -> TemporaryLimit:
        ends = sorted(line.chainage.along_km(each) for each in (self.start_km, self.end_km))
        if ends[0] == ends[1]:
            raise InputError("start_km and end_km must differ.")
        start_km, end_km = map(line.chainage.post_at, ends)
        return TemporaryLimit(start_km, end_km, self.speed_kmh, direction=self.direction)


class RestrictionAnswer(BaseModel):
    """`warnings` name the trains that it would stall."""

    id: str
    start_km: Post
    end_km: Post
    along_km: list[float]
    speed_kmh: float
    direction: Direction
    announced: datetime | None
    start_time: datetime | None
    end_time: datetime | None
    warnings: list[str]


async def _answer(dispatcher: Dispatcher, record: RestrictionRecord) -> RestrictionAnswer:
    return RestrictionAnswer(
        id=record.id,
        start_km=record.limit.start_km,
        end_km=record.limit.end_km,
        along_km=ends_along_km(dispatcher.catalogue.line, record.limit),
        speed_kmh=record.limit.speed_kmh,
        direction=record.limit.direction,
        announced=moment(record.announced_s),
        start_time=moment(record.start_s),
        end_time=moment(record.end_s),
        warnings=await dispatcher.restrictions.stalls(record),
    )


@router.get("/restrictions")
async def list_restrictions(request: Request) -> list[RestrictionAnswer]:
    """Those in force, and those that have yet to start."""
    dispatcher = dispatcher_of(request)
    standing = list(dispatcher.restrictions.standing.values())
    return [await _answer(dispatcher, x) for x in standing if not x.has_ended(dispatcher.clock())]


@router.post("/restrictions", status_code=201)
async def announce_restriction(request: Request, body: NewRestriction) -> RestrictionAnswer:
    """Announce a restriction to all runs, present and future. Those it slows are replanned.

    It holds until it is lifted, or from `start_time` to `end_time`. The advice keeps to it by the
    time the answer comes. New sheets follow, first for the trains that reach it soonest. To
    announce it again changes nothing.
    """
    dispatcher = dispatcher_of(request)
    limit = body.limit_on(dispatcher.catalogue.line)
    times_s = seconds(body.start_time), seconds(body.end_time)
    return await _answer(dispatcher, await dispatcher.announce(limit, *times_s, actor_of(request)))


@router.delete("/restrictions/{restriction_id}", status_code=204)
async def lift_restriction(request: Request, restriction_id: str) -> None:
    await dispatcher_of(request).lift(restriction_id, actor_of(request))
