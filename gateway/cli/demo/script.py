"""The demo's story: who takes part, and what each alert must bring about."""

from collections.abc import Mapping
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
class Scene:
    hazard: str
    title: str
    colour: str
    point: str
    word: str
    """Every message about it says this."""
    messages: Mapping[str, int]
    """How many each partner takes. A partner that is not named gets none."""
    failures: Mapping[str, int] = field(default_factory=dict)
    """How many attempts a partner turns away first."""


_ALL_BUT_PHONES = {"tv-station": 1, "news-site": 1, "duty-desk": 1}

SCENES = (
    Scene(
        "rainfall",
        "豪雨特報 Heavy rain",
        "dark_orange",
        "It names no channel: web and email, and TV as it is severe. No phone rings.",
        "豪雨",
        _ALL_BUT_PHONES,
    ),
    Scene(
        "thunderstorm",
        "雷雨即時訊息 Thunderstorm",
        "dark_orange",
        "It asks for cell broadcast. carrier-b fails twice, and delays nobody.",
        "雷雨",
        dict.fromkeys(PARTNERS, 1),
        failures={"carrier-b": 2},
    ),
    Scene(
        "typhoon",
        "海上陸上颱風警報 Typhoon",
        "red",
        "It asks for the web, and brings its own text for TV, which goes out unchanged.",
        "颱風",
        _ALL_BUT_PHONES,
    ),
    Scene(
        "tsunami",
        "海嘯警報 Tsunami",
        "red",
        "A rule in the config rings the phones, with a text for each wave height.",
        "海嘯",
        _ALL_BUT_PHONES | {"carrier-a": 2, "carrier-b": 2, "tv-station": 2},
    ),
)
