"""Posts, which label places, and the distance along the line, on which all arithmetic is done."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Along = TypeVar("Along", float, NDArray[np.float64])


@dataclass(frozen=True)
class Chainage:
    """`along_km` is the distance along the line, counted as its first posts are."""

    def along_km(self, post_km: Along) -> Along:
        return post_km if isinstance(post_km, float | int) else np.asarray(post_km)

    def post_at(self, along_km: Along) -> Along:
        return along_km
