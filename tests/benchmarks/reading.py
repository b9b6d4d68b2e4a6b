"""CPU time and memory of reading, from an ordinary alert to ones at the limits.

Run: python -m tests.benchmarks.reading
"""

import base64
import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from tests.support.alerts import cap, info
from tests.support.samples import SHARED

THUNDERSTORM = SHARED / "samples/taiwan/cwa-thunderstorm-20240422-1453-cell-and-web.cap"
SCALES = (1, 2, 10)


def with_audio(scale):
    """At scale 1, the size of the largest real alert, which is mostly embedded audio."""
    content = base64.b64encode(bytes(345_000 * scale))
    described = b"<resourceDesc>audio</resourceDesc><mimeType>audio/mpeg</mimeType>"
    embedded = b"<resource>%s<derefUri>%s</derefUri></resource>" % (described, content)
    return cap().replace(b"<area>", embedded + b"<area>")


def with_points(scale):
    count = 9_999 * scale
    angles = [2 * math.pi * n / count for n in (*range(count), 0)]
    return cap(polygon=" ".join(f"{23 + math.sin(a):.5f},{121 + math.cos(a):.5f}" for a in angles))


def with_geocodes(scale):
    return cap(geocodes=[f"63000{n:06}" for n in range(3_000 * scale)])


def with_infos(scale):
    return cap(infos=[info()] * 50 * scale)


def past_the_limit():
    return cap().replace(b"<info>", b"<x/>" * 1_000_000 + b"<info>")


def attempt(raw):
    try:
        return read(raw)
    except Unreadable as refusal:
        return refusal


def measure(raw):
    """The least CPU time of several rounds, in ms, and the growth of peak memory, in MB."""
    before = peak_megabytes()
    refused = isinstance(attempt(raw), Unreadable)
    growth = peak_megabytes() - before
    repeats = max(1, 300_000 // len(raw))
    rounds = []
    for _ in range(9):
        start = time.process_time()
        for _ in range(repeats):
            attempt(raw)
        rounds.append((time.process_time() - start) / repeats)
    return min(rounds) * 1000, growth, refused


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    cases = {"thunderstorm": THUNDERSTORM.read_bytes if THUNDERSTORM.exists() else cap}
    for make in (with_audio, with_points, with_geocodes, with_infos):
        cases |= {f"{make.__name__} x{scale}": partial(make, scale) for scale in SCALES}
    cases["past_the_limit"] = past_the_limit
    print(f"{'alert':<20}{'KB':>8}{'CPU ms':>10}{'peak +MB':>10}")
    # A fresh process for each, because peak memory never falls.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for name, make in cases.items():
            raw = make()
            cpu, memory, refused = pool.submit(measure, raw).result()
            print(
                f"{name:<20}{len(raw) / 1000:>8.1f}{cpu:>10.2f}{memory:>10.1f}", "refused" * refused
            )


if __name__ == "__main__":
    main()
