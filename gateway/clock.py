"""Time. The store keeps seconds since the epoch; people are shown Taipei time."""

from collections.abc import Callable
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

TAIPEI = ZoneInfo("Asia/Taipei")
DAY = 86400
"""Seconds."""

Clock = Callable[[], float]


def in_taipei(moment: float | datetime) -> datetime:
    if isinstance(moment, datetime):
        return moment.astimezone(TAIPEI)
    return datetime.fromtimestamp(moment, TAIPEI)


def iso(moment: float | datetime) -> str:
    """Write a time as the API and the audit log do: 2026-04-22T14:53:34.120+08:00."""
    return in_taipei(moment).isoformat(timespec="milliseconds")


def iso_seconds(moment: float | datetime) -> str:
    """Write a time as the public feeds do: 2026-04-22T14:53:34+08:00."""
    return in_taipei(moment).isoformat(timespec="seconds")


def start_of_day(day: date) -> float:
    """Give the time at which the day begins in Taipei."""
    return datetime.combine(day, time(), TAIPEI).timestamp()
