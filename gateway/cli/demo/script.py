"""The demo's script: who takes part, and what each alert must bring about."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from gateway.simulator.partners import ROLES

PARTNERS = {
    "carrier-a": ROLES["carrier"],
    "carrier-b": ROLES["carrier"],
    "tv-station": ROLES["broadcaster"],
    "news-site": ROLES["website"],
    "duty-desk": ROLES["mail"],
}


@dataclass(frozen=True)
class DemoAlert:
    hazard: str
    title: str
    colour: str
    point: str
    word: str
    """Every message about it says this."""
    reaches: Set[str]
    """A partner that is not named gets nothing."""
    failures: Mapping[str, int] = field(default_factory=dict)
    """How many attempts a partner turns away first."""


_ALL_BUT_PHONES = {"tv-station", "news-site", "duty-desk"}

DEMO_ALERTS = (
    DemoAlert(
        "rain",
        "豪雨特報 Heavy rain",
        "dark_orange",
        "It has no CHANNEL, so no phone rings. It is severe, so TV gets it too.",
        "豪雨",
        _ALL_BUT_PHONES,
    ),
    DemoAlert(
        "thunderstorm",
        "雷雨即時訊息 Thunderstorm",
        "dark_orange",
        "It asks for cell broadcast. carrier-b fails twice, and delays nobody.",
        "雷雨",
        set(PARTNERS),
        failures={"carrier-b": 2},
    ),
    DemoAlert(
        "typhoon",
        "海上陸上颱風警報 Typhoon",
        "red",
        "Its severity is only Moderate, like a real one's. TV still gets it.",
        "颱風",
        _ALL_BUT_PHONES,
    ),
    DemoAlert(
        "tsunami",
        "海嘯警報 Tsunami",
        "red",
        "A rule in the config rings the phones, with a text for each coast.",
        "海嘯",
        set(PARTNERS),
    ),
)
