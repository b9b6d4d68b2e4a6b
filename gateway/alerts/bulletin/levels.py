"""Which of Taiwan's four warning colours an info has.

`website_color` is not read: in real alerts it disagrees with `alert_color`, which the
specifications define.
"""

from channel_adapters.bulletin import Level
from gateway.alerts.cap.model import Info, Severity

_BY_COLOUR = {
    # Purple stands above red on the scales that have it.
    **dict.fromkeys(("紅", "红", "red", "紫", "purple"), Level.RED),
    **dict.fromkeys(("橙", "橘", "orange"), Level.ORANGE),
    **dict.fromkeys(("黃", "黄", "yellow"), Level.YELLOW),
    **dict.fromkeys(("綠", "绿", "green"), Level.GREEN),
}
_BY_SEVERITY = {
    Severity.EXTREME: Level.RED,
    Severity.SEVERE: Level.ORANGE,
    Severity.MODERATE: Level.YELLOW,
    Severity.MINOR: Level.GREEN,
    Severity.UNKNOWN: Level.UNKNOWN,
}


def level_of(info: Info) -> Level:
    """The worse of its severity and its `alert_color`. CWA's red typhoons have severity Minor."""
    written = (value.strip().lower().rstrip("色燈號警戒") for value in info.values("alert_color"))
    colours = filter(None, map(_BY_COLOUR.get, written))
    return max([_BY_SEVERITY[info.severity], *colours], key=lambda level: level.rank)


def danger(level: Level | None) -> float:
    """A number to sort by. An unknown level ranks above green."""
    if level is None:
        return 0
    return Level.GREEN.rank + 0.5 if level is Level.UNKNOWN else level.rank
