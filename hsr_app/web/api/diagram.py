"""The route behind the control room's time–distance diagram."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from hsr.kernels.physics import Floats
from hsr_app.web.api import PREFIX
from hsr_app.web.api.common import dispatcher_of, json_list
from hsr_app.web.dispatch.live_run import LiveRun

router = APIRouter(prefix=PREFIX)

# A path is drawn through at most so many points, and the ends of its stands.
_POINTS = 80
_Minutes = Annotated[int, Query(ge=0, le=24 * 60)]
_Points = list[tuple[float, float]]


class RunPaths(BaseModel):
    """Each is a list of [Unix seconds, along_km]. `planned` is as the run was booked."""

    id: str
    name: str
    planned: _Points
    actual: _Points
    predicted: _Points


def _within(time_s: Floats, along_km: Floats, from_s: float, to_s: float) -> _Points:
    if not len(time_s) or time_s[-1] < from_s or time_s[0] > to_s:
        return []
    first = max(int(np.searchsorted(time_s, from_s)) - 1, 0)
    part = slice(first, int(np.searchsorted(time_s, to_s, side="right")) + 1)
    time_s, along_km = time_s[part], along_km[part]
    kept = np.diff((time_s - from_s) * _POINTS // max(to_s - from_s, 1.0), prepend=-np.inf) > 0
    kept[1:-1] |= np.diff(np.diff(along_km) == 0)
    kept[-1] = True
    return np.column_stack((time_s[kept].round(1), along_km[kept].round(3))).tolist()


def _paths(run: LiveRun, now_s: float, from_s: float, to_s: float) -> RunPaths:
    planned, predicted = run.planned, run.regulator.predicted_path(now_s)
    times_s, places_km = np.array(run.trail).reshape(-1, 2).T
    return RunPaths(
        id=run.id,
        name=run.name,
        planned=_within(planned.time_s, planned.along_km, from_s, to_s),
        actual=_within(times_s, places_km, from_s, to_s),
        predicted=_within(predicted.time_s, predicted.along_km, now_s, to_s) if predicted else [],
    )


@router.get("/paths", response_model=list[RunPaths])
async def list_paths(
    request: Request, back_min: _Minutes = 30, ahead_min: _Minutes = 60
) -> Response:
    """Each live run's planned, actual and predicted path, around now."""
    dispatcher = dispatcher_of(request)
    now_s, runs = dispatcher.clock(), list(dispatcher.runs.values())
    span_s = now_s - 60 * back_min, now_s + 60 * ahead_min
    return await json_list(_paths(run, dispatcher.clock(), *span_s) for run in runs)
