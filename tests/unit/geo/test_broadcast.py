import math
import random

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.ground import shape_of
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import figure, square_km
from tests.support.alerts import HUALIEN, TAIPEI
from tests.support.areas import area, broadcast_area, circle, coastline, polygon
from tests.support.rung import yardstick
from tests.support.samples import sample, sample_names

LIMITS = ShapeLimits(shapes=10, points=100)


def sent(fitted, limits, written=()):
    """The ground on which phones sound, once the area is shown to be fit for the carrier."""
    rings = fitted.area.polygons
    assert not fitted.area.circles
    assert 0 < len(rings) <= limits.shapes
    assert sum(map(len, rings)) <= limits.points
    assert all(ring[0] == ring[-1] for ring in rings)
    drawn = [ring for ring in rings if ring not in written]
    assert all(round(number, 4) == number for ring in drawn for point in ring for number in point)
    shapes = [shapely.Polygon([(x, y) for y, x in ring]) for ring in rings]
    assert all(shape.is_valid for shape in shapes)
    return shapely.union_all(shapes)


def rim(disc):
    """Points of a circle's edge on WGS 84, by the ellipsoid's local radii of curvature."""
    lat, lon = disc.centre
    for bearing in map(math.radians, range(0, 360, 7)):
        north, east = disc.radius_km * math.cos(bearing), disc.radius_km * math.sin(bearing)
        middle = math.radians(lat) + north / 6371 / 2
        w = math.sqrt(1 - 0.00669438 * math.sin(middle) ** 2)
        yield (
            lon + math.degrees(east / (6378.137 / w * math.cos(middle))),
            lat + math.degrees(north / (6335.439 / w**3)),
        )


def test_shapes_within_the_limits_go_point_for_point():
    ring = polygon("23.951234567,121.55 24.02,121.55 24.02,121.63")
    fitted = broadcast_area([area(ring, circle(24.25, 121.2385, 10))], ShapeLimits(2, 5))
    assert fitted.area.polygons == (ring.points,)
    assert fitted.area.circles == ((24.25, 121.2385, 10),)
    assert (fitted.notes, fitted.added_km2) == ((), 0)


@pytest.mark.parametrize("name", sample_names("taiwan/*thunderstorm*", "from-spec/thunder*"))
def test_a_real_thunderstorm_goes_point_for_point(name):
    (storm,) = read(sample(name)).alert.infos[0].areas
    assert broadcast_area([storm], LIMITS).area.polygons == (storm.polygons[0].points,)


def test_a_6000_point_coastline_is_covered_with_little_added():
    coast = coastline(6000)
    fitted = broadcast_area([area(coast)], LIMITS)
    covered, ground = sent(fitted, LIMITS), figure(coast).ground
    assert covered.covers(ground)
    assert fitted.added_km2 == pytest.approx(square_km(covered - ground), rel=1e-3)
    assert fitted.added_km2 < 0.03 * square_km(ground)
    assert f"{fitted.added_km2:,.2f} km² added" in fitted.notes[-1]


def test_the_real_331_circles_ring_fewer_people_than_their_hull():
    alert = read(sample("taiwan/kaohsiung-parking-2019-331-circles.cap")).alert
    areas = [each for info in alert.infos for each in info.areas]
    rims = shapely.multipoints([point for a in areas for c in a.circles for point in rim(c)])
    covered = sent(broadcast_area(areas, LIMITS), LIMITS)
    assert len(areas) == 331
    assert covered.covers(rims)
    stick = yardstick()
    rung, in_hull = (
        stick.people @ shapely.contains_xy(shape, stick.lon, stick.lat)
        for shape in (covered, rims.convex_hull)
    )
    assert rung < 0.8 * in_hull


@pytest.mark.parametrize("radius", [0.01, 1, 50])
def test_a_carrier_that_takes_no_circles_gets_a_polygon_around_each(radius):
    disc, limits = circle(24.25, 121.24, radius), LIMITS._replace(circles=False)
    covered = sent(broadcast_area([area(disc)], limits), limits)
    assert covered.covers(shapely.multipoints(list(rim(disc))))
    assert square_km(covered) < math.pi * (radius * 1.02 + 0.03) ** 2


@pytest.mark.parametrize("code", atlas().counties)
def test_a_county_is_drawn_from_its_geocode(code):
    covered = sent(broadcast_area([area(code)], LIMITS), LIMITS)
    assert covered.covers(atlas().counties[code].shape)


@pytest.mark.parametrize("limits", [LIMITS, ShapeLimits(2, 100), None])
def test_an_alert_for_new_taipei_does_not_ring_taipei_within_it(limits):
    covered = sent(broadcast_area([area("65")], limits), limits or ShapeLimits(1000, 10**6))
    taipei = atlas().counties["63000"].shape
    assert (covered & taipei).area < 0.25 * taipei.area
    assert not covered.intersects(shapely.Point(121.517, 25.048))


def test_townships_that_tight_limits_take_in_are_named():
    note = broadcast_area([area("65")], ShapeLimits(1, 100)).notes[-1]
    assert "outside the alert's area" in note
    assert "臺北市大安區" in note


def test_places_far_apart_are_joined_without_the_country_between():
    limits = ShapeLimits(1, 30)
    ends = [circle(25.13, 121.74, 3), circle(22.0, 120.75, 3), circle(24.2, 120.5, 3)]
    assert square_km(sent(broadcast_area([area(*ends)], limits), limits)) < 200


@pytest.mark.parametrize("limits", [LIMITS, ShapeLimits(1, 8)])
def test_a_thousand_scattered_circles_ring_few_more_people_than_their_hull(limits):
    rng = random.Random(0)
    discs = [circle(rng.uniform(23, 24), rng.uniform(120.3, 121.3), 0.1) for _ in range(1000)]
    ground = shapely.GeometryCollection([figure(disc).ground for disc in discs])
    covered = sent(broadcast_area([area(*discs)], limits), limits)
    assert shapely.covers(covered, ground.geoms).all()
    rung, in_hull = (
        residents().count(residents().inside(s)) for s in (covered, ground.convex_hull)
    )
    assert rung < 1.1 * in_hull


def test_a_village_rings_that_village():
    covered = sent(broadcast_area([area("6300100-002")], LIMITS), LIMITS)
    assert covered.covers(shape_of("63000010002"))
    assert covered.area < 1.3 * shape_of("63000010002").area


def test_an_unknown_village_is_widened_to_its_township_and_the_notes_say_so():
    fitted = broadcast_area([area("6300100-999")], LIMITS)
    assert sent(fitted, LIMITS).covers(atlas().townships["63000010"].shape)
    assert fitted.notes[0] == (
        "'某地': the unknown village 63000010999 is widened to the whole township 臺北市松山區."
    )


def test_a_shape_is_not_widened_to_the_geocode_that_names_it():
    fitted = broadcast_area([area(polygon(HUALIEN), "10015")], LIMITS)
    assert fitted.area.polygons == (polygon(HUALIEN).points,)
    assert "not the whole of the geocodes" in fitted.notes[0]


def test_a_geocode_away_from_its_areas_shapes_is_broadcast_too():
    covered = sent(broadcast_area([area(polygon(HUALIEN), "63")], LIMITS), LIMITS)
    assert covered.covers(atlas().counties["63000"].shape | figure(polygon(HUALIEN)).ground)


def test_an_epicentre_is_left_out_with_its_description():
    quake = [area(circle(23.76, 121.55, 0), name="震央"), area(polygon(TAIPEI), name="臺北市")]
    fitted = broadcast_area(quake, LIMITS)
    assert (fitted.area.description, fitted.area.circles) == ("臺北市", ())
    assert "epicentre" in fitted.notes[0]


def test_a_ring_that_crosses_itself_goes_out_as_simple_ones():
    star = polygon(
        [(24 + math.cos(n * 2.513) / 9, 121 + math.sin(n * 2.513) / 9) for n in range(5)]
    )
    covered = sent(broadcast_area([area(star)], LIMITS), LIMITS)
    assert covered.covers(shapely.multipoints([(121, 24), *((x, y) for y, x in star.points)]))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(5, 120))
def test_whatever_the_areas_and_limits_the_result_fits_and_covers(seed, shapes, points):
    rng = random.Random(seed)
    spread = rng.choice([0.001, 0.02, 0.3])

    def somewhere():
        return 23.5 + rng.gauss(0, spread), 120.5 + rng.gauss(0, spread)

    drawn = [circle(*somewhere(), rng.uniform(0.1, 60) * spread) for _ in range(rng.randint(1, 15))]
    drawn += [polygon([somewhere() for _ in range(rng.randint(3, 9))]) for _ in range(seed % 3)]
    codes = rng.sample(sorted(atlas().counties["10010"].townships), rng.choice([0, 3, 12]))
    limits = ShapeLimits(shapes, points, circles=False)
    written = [each.points for each in area(*drawn).polygons]
    covered = sent(broadcast_area([area(*drawn), area(*codes)], limits), limits, written)
    assert all((figure(shape).ground - covered).area < 1e-15 for shape in drawn)
    assert all(covered.covers(atlas().townships[code].shape) for code in codes)
