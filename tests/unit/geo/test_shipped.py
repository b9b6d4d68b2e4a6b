"""Outlines that are drawn ahead of time must agree with the borders, and must be found."""

import random

import pytest
import shapely

from channel_adapters.notice import ShapeLimits
from gateway.alerts.geo import county_outlines, outlines
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import Target, draw, prepare
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.ground import ground_at
from gateway.alerts.geo.outlines import SHIPPED_LIMITS
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import GRID
from gateway.alerts.geo.shipped import shipped
from gateway.alerts.geo.survey import survey
from tests.support.areas import area


def test_each_shipped_outline_covers_its_ground_and_knows_whom_else_it_rings():
    for key in shipped().keys:
        codes = key.partition(" in ")[0].split()
        outline = shipped().get(key)
        covered = shapely.union_all([shapely.Polygon(ring / GRID) for ring in outline.rings])
        shapely.prepare(covered)
        townships = frozenset().union(*map(atlas().within, codes))
        assert all(covered.covers(atlas().townships[code].shape) for code in townships), key
        rung = residents().inside(covered)
        assert ground_at(codes).outside(rung).tolist() == outline.spill.tolist(), key


def test_each_county_is_shipped_in_each_size():
    for county in atlas().counties:
        for size in county_outlines.SIZES:
            assert shipped().get(county_outlines.key(county, size)).points <= size.points


@pytest.mark.parametrize("limits", [SHIPPED_LIMITS, ShapeLimits(12, 250)])
def test_earthquakes_and_tsunamis_draw_nothing_once_prepared(limits, monkeypatch):
    if limits != SHIPPED_LIMITS:
        prepare(limits)
    monkeypatch.setattr(outlines, "_remembered", None)
    monkeypatch.setattr(outlines, "cover", None)
    rng = random.Random(0)
    shores = tuple(survey(area(*coast)) for coast in coasts().values())
    alerts = [[Target((survey(area(*rng.sample(list(atlas().counties), 6))),))] for _ in range(100)]
    alerts += [[Target((s,), () if s is top else (top,)) for s in shores] for top in shores]
    alerts += [[Target(shores)], [Target((survey(area(code)),)) for code in atlas().townships]]
    for targets in alerts:
        assert all(draw(targets, limits, max_broadcasts=24, geocodes=False))
