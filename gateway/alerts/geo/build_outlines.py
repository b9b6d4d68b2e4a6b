"""Draws the outlines that are shipped in data/. Run it after a change to the data or the drawing.

python -m gateway.alerts.geo.build_outlines
"""

from collections.abc import Iterator

import numpy as np
import shapely

from channel_adapters.notice import ShapeLimits
from gateway.alerts.geo import county_outlines, outlines
from gateway.alerts.geo.atlas import DATA, atlas
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.density import AVOIDED
from gateway.alerts.geo.dividing import halves
from gateway.alerts.geo.ground import Ground, ground_at
from gateway.alerts.geo.outlines import SHIPPED_LIMITS, drawn_now, other_coasts
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import GRID
from gateway.alerts.geo.shipped import Outline, save

_HALVINGS = 4
_DETAILS = (0.001, 0.003, 0.01)


def build_outlines() -> None:
    drawn: dict[str, Outline] = {}
    corners = []
    for county in atlas().counties:
        for size in county_outlines.SIZES:
            outline = _best(ground_at([county]), size, Ground())
            drawn[county_outlines.key(county, size)] = outline
            corners.append(_corners_by_county(outline))
    by_size = np.reshape(corners, (len(atlas().counties), len(county_outlines.SIZES), -1))
    np.save(DATA / "county_corners.npy", by_size.astype("<u2"))

    townships = [frozenset([code]) for code in atlas().townships]
    stretches = [s for coast in coasts().values() for s in _stretches(Ground(coast), _HALVINGS)]
    for codes in dict.fromkeys(townships + stretches):
        avoided = Ground(other_coasts(codes) or frozenset())
        drawn[outlines.key(codes)] = _best(Ground(codes), SHIPPED_LIMITS, avoided)
    save(drawn, DATA / "outlines.npz")


def _best(ground: Ground, limits: ShapeLimits, avoided: Ground) -> Outline:
    """Drawing is greedy, so another start gives another result. Here there is time for several."""

    def harm(outline: Outline) -> float:
        people = residents().people[outline.spill]
        people = people * np.where(avoided.has(outline.spill), AVOIDED, 1)
        return float(people.sum()) + county_outlines.PEOPLE_A_KM2 * outline.added_km2

    return min((drawn_now(ground, limits, avoided, detail) for detail in _DETAILS), key=harm)


def _stretches(ground: Ground, halvings: int) -> Iterator[frozenset[str]]:
    yield ground.codes
    if halvings:
        for half in halves(ground, SHIPPED_LIMITS):
            yield from _stretches(half, halvings - 1)


def _corners_by_county(outline: Outline) -> list[int]:
    x, y = np.vstack(outline.rings).T / GRID
    return [int(shapely.contains_xy(c.shape, x, y).sum()) for c in atlas().counties.values()]


if __name__ == "__main__":
    build_outlines()
