"""Village borders, in degrees. They are read when an alert first names a village."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from gateway.alerts.geo.atlas import DATA


class Villages:
    """Neighbours share an arc, as in TopoJSON. A shape is made only when it is asked for."""

    def __init__(self) -> None:
        with np.load(DATA / "villages.npz") as data:
            self._codes = np.cumsum(data["codes"])
            self._points = np.cumsum(data["steps"], axis=1, dtype=np.int32).T
            self._scale, self._origin = data["transform"]
            self._arc_starts = np.append(0, np.cumsum(data["points_an_arc"], dtype=np.intp))
            self._arcs = data["arcs"]
            self._village_starts = np.append(0, np.cumsum(data["arcs_a_village"], dtype=np.intp))

    def shape(self, code: str) -> BaseGeometry:
        number = int(np.searchsorted(self._codes, int(code)))
        first, last = self._village_starts[number : number + 2]
        arcs = [
            self._points[self._arc_starts[arc] : self._arc_starts[arc + 1]]
            for arc in self._arcs[first:last]
        ]
        return enclosed([arc * self._scale + self._origin for arc in arcs])


def enclosed(arcs: Sequence[NDArray[np.float64]]) -> BaseGeometry:
    """The ground inside the arcs, which may be in any order and direction."""
    return shapely.build_area(shapely.node(shapely.MultiLineString(list(arcs))))


@cache
def villages() -> Villages:
    return Villages()
