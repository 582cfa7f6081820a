"""The same line under other posts: with jumps, repeats and changes of counting sense."""

from dataclasses import fields, replace

import numpy as np

from hsr.model.line import PostJump
from hsr.model.posts import SpeltPost

TABLES = [
    "stations",
    "speed_limits",
    "gradients",
    "curves",
    "tunnels",
    "neutral_sections",
    "substations",
    "temporary_limits",
    "timing_points",
    "geometry",
    "power_limits",
    "signals",
]


def renumbered(line, seed):
    """The line, and a function from its plain posts to the new ones. Jumps are at round posts."""
    rng = np.random.default_rng([seed, 7])
    first, last = line.stations[0].km, line.stations[-1].km
    at = np.unique(np.round(rng.uniform(first + 0.2, last - 0.2, 3), 1)).tolist()
    counts, jumps = [(0.0, 1)], []
    for km, step in zip(at, rng.permutation([34.3, -0.7, -2.0]), strict=False):
        offset, sense = counts[-1]
        before = round(offset + sense * km, 9)
        after = round(before + sense * float(step), 9)
        sense = -sense if len(jumps) == seed % 3 else sense
        jumps.append(PostJump(before, after, "rising" if sense > 0 else "falling"))
        counts.append((after - sense * km, sense))

    def post(km):
        number = int(np.searchsorted(at, km))
        offset, sense = counts[number]
        return SpeltPost(round(offset + sense * km, 9), number + 1)

    def moved(row):
        posts = (each.name for each in fields(row) if each.name.split("_")[-1] == "km")
        return replace(row, **{x: post(getattr(row, x)) for x in posts if "ohm" not in x})

    tables = {name: tuple(map(moved, getattr(line, name))) for name in TABLES}
    return replace(line, post_jumps=jumps, **tables), post
