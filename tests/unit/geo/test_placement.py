import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.placement import NO_AREA, place
from tests.support.alerts import HUALIEN, TAIPEI, cap
from tests.support.areas import area, broadcast_area, circle, polygon
from tests.support.samples import sample, sample_names

SWAPPED = polygon([(lon, lat) for lat, lon in polygon(TAIPEI).points])
OFFSHORE_EPICENTRE = circle(23.72, 121.66, 0)


def codes(placement):
    return [finding.code for finding in placement.findings]


@pytest.mark.parametrize("part", [polygon(TAIPEI), circle(25.0339, 121.5645, 0.1), "6300200"])
def test_a_filter_on_a_county_matches_shapes_and_geocodes_alike(part):
    placement = place([area(part)])
    assert placement.townships
    assert placement.townships <= atlas().resolve("臺北市")
    assert (placement.unplaced, placement.findings, placement.broadcastable) == ((), (), True)


def test_every_shape_and_geocode_of_every_area_counts():
    placement = place(
        [
            area(polygon(TAIPEI), polygon(HUALIEN), circle(22.63, 120.30, 1), "09020"),
            area(circle(23.57, 119.58, 1), circle(24.14, 120.68, 1)),
        ]
    )
    counties = {code[:5] for code in placement.townships}
    assert counties == {"63000", "10015", "64000", "09020", "10016", "66000"}


def test_a_village_falls_back_to_its_township_even_if_it_is_new():
    assert place([area("6300100-002", "63000020999")]).townships == {"63000010", "63000020"}


def test_a_pier_just_off_the_coast_belongs_to_the_nearest_township():
    _, south, _, _ = (shape := atlas().townships["10013040"].shape).bounds
    lon = next(x for x, y in shape.geoms[0].exterior.coords if y == south)
    assert place([area(circle(south - 0.005, lon, 0.1))]).townships == {"10013040"}
    assert not place([area(circle(south - 0.05, lon, 0.1))]).townships


def test_a_shape_at_sea_is_placed_with_no_townships():
    placement = place([area(circle(21.2, 121.5, 20))])
    assert (placement.townships, placement.unplaced, placement.broadcastable) == (set(), (), True)


def test_a_shape_abroad_is_placed_but_rings_no_phone():
    placement = place([area(circle(1, 1, 0.01))])
    assert (placement.townships, placement.unplaced, placement.broadcastable) == (set(), (), False)
    assert codes(placement) == ["shape-abroad"]


@pytest.mark.parametrize(
    "beside", [area(OFFSHORE_EPICENTRE), area(name="臺灣海峽北部、東沙島海面")]
)
def test_an_epicentre_or_a_named_sea_is_unplaced_only_when_it_stands_alone(beside):
    together, alone = place([beside, area("63")]), place([beside])
    assert (together.townships, together.unplaced) == (atlas().resolve("63"), ())
    assert (alone.unplaced, alone.broadcastable) == ((beside.description,), False)


def test_an_epicentre_on_land_gives_its_township_only_when_nothing_else_does():
    epicentre = area(circle(23.853, 121.543, 0))
    alone = place([epicentre])
    assert (alone.townships, alone.unplaced) == (atlas().resolve("壽豐鄉"), ())
    assert not alone.broadcastable
    assert place([epicentre, area("63")]).townships == atlas().resolve("63")


@pytest.mark.parametrize("name", ["北部山區", "東北沿海地區", "花蓮縣及臺灣東部海面"])
def test_land_given_only_by_name_is_unplaced_even_beside_other_areas(name):
    placement = place([area("63"), area(name=name)])
    assert (placement.unplaced, placement.broadcastable) == ((name,), True)
    assert codes(placement) == ["area-unplaced"]


def test_an_info_without_areas_is_unplaced():
    assert (place([]).unplaced, place([]).broadcastable) == ((NO_AREA,), False)


def scribble():
    rng = random.Random(1)
    return polygon([(rng.uniform(23, 24), rng.uniform(120, 121)) for _ in range(5000)])


@pytest.mark.parametrize(
    ("bad", "found"),
    [
        (area(SWAPPED), ["coordinates-swapped"]),
        (area(circle(121.5, 25.0, 5)), ["coordinates-swapped"]),
        (area(circle(121.5, 25.0, 0)), ["coordinates-swapped"]),
        (area(circle(2770000, 302000, 5)), ["shape-out-of-range"]),
        (area(circle(25, 121.5, -1)), ["shape-out-of-range"]),
        (area(polygon("25,121 25,121.5 25,121.7 25,121")), ["polygon-empty"]),
        (area(scribble()), ["polygon-tangled"]),
        (area("6309900"), ["geocode-unknown"]),
        (area("00"), ["geocode-unknown"]),
        (area("63000", edition="FIPS6"), []),
        (area(unreadable=("north of here",)), []),
    ],
)
def test_what_cannot_be_located_is_reported_and_never_guessed(bad, found):
    placement = place([bad])
    assert codes(placement) == [*found, "area-unplaced"]
    assert (placement.townships, placement.unplaced) == (set(), ("某地",))
    assert not placement.broadcastable
    assert broadcast_area([bad], None) is None


@pytest.mark.parametrize(
    ("parts", "unplaced"),
    [
        ((polygon(HUALIEN), SWAPPED), True),
        (("63", "99"), True),
        ((SWAPPED, "63"), False),
        ((polygon(TAIPEI), "99"), False),
    ],
)
def test_an_area_that_lost_a_part_is_unplaced_unless_its_other_form_is_whole(parts, unplaced):
    placement = place([area(*parts)])
    assert bool(placement.unplaced) is unplaced
    assert placement.townships
    assert placement.broadcastable


def test_both_loops_of_a_ring_that_crosses_itself_count():
    placement = place([area(polygon("24,120.5 23.9,121.6 24,121.6 23.9,120.5"))])
    assert codes(placement) == ["polygon-self-crossing"]
    assert {"10007", "10015"} <= {code[:5] for code in placement.townships}


def test_swapped_coordinates_in_a_file_are_reported_once_with_their_line():
    document = cap(polygon="121.5,25.0 121.6,25.0 121.6,25.1 121.5,25.0")
    reading = read(document)
    findings = [*reading.findings, *place(reading.alert.infos[0].areas).findings]
    (swapped,) = [finding for finding in findings if "swapped" in finding.code]
    assert b"<polygon>" in document.splitlines()[swapped.line - 1]


@pytest.mark.parametrize("name", sample_names("taiwan/*.cap", "from-spec/*.cap"))
def test_every_real_area_in_taiwan_is_placed(name):
    for info in read(sample(name)).alert.infos:
        placement = place(info.areas)
        assert placement.unplaced == ()
        assert placement.townships or "air-raid" in name or "sea-warning" in name


@pytest.mark.parametrize("name", sample_names("world/*.cap"))
def test_no_foreign_alert_lands_in_taiwan(name):
    assert not any(place(info.areas).townships for info in read(sample(name)).alert.infos)


numbers = st.floats() | st.floats(20, 27) | st.floats(118, 123)
lats, lons = numbers | st.floats(-90, 90), numbers | st.floats(-180, 180)
parts = (
    st.builds(polygon, st.lists(st.tuples(lats, lons), min_size=1, max_size=7))
    | st.builds(circle, lats, lons, st.floats() | st.floats(0, 30_000))
    | st.text("0136-", max_size=12)
)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.lists(parts, max_size=3))
def test_any_numbers_give_a_result_and_broadcastable_means_there_is_a_shape(parts):
    areas = [area(*parts)]
    fitted = broadcast_area(areas, ShapeLimits(2, 12, circles=False))
    assert bool(fitted and fitted.area.polygons) == place(areas).broadcastable
