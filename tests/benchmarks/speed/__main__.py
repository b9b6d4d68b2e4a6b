"""Measure the gateway beside a bare relay, Alertmanager and Apprise, all on loopback."""

import argparse
import gc
from pathlib import Path

import uvloop

from gateway.server.http.descriptors import raise_limit
from tests.benchmarks.speed.chart import draw
from tests.benchmarks.speed.scenarios import SCENARIOS, side_by_side


def main():
    by_name = {scenario.__name__: scenario for scenario in SCENARIOS}
    parser = argparse.ArgumentParser(prog="tests/benchmark", description=__doc__)
    parser.add_argument("--only", action="append", choices=by_name, help="may be repeated")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--chart", type=Path, help="write side_by_side's chart to this SVG file")
    options = parser.parse_args()
    raise_limit()
    # A collection in this process would be counted against whichever system it fell on.
    gc.disable()
    for name in options.only or by_name:
        scenario = by_name[name]
        print(f"\n{name}: {scenario.__doc__}", flush=True)
        figures = uvloop.run(scenario(options.rounds))
        for what, measured in figures.items():
            print(
                f"  {what:32}", *(f"{key}={value}" for key, value in measured.items()), flush=True
            )
        if options.chart and scenario is side_by_side:
            options.chart.write_text(draw(figures), encoding="utf-8")
        gc.collect()


main()
