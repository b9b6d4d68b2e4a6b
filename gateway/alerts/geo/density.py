"""The cost of broadcasting outside the alert's area: the number of people who live there."""

import math

import numpy as np
from numpy.typing import NDArray

from gateway.alerts.geo.ground import Ground
from gateway.alerts.geo.residents import residents

EMPTY = 0.002
"""The cost of sea and empty land, in people for each square step: about 18 for each km²."""

AVOIDED = 20
"""A person who must not get this text counts as this many."""
_CELLS = 200_000
_LEAST_CELL = 8
_LEVELS = 6


class Density:
    """A raster of people to a square step, around some bounds that are given in steps."""

    def __init__(self, bounds: tuple[float, ...], meant: Ground, avoided: Ground) -> None:
        west, south, east, north = bounds
        rim = 0.15 * max(east - west, north - south) + 50
        west, south, east, north = west - rim, south - rim, east + rim, north + rim
        self._west, self._south = west, south
        self._cell = max(_LEAST_CELL, math.sqrt((east - west) * (north - south) / _CELLS))

        everyone = residents()
        dots = meant.outside(everyone.between(west, south, east, north))
        people = everyone.people[dots] * np.where(avoided.has(dots), AVOIDED, 1)
        columns, rows = self._cells(everyone.x[dots], everyone.y[dots])
        # Each dot is spread over a cell of about its own spacing: coarse cells first.
        levels = np.log2(everyone.spacing[dots] / self._cell).round().clip(0, _LEVELS - 1)
        coarsest = self._cell * 2 ** (_LEVELS - 1)
        size = (int((east - west + 2) // coarsest) + 1, int((north - south + 2) // coarsest) + 1)
        raster = np.full(size, EMPTY, dtype=np.float32)
        for level in reversed(range(_LEVELS)):
            here = levels == level
            cells = columns[here] >> level, rows[here] >> level
            np.add.at(raster, cells, people[here] / (self._cell * 2**level) ** 2)
            if level:
                raster = raster.repeat(2, axis=0).repeat(2, axis=1)
        self._raster = raster

    def at(self, x: NDArray[np.number], y: NDArray[np.number]) -> NDArray[np.float32]:
        columns, rows = self._cells(x, y)
        cells = np.ravel_multi_index((columns, rows), self._raster.shape, mode="clip")
        return self._raster.take(cells)

    def _cells(
        self, x: NDArray[np.number], y: NDArray[np.number]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        columns, rows = (x - self._west) / self._cell, (y - self._south) / self._cell
        return columns.astype(np.intp), rows.astype(np.intp)
