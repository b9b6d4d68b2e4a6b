"""Whom broadcasts ring, and the CPU time of drawing them: python -m tests.benchmarks.areas"""

import gc
import random
import statistics
import time
from itertools import combinations

import click

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import Target, draw, prepare
from gateway.alerts.geo.survey import survey
from tests.support.areas import area
from tests.support.rung import score, yardstick
from tests.support.samples import sample

TSUNAMI = "taiwan/cwb-tsunami-2015-status-test-geocode100.cap"


def one_text(codes):
    return [Target(tuple(survey(area(code)) for code in codes))]


def two_grades(codes):
    (high,), (low,) = one_text(codes[:2]), one_text(codes[2:])
    return [high, Target(low.surveys, high.surveys)]


def cases(sets):
    """Each row's name, and its alerts as lists of targets."""
    rng = random.Random(0)
    counties, townships = list(atlas().counties), list(atlas().townships)
    villages = yardstick().codes.tolist()
    high, low = (tuple(map(survey, info.areas)) for info in read(sample(TSUNAMI)).alert.infos)

    def some(codes, least, most, count=sets):
        return [one_text(rng.sample(codes, rng.randint(least, most))) for _ in range(count)]

    def near_an_epicentre():
        centre = atlas().townships[rng.choice(townships)].shape.centroid
        return sorted(counties, key=lambda c: atlas().counties[c].shape.distance(centre))[:6]

    coasts = [Target((coast,)) for coast in high + low]
    yield "The real tsunami", [coasts[:2] + [Target((coast,), high) for coast in low]]
    yield "Six coasts at one height, a text each", [coasts]
    yield "Six coasts under one text", [[Target(high + low)]]
    yield (
        "One coast worse than the rest",
        [[Target((c,), () if c is top else (top,)) for c in high + low] for top in high + low],
    )
    yield "New Taipei, Chiayi County, Penghu, Kinmen", [one_text(["65", "10010", "10016", "09020"])]
    yield "Each county alone", [one_text([county]) for county in counties]
    yield "Every 2 or 3 counties", [one_text(c) for n in (2, 3) for c in combinations(counties, n)]
    yield "6 counties at random", some(counties, 6, 6)
    yield "6 counties around an epicentre", [one_text(near_an_epicentre()) for _ in range(sets)]
    yield "2 to 22 counties at random", some(counties, 2, 22)
    yield "8 counties in two grades", [two_grades(rng.sample(counties, 8)) for _ in range(20)]
    yield "5 to 60 townships at random", some(townships, 5, 60, 5)
    yield "5 to 60 villages at random", some(villages, 5, 60, sets // 10)
    yield "150 villages at random", some(villages, 150, 150, 1)
    yield "368 townships, a text each", [[one_text([code])[0] for code in townships]]


def timed(work, *args, **keywords):
    start = time.process_time()
    return work(*args, **keywords), (time.process_time() - start) * 1000


@click.command()
@click.option("--shapes", default=10)
@click.option("--points", default=100)
@click.option("--sets", default=200, help="Random sets of counties in a row.")
def main(shapes, points, sets):
    limits = ShapeLimits(shapes, points)
    print(
        f"Load the atlas: {timed(atlas)[1]:.0f} ms. Prepare: {timed(prepare, limits)[1]:.0f} ms.\n"
    )
    print("| Area | Alerts | Broadcasts, median (most) | Missed | Outside | Twice | Milder | ms |")
    print("|---" * 8 + "|")
    for name, alerts in cases(sets):
        gc.collect()
        gc.disable()  # Or the time of collecting the benchmark's own results would be counted.
        runs = [timed(draw, each, limits, max_broadcasts=24, geocodes=False) for each in alerts]
        scores = [score(each, drawn) for each, (drawn, _) in zip(alerts, runs, strict=True)]
        counts, missed, *shares = zip(*scores, strict=True)
        times = [spent for _, spent in runs]
        cells = [
            name,
            len(alerts),
            f"{statistics.median(counts):g} ({max(counts)})",
            max(missed),
            *(f"{max(share):.1%}" for share in shares),
            f"{statistics.median(times):.1f} ({max(times):.1f})",
        ]
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
