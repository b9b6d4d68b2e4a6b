"""Who a set of broadcasts rings, judged by one point for each village. No gateway code counts."""

import csv
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from tests.support.samples import shared


class Yardstick(NamedTuple):
    codes: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    people: np.ndarray

    def within(self, codes):
        codes = list(codes)
        return np.any([np.isin(self.codes.astype(f"U{n}"), codes) for n in (5, 8, 11)], axis=0)

    def times_rung(self, parts):
        times = np.zeros(len(self.codes), dtype=int)
        for part in parts:
            rings = [shapely.Polygon([(x, y) for y, x in ring]) for ring in part.area.polygons]
            times += np.any([shapely.contains_xy(r, self.lon, self.lat) for r in rings], axis=0)
        return times


class Score(NamedTuple):
    broadcasts: int
    missed: int
    outside: float
    twice: float
    milder: float
    """The share of those under a worse grade who also get a milder text."""


@cache
def yardstick():
    with shared("samples/population/village-points.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    numbers = (
        np.array([float(r[name]) for r in rows]) for name in ("longitude", "latitude", "people")
    )
    return Yardstick(np.array([row["code"] for row in rows]), *numbers)


def score(targets, drawn):
    """Of geocoded targets. Outside and twice are shares of all who are meant."""
    stick = yardstick()
    meant, times, worse, milder, missed = np.zeros((5, len(stick.codes)), dtype=int)
    for target, parts in zip(targets, drawn, strict=True):
        above = stick.within(code for found in target.worse for code in found.codes)
        own = stick.within(code for found in target.surveys for code in found.codes) & ~above
        rung = stick.times_rung(parts)
        meant |= own
        times += rung
        worse |= above
        milder |= above & (rung > 0)
        missed |= own & (rung == 0)
    everyone = stick.people @ meant
    return Score(
        sum(map(len, drawn)),
        int(stick.people @ missed),
        stick.people @ ((times > 0) & (meant == 0)) / everyone,
        stick.people @ (times > 1) / everyone,
        stick.people @ milder / max(1, stick.people @ worse),
    )
