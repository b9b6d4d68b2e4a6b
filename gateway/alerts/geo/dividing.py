"""Ways to divide ground among several broadcasts."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import shapely
from numpy.typing import NDArray

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.model import Circle, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.geocodes import TOWNSHIP_DIGITS, VILLAGE_DIGITS
from gateway.alerts.geo.ground import Ground, Patch, as_patch, ground_at, people_of, shape_of
from gateway.alerts.geo.outlines import fits
from gateway.alerts.geo.residents import residents

_DIRECTIONS = np.array([(0, 1), (0.7, 0.7), (1, 0), (0.7, -0.7)])
_MOST_SEAMS = 500
"""With more members than this, the search for a thinly settled border takes too long."""


def by_shapes(ground: Ground, limits: ShapeLimits) -> list[Ground]:
    """The agency's shapes, unchanged, in few messages; and what must be drawn in one more."""
    messages: list[list[Patch]] = []
    rest = []
    for patch in ground.patches:
        if not (patch.written and fits([patch.written], limits)):
            rest.append(patch)
            continue
        for message in messages:
            if len(message) < limits.shapes and fits(_written([*message, patch]), limits):
                message.append(patch)
                break
        else:
            messages.append([patch])
    if len(messages) < 2:
        return [ground]
    grounds = [Ground(patches=tuple(message)) for message in messages]
    return [*grounds, *filter(None, [Ground(ground.codes, tuple(rest))])]


def by_coasts(ground: Ground) -> list[Ground]:
    """One part for each coast, if the ground is whole coasts. Their outlines are shipped."""
    whole = [coast for coast in coasts().values() if coast <= ground.codes]
    if ground.patches or sum(map(len, whole)) != len(ground.codes):
        return [ground]
    return [Ground(coast) for coast in whole]


def by_earlier(
    ground: Ground, earlier: Sequence[frozenset[str]], *, whole_places: bool
) -> tuple[list[Ground], Ground]:
    """What lay in each earlier broadcast, and what is new."""
    groups = [ground_at(places) for places in earlier]
    codes: list[set[str]] = [set() for _ in range(len(groups) + 1)]
    patches: list[list[Patch]] = [[] for _ in codes]
    loose = list(ground.patches)
    for code in sorted(ground.codes):
        owners = [n for n, group in enumerate(groups) if group.holds(code)]
        if not owners and len(code) == TOWNSHIP_DIGITS:
            owners = [n for n, group in enumerate(groups) if code in group.townships]
            if len(owners) > 1 and not whole_places:
                loose.append(as_patch(code))
                continue
        codes[owners[0] if owners else -1].add(code)
    for patch in loose:
        for number, piece in _shared_out(patch, groups):
            patches[number].append(piece)
    *kept, new = [Ground(frozenset(c), tuple(p)) for c, p in zip(codes, patches, strict=True)]
    return kept, new


def _shared_out(patch: Patch, groups: list[Ground]) -> list[tuple[int, Patch]]:
    """A patch is cut only if it lies across two groups. -1 stands for no group."""
    shares = [sum(map(group.holds, patch.villages)) for group in groups]
    owners = sorted((n for n, share in enumerate(shares) if share), key=lambda n: shares[n])
    if not owners:
        return [(-1, patch)]
    *lesser, main = owners
    if shares[main] == len(patch.villages) or not lesser:
        return [(main, patch)]
    pieces, rest = [], patch.shape
    for number in lesser:
        theirs = groups[number].without(groups[main], whole_places=True).near(patch)
        pieces += [(number, piece) for piece in patch.cut_to(rest & theirs)]
        rest -= theirs
    return pieces + [(main, piece) for piece in patch.cut_to(rest)]


def halves(ground: Ground, limits: ShapeLimits) -> list[Ground]:
    """Two halves that need about as many points, with few people along the border between."""
    codes = sorted(ground.counties if len(ground.counties) > 1 else ground.codes)
    if len(codes) + len(ground.patches) == 1:
        return _halved_patch(ground.patches[0]) if ground.patches else []
    boxes = np.array([*map(_bounds, codes), *(patch.shape.bounds for patch in ground.patches)])
    people = np.array(
        [*map(people_of, codes), *(residents().count(p.dots) for p in ground.patches)]
    )
    scattered = all(len(code) == VILLAGE_DIGITS for code in codes)
    first = _first_half(boxes, people, limits.shapes if scattered else None).tolist()
    return [
        Ground(
            ground_at(c for c, chosen in zip(codes, first, strict=False) if chosen == side).codes,
            tuple(p for n, p in enumerate(ground.patches, len(codes)) if first[n] == side),
        )
        for side in (True, False)
    ]


def _first_half(
    boxes: NDArray[np.float64], people: NDArray[np.float64], a_message: int | None
) -> NDArray[np.bool_]:
    """Tries each straight cut in four directions. Members are judged by their bounds."""
    count = len(boxes)
    low, high = boxes[:, :2], boxes[:, 2:]
    sizes = (high - low).sum(axis=1) + 1e-6
    crowding = (people + 1) / sizes**2
    if a_message:  # Small places need a shape each: aim at full messages.
        messages = max(2, math.ceil(count / a_message))
        weights, aim = np.ones(count), messages // 2 / messages
    else:
        weights, aim = sizes * np.cbrt(crowding), 0.5

    along = _DIRECTIONS @ (low + high).T
    orders = along.argsort(axis=1, kind="stable")
    shares = np.cumsum(weights[orders], axis=1)[:, :-1] / weights.sum()
    lengths = np.ptp(along, axis=1) + 1e-9
    scores = 4 * (shares - aim) ** 2 - 0.02 * (lengths / lengths.max())[:, None]
    if count <= _MOST_SEAMS:
        shared = np.minimum(high[:, None], high) - np.maximum(low[:, None], low)
        seams = (shared > 0).all(axis=2) * shared.sum(axis=2)
        seams *= np.cbrt(np.minimum(crowding[:, None], crowding))
        seams /= (sizes * np.cbrt(crowding)).sum() ** 0.5 * (
            sizes * np.cbrt(crowding)
        ).mean() ** 0.5
        for direction, order in enumerate(orders):
            pairs = np.triu(seams[order][:, order], 1)
            scores[direction] += 0.5 * np.cumsum(pairs.sum(axis=1) - pairs.sum(axis=0))[:-1]
    best, cut = divmod(int(scores.argmin()), count - 1)
    first = np.zeros(count, dtype=bool)
    first[orders[best, : cut + 1]] = True
    return first


def _halved_patch(patch: Patch) -> list[Ground]:
    west, south, east, north = patch.shape.bounds
    if east - west > north - south:
        half = shapely.box(west - 1, south - 1, (west + east) / 2, north + 1)
    else:
        half = shapely.box(west - 1, south - 1, east + 1, (south + north) / 2)
    pieces = (*patch.cut_to(patch.shape & half), *patch.cut_to(patch.shape - half))
    return [Ground(patches=(piece,)) for piece in pieces]


def _written(patches: list[Patch]) -> list[Polygon | Circle]:
    return [patch.written for patch in patches if patch.written]


def _bounds(code: str) -> tuple[float, ...]:
    return shape_of(code).bounds if len(code) == VILLAGE_DIGITS else main_bounds()[code]


@cache
def main_bounds() -> dict[str, tuple[float, ...]]:
    """Of each county and township, without far islets, which would mislead about its place."""
    townships = atlas().townships
    parts, owners = shapely.get_parts([t.shape for t in townships.values()], return_index=True)
    rising = np.argsort(shapely.area(parts), kind="stable")
    codes = np.array(list(townships))[owners[rising]].tolist()
    bounds = dict(zip(codes, map(tuple, shapely.bounds(parts[rising]).tolist()), strict=True))
    for county in atlas().counties.values():
        west, south, east, north = zip(*(bounds[t] for t in county.townships), strict=True)
        bounds[county.code] = min(west), min(south), max(east), max(north)
    return bounds
