"""Finds shapes that are far larger than what the alert names, such as a radius typed in metres."""

from collections.abc import Sequence

import shapely

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.ground import Ground, ground_of, people_of
from gateway.alerts.geo.shapes import square_km
from gateway.alerts.geo.survey import Survey

_ALWAYS_PLAUSIBLE_KM2 = 5_000
"""Twice the largest real thunderstorm that we have seen. A radius of 40 km."""
_TAIWAN_KM2 = 36_000
_TIMES_THE_AREA = 10
_TIMES_THE_PEOPLE = 2


def out_of_proportion(surveys: Sequence[Survey], named: frozenset[str]) -> bool:
    """Whether an info's shapes are far larger than the townships that it names.

    If it names none, they are compared with all of Taiwan.
    """
    if not any(found.under_figures for found in surveys):
        return False
    shapes = [figure.ground for found in surveys for figure in found.figures]
    if sum(map(square_km, shapes)) <= _ALWAYS_PLAUSIBLE_KM2:
        return False
    size = square_km(shapely.union_all(shapes))
    if not named:
        return size > _TIMES_THE_AREA * _TAIWAN_KM2
    plausible = max(_ALWAYS_PLAUSIBLE_KM2, _TIMES_THE_AREA * square_km(atlas().outline(named)))
    rung = Ground(patches=ground_of(surveys).patches).people
    return size > plausible and rung > _TIMES_THE_PEOPLE * sum(map(people_of, named))
