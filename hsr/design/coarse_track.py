"""The coarse cells on which the search and the optimum work."""

from dataclasses import dataclass

import numpy as np

from hsr.kernels.ceiling import CELL, END, END_SQUARE, START, START_SQUARE
from hsr.kernels.physics import Floats, Track
from hsr.kernels.run import BRAKE, account
from hsr.model.energy import Objective
from hsr.model.sheet import Braking, BrakingStyle
from hsr.simulation.run import Run
from hsr.simulation.track import cells_at, distinct_edges, subdivide


def metered(track: Track, objective: Objective) -> Track:
    """The track on which the net substation energy is the energy that `objective` names."""
    place, kind = objective.split("_")
    if place == "pantograph":
        none = np.zeros_like(track.loss_per_w)
        track = track._replace(loss_per_w=none, regeneration_share=none + 1)
    if kind == "gross":
        track = track._replace(regeneration_share=np.zeros_like(track.loss_per_w))
    return track


def _sum_by_cell(fine_edges: Floats, amounts: Floats, edges: Floats) -> Floats:
    return np.diff(np.interp(edges, fine_edges, np.append(0.0, np.cumsum(amounts))))


@dataclass(frozen=True, eq=False)
class CoarseTrack:
    """A stretch's track and ceiling on cells that the fastest run crosses in about equal times.

    So cells are short where the train is slow, which is where a long one would be inexact.
    """

    track: Track
    top_start_square: Floats
    top_end_square: Floats


def lay_coarse_track(flat_out: Run, braking: Braking | BrakingStyle, cell_s: float) -> CoarseTrack:
    fine, ceiling = flat_out.stretch.track, flat_out.stretch.ceiling(braking)
    level = ceiling[:, START_SQUARE] == ceiling[:, END_SQUARE]
    stepwise = fine.limit_ms, fine.neutral, fine.max_power_w, fine.max_regeneration_w
    changes = (np.diff(stepwise) != 0).any(axis=0)
    events = np.append(fine.position_m[1:-1][changes], ceiling[1:, START][np.diff(level) != 0])
    events = distinct_edges(events, fine.position_m[-1])
    event_times = np.interp(events, flat_out.distance_m, flat_out.time_s)
    edges = np.interp(subdivide(event_times, cell_s), flat_out.time_s, flat_out.distance_m)
    edges[[0, -1]] = events[[0, -1]]
    lengths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2

    def mean(values: Floats) -> Floats:
        return _sum_by_cell(fine.position_m, values * np.diff(fine.position_m), edges) / lengths

    def top_square(place_m: Floats, inward_m: float) -> Floats:
        segment = ceiling[np.searchsorted(ceiling[1:, START], place_m + inward_m)]
        share = (place_m - segment[:, START]) / (segment[:, END] - segment[:, START])
        share = np.clip(share, 0.0, 1.0)
        return (1 - share) * segment[:, START_SQUARE] + share * segment[:, END_SQUARE]

    middle_cell = cells_at(fine, middles)
    track = Track(
        edges,
        mean(fine.track_force_n),
        mean(fine.tunnel_factor),
        fine.limit_ms[middle_cell],
        fine.neutral[middle_cell],
        mean(fine.loss_per_w),
        mean(fine.regeneration_share),
        fine.max_power_w[middle_cell],
        fine.max_regeneration_w[middle_cell],
    )
    return CoarseTrack(track, top_square(edges[:-1], 1e-3), top_square(edges[1:], -1e-3))


def along_ceiling(
    flat_out: Run, braking: Braking | BrakingStyle, objective: Objective, edges: Floats
) -> tuple[Floats, Floats]:
    """The time and the energy of following the ceiling through each cell."""
    stretch = flat_out.stretch
    ceiling = stretch.ceiling(braking)
    phases = np.full(len(ceiling), float(BRAKE))
    path = np.column_stack((ceiling[:, END], ceiling[:, END_SQUARE], ceiling[:, CELL], phases))
    track = metered(stretch.track, objective)
    durations, *_, power = account(stretch.dynamics, track, path, ceiling[:, START_SQUARE].copy())
    ends = np.append(0.0, ceiling[:, END])
    return _sum_by_cell(ends, durations, edges), _sum_by_cell(ends, durations * power, edges)
