"""CPU time of placing areas, and what fitting them adds: python -m tests.benchmarks.areas"""

import random
import time
from functools import partial

import shapely

from channel_adapters.notice import ShapeLimits
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.broadcast import broadcast_area
from gateway.alerts.geo.placement import place
from tests.support.areas import area, coastline, polygon
from tests.support.samples import SHARED

CIRCLES = SHARED / "samples/taiwan/kaohsiung-parking-2019-331-circles.cap"


def milliseconds(work):
    start = time.process_time()
    work()
    return (time.process_time() - start) * 1000


def squares(count):
    """All different, and all on the main island."""
    rng = random.Random(0)
    for _ in range(count):
        x, y = rng.uniform(120.5, 121.2), rng.uniform(23, 24.5)
        corners = shapely.box(x, y, x + 0.08, y + 0.08).exterior.coords
        yield [area(polygon([(lat, lon) for lon, lat in corners]))]


def main():
    print(f"load the atlas: {milliseconds(atlas):.0f} ms")
    small = list(squares(2000))
    print(f"place an 8 km square: {milliseconds(lambda: list(map(place, small))) / 2000:.3f} ms")
    cases = {
        "New Taipei": [area("65")],
        "22 counties": [area(*atlas().counties)],
        "coastline": [area(coastline(6000))],
    }
    if CIRCLES.exists():
        cases["331 circles"] = read(CIRCLES.read_bytes()).alert.infos[0].areas
    for name, areas in cases.items():
        for limits in (ShapeLimits(10, 100), ShapeLimits(12, 250)):
            fit = partial(broadcast_area, areas, limits)
            least = min(milliseconds(fit) for _ in range(3))
            print(f"{name} in {limits[:2]}: {least:.0f} ms. {fit().notes[0]}")


if __name__ == "__main__":
    main()
