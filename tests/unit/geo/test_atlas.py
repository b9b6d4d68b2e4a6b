import pytest
import shapely

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import current_code
from gateway.alerts.geo.shapes import square_km
from tests.support.samples import sample


def test_it_holds_22_counties_and_368_townships():
    assert (len(atlas().counties), len(atlas().townships)) == (22, 368)
    assert sum(len(county.townships) for county in atlas().counties.values()) == 368


def test_neighbours_share_their_borders_exactly():
    shapes = [township.shape for township in atlas().townships.values()]
    assert shapely.is_valid(shapes).all()
    assert shapely.coverage_is_valid(shapes)
    assert not any(part.interiors for part in atlas().outline(atlas().townships).geoms)


def test_taipei_has_its_published_size():
    assert square_km(atlas().counties["63000"].shape) == pytest.approx(271.8, rel=0.02)


@pytest.mark.parametrize(
    "name",
    [
        *("臺北市", "台北市", "台北", " 臺北市\u3000", "Taipei City", "taipei"),
        *("63", "63000", "63000000", "６３"),
    ],
)
def test_a_county_goes_by_any_of_its_names(name):
    assert atlas().resolve(name) == {f"63000{n:02}0" for n in range(1, 13)}


@pytest.mark.parametrize(
    "name",
    [
        *("臺北市大安區", "台北市 大安區", "臺北市/大安區", "台北大安", "6300300", "63000030"),
        *("Da'an District, Taipei City", "Da’an, Taipei", "Taipei Daan"),
    ],
)
def test_a_township_goes_by_any_of_its_names(name):
    assert atlas().resolve(name) == {"63000030"}


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("花蓮", "10015"),
        ("Hualien", "10015"),
        ("臺東", "10014"),
        ("台東", "10014"),
        ("桃園", "68000"),
        ("馬祖", "09007"),
        ("花蓮市", "10015010"),
        ("Taitung City", "10014010"),
    ],
)
def test_a_name_that_a_county_shares_with_its_seat_means_the_county(name, code):
    assert atlas().resolve(name) == atlas().within(code)


def test_every_place_resolves_from_its_full_names():
    for code, township in atlas().townships.items():
        assert atlas().resolve(township.full_name) == {code}
        assert atlas().resolve(township.full_english) == {code}
    for county in atlas().counties.values():
        assert atlas().resolve(county.name) == county.townships
        assert atlas().resolve(county.english) == county.townships


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("東區", ["臺中市東區", "臺南市東區", "新竹市東區", "嘉義市東區"]),
        ("新竹", ["新竹縣", "新竹市"]),
        ("Chiayi", ["嘉義縣", "嘉義市"]),
    ],
)
def test_an_ambiguous_name_lists_the_choices(name, choices):
    with pytest.raises(ValueError, match="ambiguous") as error:
        atlas().resolve(name)
    assert all(choice in str(error.value) for choice in choices)


@pytest.mark.parametrize(
    ("name", "hint"),
    [("Tiapei City", "臺北市"), ("", "連江縣"), ("9007", "leading zero"), ("63000990", "63000010")],
)
def test_an_unknown_name_says_what_to_write(name, hint):
    with pytest.raises(ValueError, match=hint):
        atlas().resolve(name)


@pytest.mark.parametrize(
    ("value", "code"),
    [
        ("63", "63000"),
        ("09007", "09007"),
        ("10003", "68000"),
        ("1000301", "68000010"),
        ("6300100", "63000010"),
        ("6602600", "66000260"),
        ("1000201", "10002010"),
        ("63000000", "63000"),
        ("10002000", "10002"),
        ("63000010", "63000010"),
        ("6300100-002", "63000010002"),
        ("1000301-002", "68000010002"),
        ("63000010002", "63000010002"),
        *((bad, None) for bad in ("", "6", "630", "6300101", "63-002", "63000000002", "٦٣")),
    ],
)
def test_geocodes_of_every_edition_map_to_todays(value, code):
    assert current_code(value) == code


@pytest.mark.parametrize("table", ["100city", "103city", "103town", "107town"])
def test_every_code_of_the_published_tables_finds_the_place_of_that_name(table):
    places = atlas().counties | atlas().townships
    rows = [row.split("\t") for row in sample(f"geocodes/{table}.txt").decode().splitlines()]
    assert len(rows) in (22, 368)
    for code, *_, name in rows:
        # Without its last character: some have been raised in rank since.
        assert places[current_code(code)].name[:-1] == name.strip().replace("台", "臺")[:-1]
