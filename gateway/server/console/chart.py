"""The axis of the report's latency chart."""

import math
from dataclasses import dataclass

from gateway.audit.search.report import Report


@dataclass(frozen=True)
class Scale:
    """A logarithmic axis.

    Most deliveries take milliseconds, and one through an outage takes an hour.
    """

    lowest: int
    highest: int
    """Powers of ten."""

    @property
    def ticks(self) -> list[int]:
        return [10**power for power in range(self.lowest, self.highest + 1)]

    def percent(self, milliseconds: float) -> float:
        power = math.log10(max(milliseconds, 1))
        return round(100 * (power - self.lowest) / (self.highest - self.lowest), 2)


def latency_scale(report: Report) -> Scale:
    latencies = [each.net_latency_ms for each in report.partners if each.net_latency_ms]
    lowest = math.floor(math.log10(max(1, min((each.p50 for each in latencies), default=1))))
    highest = math.ceil(math.log10(max([1, *(each.max for each in latencies)])))
    return Scale(lowest, max(highest, lowest + 2))
