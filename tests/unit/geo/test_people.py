import subprocess
import sys

import pytest

from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import out_of_proportion, people_in, people_meant
from gateway.alerts.geo.survey import survey
from tests.support.areas import area, circle
from tests.support.rung import yardstick
from tests.support.samples import ROOT, sample, sample_names, shared

XIULIN, DAAN = frozenset(["10015110"]), frozenset(["63000030"])


def meant(*parts):
    return people_meant([survey(area(part)) for part in parts])


def test_the_townships_hold_everyone_in_the_register():
    assert people_in(atlas().townships) == meant(*atlas().counties) == 23_525_623


def test_a_village_counts_its_own_people_and_an_unknown_one_its_townships():
    assert meant("09007010001") == 2377
    assert meant("09007010999") == people_in(["09007010"])


def test_nobody_is_counted_twice():
    assert meant("63", "63000010", "63000010002", circle(25.04, 121.54, 1)) == meant("63")


def test_a_shape_counts_about_as_many_as_the_yardstick():
    stick = yardstick()
    near = ((stick.lat - 24.15) * 111.2) ** 2 + ((stick.lon - 120.67) * 101.5) ** 2 < 8**2
    assert meant(circle(24.15, 120.67, 8)) == pytest.approx(stick.people @ near, rel=0.03)


def test_a_small_shape_in_a_city_has_people_and_one_at_sea_has_none():
    assert 0 < meant(circle(25.04, 121.54, 0.03)) < 500
    assert meant(circle(23, 118, 5)) == 0


def test_village_borders_are_read_only_for_a_village():
    program = """
from gateway.alerts.geo.broadcast import Target, draw, people_in
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.survey import survey
from gateway.alerts.geo.villages import villages
from tests.support.areas import area, circle
people_in(["63000010"])
print(residents.cache_info().currsize)
for part in ("63", "63000010", circle(25, 121.5, 3), "63000010002"):
    draw([Target((survey(area(part)),))], None, max_broadcasts=1, geocodes=False)
    print(villages.cache_info().currsize)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True)
    assert printed.split() == ["0", "0", "0", "0", "1"]


@pytest.mark.parametrize(
    ("radius", "named", "caught"),
    [
        (2, XIULIN, False),
        (50, XIULIN, False),
        (100, XIULIN, True),
        (30, DAAN, False),
        (50, DAAN, True),
        (250, frozenset(), False),
        (500, frozenset(), True),
        (500, frozenset(atlas().townships), False),
    ],
)
def test_a_shape_is_judged_by_the_places_that_are_named(radius, named, caught):
    centre = atlas().outline(named or XIULIN).centroid
    assert out_of_proportion([survey(area(circle(centre.y, centre.x, radius)))], named) == caught


@pytest.mark.parametrize("named", [XIULIN, frozenset()])
def test_the_radius_in_metres_is_caught(named):
    (info,) = read(shared("cases/radius-in-metres.cap").read_bytes()).alert.infos
    assert out_of_proportion([survey(each) for each in info.areas], named)


@pytest.mark.parametrize("name", sample_names("taiwan/*.cap", "from-spec/thunder*", "*/philip*"))
def test_no_real_shape_is_caught_even_if_it_names_one_small_township(name):
    for info in read(sample(name)).alert.infos:
        surveys = [survey(each) for each in info.areas]
        assert not out_of_proportion(surveys, frozenset())
        assert "typhoon" in name or not out_of_proportion(surveys, DAAN)
