"""The restrictions that are announced, and whether trains can get through them."""

import asyncio
import secrets
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import takewhile

from hsr.model.errors import ImpossibleRunError, InputError
from hsr.model.line import Line, TemporaryLimit
from hsr.model.one_way import serves
from hsr.simulation.simulator import simulate
from hsr.simulation.stretch import Stretch
from hsr_app.web import limits
from hsr_app.web.dispatch.catalogue import Catalogue
from hsr_app.web.dispatch.tasks import Pacer
from hsr_app.web.dispatch.wording import restriction_words
from hsr_app.web.limits import RefusedError
from hsr_app.web.storage.records import SERVER, Actor, ChangeRecord, RestrictionRecord
from hsr_app.web.storage.store import Store
from regulation.planning.restricted_stretch import limits_met
from regulation.planning.restrictions import TimedLimit

# The control page asks again every few seconds.
_STALLS_REMEMBERED = 20 * limits.MOST_RESTRICTIONS


class Restrictions:
    """`standing` are those that are neither lifted nor over; some may not have begun."""

    def __init__(self, catalogue: Catalogue, store: Store, clock: Callable[[], float]) -> None:
        self._catalogue, self._store, self._clock = catalogue, store, clock
        self.standing = {each.id: each for each in store.restrictions()}
        self._changing = asyncio.Lock()
        self._stall_km = lru_cache(maxsize=_STALLS_REMEMBERED)(_stall_km)

    @property
    def timed_limits(self) -> list[TimedLimit]:
        return [TimedLimit(x.limit, x.start_s, x.end_s) for x in self.standing.values()]

    async def announce(
        self, limit: TemporaryLimit, start_s: float | None, end_s: float | None, actor: Actor
    ) -> RestrictionRecord:
        """The same restriction again is the one that stands, so a request can be repeated."""
        record = RestrictionRecord(secrets.token_hex(4), limit, self._clock(), start_s, end_s)
        _check(self._catalogue.line, record)
        async with self._changing:
            for each in self.standing.values():
                if (each.limit, each.start_s, each.end_s) == (limit, start_s, end_s):
                    return each
            if len(self.standing) >= limits.MOST_RESTRICTIONS:
                raise RefusedError(409, f"{limits.MOST_RESTRICTIONS} restrictions stand. Lift one.")
            text = f"Announced {restriction_words(record)}"
            change = ChangeRecord(
                record.announced_s, actor, "restriction_announced", record.id, text
            )
            await self._store.add_restriction(record, change)
            self.standing[record.id] = record
        return record

    async def lift(self, restriction_id: str, actor: Actor) -> None:
        async with self._changing:
            if not (record := self.standing.get(restriction_id)):
                raise RefusedError(404, "No such restriction is in force. It may have been lifted.")
            text = f"Lifted {restriction_words(record)}"
            change = ChangeRecord(self._clock(), actor, "restriction_lifted", record.id, text)
            await self._store.lift_restriction(change)
            del self.standing[restriction_id]

    async def lift_ended(self) -> bool:
        """Says whether there were any."""
        ended = [each.id for each in self.standing.values() if each.has_ended(self._clock())]
        for each in ended:
            await self.lift(each, SERVER)
        return bool(ended)

    async def stalls(self, record: RestrictionRecord) -> list[str]:
        """A sentence for each train on offer and direction in which this one would stall it.

        The train runs flat out from the station before to the station after, under the earlier
        restrictions that hold at the same time.
        """
        earlier = takewhile(lambda each: each.id != record.id, self.standing.values())
        together = tuple(each.limit for each in earlier if _overlap(each, record))
        found, pacer = [], Pacer()
        for stretch in self._stretches_through(record.limit):
            met = limits_met(stretch, together)
            km = self._stall_km(stretch, (*met, record.limit))
            if km is not None and self._stall_km(stretch, met) is None:
                found.append(
                    f"{stretch.train.name} would stall at km {round(km, 1):g} between "
                    f"{stretch.origin} and {stretch.destination}."
                )
            await pacer.pause()
        return found

    def _stretches_through(self, limit: TemporaryLimit) -> Iterator[Stretch]:
        line = self._catalogue.line
        low_km, high_km = ends_along_km(line, limit)
        for direction in (1, -1):
            if not (serves(line.direction, direction) and serves(limit.direction, direction)):
                continue
            stations = [each for each in line.stations if serves(each.direction, direction)]
            stations.sort(key=lambda each: line.chainage.along_km(each.km))
            below = [x for x in stations if line.chainage.along_km(x.km) <= low_km] or stations[:1]
            above = [x for x in stations if line.chainage.along_km(x.km) >= high_km] or stations[
                -1:
            ]
            if below and below[-1].km != above[0].km:
                start, end = (below[-1], above[0])[::direction]
                for train in self._catalogue.trains.values():
                    stretch = Stretch(line, train, start.name, end.name, ends_km=(start.km, end.km))
                    yield self._catalogue.shared(stretch)


def ends_along_km(line: Line, limit: TemporaryLimit) -> list[float]:
    return sorted(line.chainage.along_km(each) for each in (limit.start_km, limit.end_km))


def _stall_km(stretch: Stretch, under: tuple[TemporaryLimit, ...]) -> float | None:
    try:
        simulate(stretch.trimmed().with_limits(under))
    except ImpossibleRunError as error:
        return error.km
    except InputError:  # the line has no limits for this train in this direction
        pass
    return None


def _overlap(one: RestrictionRecord, other: RestrictionRecord) -> bool:
    return not (one.has_ended(other.start_s or 0.0) or other.has_ended(one.start_s or 0.0))


def _check(line: Line, record: RestrictionRecord) -> None:
    posts = sorted((each.km for each in line.stations), key=line.chainage.along_km)
    low_km, high_km = ends_along_km(line, record.limit)
    if high_km <= line.chainage.along_km(posts[0]) or low_km >= line.chainage.along_km(posts[-1]):
        raise InputError(f"That is off the line, which runs km {posts[0]:.10g}–{posts[-1]:.10g}.")
    if record.has_ended(max(record.announced_s, record.start_s or 0.0)):
        raise InputError("end_time must come after start_time, and after now.")
