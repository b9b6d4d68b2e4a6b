import random
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import Target, draw
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.ground import shape_of
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import figure
from gateway.alerts.geo.survey import survey
from tests.support.areas import area, circle, polygon
from tests.support.rung import score, yardstick
from tests.support.samples import sample

LIMITS = ShapeLimits(shapes=10, points=100)
SONGSHAN, A_VILLAGE = "63000010", "63000010002"
STRAIT = coasts()["海峽沿海地區"]


def areas(*parts, name="某地"):
    return (survey(area(*parts, name=name)),)


def drawn(targets, limits=LIMITS, most=24, geocodes=False):
    result = draw(targets, limits, max_broadcasts=most, geocodes=geocodes)
    for part in (part for parts in result for part in parts):
        rings, circles = part.area.polygons, part.area.circles
        assert len(rings) + len(circles) <= limits.shapes
        assert sum(map(len, rings)) + len(circles) <= limits.points
        assert all(shapely.Polygon(ring).is_valid and ring[0] == ring[-1] for ring in rings)
    return result


def parts_of(*parts, worse=(), earlier=(), **options):
    return drawn([Target(areas(*parts), worse and areas(*worse), tuple(earlier))], **options)[0]


def rung(*parts):
    rings = (ring for part in parts for ring in part.area.polygons)
    return shapely.union_all([shapely.Polygon([(x, y) for y, x in ring]) for ring in rings])


def square(lat, lon, side=0.02):
    return polygon([(lat, lon), (lat + side, lon), (lat + side, lon + side), (lat, lon + side)])


def middle(code):
    return shape_of(code).representative_point()


def assert_accurate(targets, outside=0.03):
    found = score(targets, drawn(targets))
    assert found.missed == 0
    assert found.outside <= outside
    assert found.twice <= 0.02
    assert found.milder < 0.01
    assert found.broadcasts <= 24


def test_the_real_tsunami_rings_its_coasts():
    alert = read(sample("taiwan/cwb-tsunami-2015-status-test-geocode100.cap")).alert
    high, low = (tuple(map(survey, info.areas)) for info in alert.infos)
    assert {s.area.description: frozenset(s.codes) for s in high + low} == coasts()
    assert_accurate([Target((c,)) for c in high] + [Target((c,), high) for c in low])
    assert_accurate([Target((coast,)) for coast in high + low])
    assert_accurate([Target(high + low)])


def test_any_set_of_counties_rings_few_others():
    rng, counties = random.Random(1), list(atlas().counties)
    sets = [["65000", "10010", "10016", "09020"], *([county] for county in counties)]
    for chosen in sets + [rng.sample(counties, rng.randint(2, 22)) for _ in range(25)]:
        assert_accurate([Target(areas(*chosen))])


@pytest.mark.parametrize("count", [1, 12, 45])
def test_scattered_villages_ring_those_villages(count):
    chosen = random.Random(count).sample(yardstick().codes.tolist(), count)
    assert_accurate([Target(areas(*chosen))], outside=0.25)


@pytest.mark.parametrize(
    ("milder", "worse"),
    [("65000", "63000"), ("65000", "65000010"), ("10010", "10020"), (SONGSHAN, A_VILLAGE)],
)
def test_a_milder_text_keeps_off_a_worse_area(milder, worse):
    assert_accurate([Target(areas(worse)), Target(areas(milder), areas(worse))], outside=0.05)


@pytest.mark.parametrize("limits", [LIMITS, ShapeLimits(5, 50), ShapeLimits(12, 250)])
def test_united_counties_cover_every_islet(limits):
    rng = random.Random(2)
    for _ in range(8):
        chosen = rng.sample(list(atlas().counties), rng.randint(2, 14))
        parts = parts_of(*chosen, limits=limits, most=3)
        assert sorted(code for part in parts for code in part.places) == sorted(chosen)
        for part in parts:
            assert rung(part).covers(atlas().outline(part.townships))


def test_a_county_is_one_broadcast():
    assert {len(parts_of(county)) for county in atlas().counties} == {1}


def test_parts_share_out_the_ground_and_name_their_own_places():
    parts = parts_of(*STRAIT)
    assert len(parts) > 1
    assert sorted(code for part in parts for code in part.townships) == sorted(STRAIT)
    people = [part.people_meant for part in parts]
    assert people == sorted(people, reverse=True)
    for part in parts:
        assert frozenset().union(*map(atlas().resolve, part.area.description.split("、"))) == (
            part.townships
        )


@pytest.mark.parametrize(("most", "total"), [(1, 6), (6, 6), (8, 8)])
def test_max_broadcasts_limits_splitting_and_goes_where_it_spares_most(most, total):
    result = drawn([Target(areas(*coast)) for coast in coasts().values()], most=most)
    counts = dict(zip(coasts(), map(len, result), strict=True))
    assert sum(counts.values()) == total
    assert counts["東部沿海地區"] == counts["東北沿海地區"] == counts["東南沿海地區"] == 1


def test_ground_that_is_all_under_a_worse_grade_or_nowhere_gets_nothing():
    assert parts_of(SONGSHAN, A_VILLAGE, square(25.03, 121.53), worse=["63000"]) == ()
    assert parts_of(SONGSHAN, worse=[circle(25.06, 121.56, 20)]) == ()
    assert parts_of(square(24, 121), worse=[square(24, 121)]) == ()
    assert parts_of(circle(23.7, 121.5, 0)) == ()


def test_a_worse_shape_is_cut_out_of_a_milder_one():
    (part,) = parts_of(square(24.1, 120.6, 0.1), worse=[square(24.13, 120.63, 0.04)])
    assert not rung(part).intersects(shapely.box(120.631, 24.131, 120.669, 24.169))
    assert rung(part).covers(shapely.box(120.6, 24.1, 120.629, 24.2))
    assert "worse grade" in part.notes[0]


def test_a_shape_beside_a_worse_one_goes_unchanged():
    own = square(24.1, 120.6)
    assert parts_of(own, worse=[square(24.12, 120.6)])[0].area.polygons == (own.points,)


def test_too_many_polygons_are_spread_unchanged_before_any_is_reduced():
    squares = [square(23 + n / 25, 120.4 + n % 3 / 10) for n in range(25)]
    parts = parts_of(*squares)
    assert len(parts) == 3
    assert sorted(r for part in parts for r in part.area.polygons) == [s.points for s in squares]
    assert rung(*parts_of(*squares, most=2)).covers(rung(*parts))


def test_a_polygon_goes_unchanged_beside_a_geocode():
    own = square(24, 121.5)
    (part,) = drawn([Target(areas(own) + areas(SONGSHAN))])[0]
    assert own.points in part.area.polygons
    assert rung(part).covers(shape_of(SONGSHAN))


def test_with_geocodes_only_a_shape_has_an_outline():
    own = square(24, 121.5)
    target = Target(areas("65", "1000201", A_VILLAGE) + areas(own))
    (part,) = drawn([target], geocodes=True)[0]
    assert part.area.geocodes == ("10002010", A_VILLAGE, "65000")
    assert (part.area.polygons, part.people_added) == ((own.points,), 0)


def test_with_geocodes_a_worse_township_is_left_out_but_no_township_is_cut():
    (part,) = parts_of("10020", SONGSHAN, worse=["10020010", A_VILLAGE], geocodes=True)
    assert part.area.geocodes == ("10020020", SONGSHAN)


@pytest.mark.parametrize(
    "ground",
    [
        STRAIT,
        ["65000", "10010", "10016", "09020"],
        residents().villages_in("10015")[::8],
        [circle(25.05, 121.55 + n / 5000, 0.05) for n in range(25)],
        [square(22 + n / 30, 119) for n in range(12)],
    ],
    ids=["a coast", "counties", "villages", "circles in one village", "squares at sea"],
)
def test_an_unchanged_target_gives_the_same_parts(ground):
    before = parts_of(*ground)
    after = parts_of(*ground, earlier=[part.places for part in before])
    assert len(before) > 1
    assert [part.area for part in after] == [part.area for part in before]
    assert [part.extends for part in after] == list(range(len(before)))


@pytest.mark.parametrize("geocodes", [False, True])
def test_ground_stays_with_its_earlier_broadcast_whatever_the_allowance(geocodes):
    earlier = [frozenset(["10020010"]), frozenset(["09007"]), frozenset(["10020020", "10016"])]
    parts = parts_of("10020", "10017", earlier=earlier, most=1, geocodes=geocodes)
    assert {p.extends: p.places - {"10017"} for p in parts} == {0: {"10020010"}, 2: {"10020020"}}
    assert sum("10017" in part.places for part in parts) == 1


def test_ground_that_grows_or_moves_a_little_stays_one_broadcast():
    (storm,) = parts_of(square(24.1, 120.6, 0.1))
    moved = square(24.15, 120.65, 0.1)
    (part,) = parts_of(moved, earlier=[storm.places])
    assert (part.extends, part.area.polygons) == (0, (moved.points,))
    (part,) = parts_of("10015", "10014", earlier=[frozenset(["10015"])])
    assert (part.extends, part.places) == (0, {"10014", "10015"})


def test_ground_that_grows_a_lot_goes_alone():
    parts = parts_of(*STRAIT, SONGSHAN, earlier=[frozenset([SONGSHAN])])
    assert [part.places for part in parts if part.extends is not None] == [{SONGSHAN}]
    assert sum(part.people_added for part in parts) < 0.03 * sum(p.people_meant for p in parts)


def test_a_shape_across_two_earlier_broadcasts_is_cut_between_them():
    east, west = "10020010", "10020020"
    parts = parts_of(circle(23.48, 120.45, 8), earlier=[frozenset([east]), frozenset([west])])
    one, other = sorted(parts, key=lambda part: part.extends)
    assert [rung(one).contains(middle(code)) for code in (east, west)] == [True, False]
    assert [rung(other).contains(middle(code)) for code in (east, west)] == [False, True]


def test_threads_get_the_same_result():
    targets = [Target(areas(circle(25.05, 121.55, 3), "10017"), areas(A_VILLAGE))]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(drawn, [targets] * 4)) == [drawn(targets)] * 4


def any_ground(rng):
    """A few places and shapes around Chiayi, close enough to cut one another."""

    def somewhere():
        return 23.48 + rng.gauss(0, 0.06), 120.45 + rng.gauss(0, 0.06)

    townships = sorted(atlas().within("10010") | atlas().within("10020"))
    villages = residents().villages_in("10020") + residents().villages_in("10010050")
    parts = [
        *rng.sample(townships, rng.choice([0, 1, 6])),
        *rng.sample(villages, rng.choice([0, 2, 8])),
        *(circle(*somewhere(), rng.uniform(0.1, 5)) for _ in range(rng.choice([0, 1, 5]))),
        *(polygon([somewhere() for _ in range(5)]) for _ in range(rng.choice([0, 0, 2]))),
    ]
    return tuple(survey(area(part)) for part in parts)


def one_shape(surveys):
    shapes = [f.ground for s in surveys for f in s.figures]
    places = [shape_of(code) & shape_of(code[:8]) for s in surveys for code in s.codes]
    return shapely.union_all(shapes + places)


@pytest.mark.parametrize("seed", range(8))
def test_whatever_is_cut_out_or_on_air_no_ground_is_lost(seed):
    rng = random.Random(seed)
    limits = ShapeLimits(rng.randint(1, 10), rng.randint(8, 120), circles=rng.random() < 0.5)
    first, second, worse = any_ground(rng), any_ground(rng), any_ground(rng)[: seed % 4]
    (before,) = drawn([Target(first)], limits, most=3)
    own = first[::2] + second
    (parts,) = drawn([Target(own, worse, tuple(p.places for p in before))], limits, most=4)
    discs = [figure(circle(*c)).ground for part in parts for c in part.area.circles]
    lost = one_shape(own) - one_shape(worse).buffer(0.0011) - rung(*parts)
    assert (lost - shapely.union_all(discs)).buffer(-1e-5).is_empty
    extended = [part.extends for part in parts if part.extends is not None]
    assert len(extended) == len(set(extended))
    assert len(parts) <= 4
