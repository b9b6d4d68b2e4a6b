"""Where people live: each village's residents, shared among a few dots spread evenly over it.

Counting dots is far quicker than cutting village borders, and needs no borders in memory.
Coordinates are steps of `GRID`. The dots are in the order of their villages' codes, so a county,
a township and a village are each one slice.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.atlas import DATA
from gateway.alerts.geo.geocodes import TOWNSHIP_DIGITS, VILLAGE_DIGITS
from gateway.alerts.geo.shapes import in_steps

Dots = NDArray[np.signedinteger]
"""Numbers of dots, rising."""
DotMask = NDArray[np.bool_]

NO_DOTS: Dots = np.zeros(0, dtype=np.intp)


class Residents:
    def __init__(self) -> None:
        with np.load(DATA / "residents.npz") as data:
            counts = data["dots"].astype(np.intp)
            self._codes = np.cumsum(data["codes"])
            self._firsts = np.append(0, np.cumsum(counts))
            self.x, self.y = np.cumsum(data["steps"], axis=1, dtype=np.int32)
            self.people: NDArray[np.float64] = np.repeat(data["people"] / counts, counts)
            self.spacing: NDArray[np.uint16] = np.repeat(data["spacing"], counts)
        opens = np.diff(self._codes // 1000, prepend=0) > 0
        townships, of_village = self._codes[opens] // 1000, np.cumsum(opens) - 1
        self.townships = [str(code).zfill(TOWNSHIP_DIGITS) for code in townships.tolist()]
        self.township = np.repeat(of_village.astype(np.int16), counts)
        self._villages_a_township: dict[str, int] = dict(
            zip(self.townships, np.bincount(of_village).tolist(), strict=True)
        )
        self.in_township = np.bincount(self.township, self.people)
        self._spans: dict[str, slice] = {}

    def of(self, code: str) -> slice:
        """The dots of a county, township or village; none if it is unknown."""
        if (span := self._spans.get(code)) is None:
            ends = [int(code.ljust(VILLAGE_DIGITS, digit)) for digit in "09"]
            first, last = np.searchsorted(self._codes, [ends[0], ends[1] + 1])
            span = slice(int(self._firsts[first]), int(self._firsts[last]))
            if first < last:
                self._spans[code] = span
        return span

    def knows(self, code: str) -> bool:
        span = self.of(code)
        return bool(span.start < span.stop)

    def edges(self, codes: Iterable[str]) -> Dots:
        """Where each place's dots start and stop, rising. The places must not overlap."""
        spans = map(self.of, codes)
        return np.array(sorted([end for s in spans for end in (s.start, s.stop)]), dtype=np.intp)

    def between(self, west: float, south: float, east: float, north: float) -> Dots:
        x, y = self.x, self.y
        west, south, east, north = int(west), int(south), int(east) + 1, int(north) + 1
        return np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))

    def inside(self, shape: BaseGeometry) -> Dots:
        """The dots in a shape that is given in degrees."""
        if shape.is_empty:
            return NO_DOTS
        own = in_steps(shape)  # A copy: threads must not share a prepared shape.
        shapely.prepare(own)
        near = self.between(*own.bounds)
        return near.compress(shapely.contains_xy(own, self.x[near], self.y[near]))

    def nearest(self, shape: BaseGeometry, township: str) -> int:
        """The township's dot that is nearest to the middle of a shape."""
        span, middle = self.of(township), in_steps(shape.centroid).centroid
        gaps = np.hypot(self.x[span] - middle.x, self.y[span] - middle.y)
        return int(span.start + gaps.argmin())

    def villages_at(self, dots: Dots) -> list[str]:
        return self._written(distinct([np.searchsorted(self._firsts, dots, side="right") - 1]))

    def villages_in(self, code: str) -> list[str]:
        span = self.of(code)
        return self._written(np.arange(*np.searchsorted(self._firsts, [span.start, span.stop])))

    def count_villages(self, township: str) -> int:
        return self._villages_a_township[township]

    def count(self, dots: Dots | slice) -> float:
        return float(self.people[dots].sum())

    def _written(self, villages: NDArray[np.signedinteger]) -> list[str]:
        return [str(code).zfill(VILLAGE_DIGITS) for code in self._codes[villages].tolist()]


def distinct(several: Iterable[Dots]) -> Dots:
    """Several times quicker than `np.unique`, which also takes 10 ms to load."""
    dots = np.sort(np.concatenate([NO_DOTS, *several]))
    return np.concatenate([dots[:1], dots[1:].compress(dots[1:] != dots[:-1])])


@cache
def residents() -> Residents:
    return Residents()
