"""Which of Taiwan's four warning colours an info has.

`website_color` is not read: in real alerts it disagrees with `alert_color`, which the
specifications define.
"""

import re
from colorsys import rgb_to_hsv

from channel_adapters.bulletin import Level
from gateway.alerts.cap.model import Info, Severity

_NAMES = {
    # Purple stands above red on the scales that have it.
    **dict.fromkeys(("紅", "红", "red", "紫", "purple"), Level.RED),
    **dict.fromkeys(("橙", "橘", "orange"), Level.ORANGE),
    **dict.fromkeys(("黃", "黄", "yellow"), Level.YELLOW),
    **dict.fromkeys(("綠", "绿", "green"), Level.GREEN),
}
_HUES_BELOW = (
    (15, Level.RED),
    (45, Level.ORANGE),
    (70, Level.YELLOW),
    (170, Level.GREEN),
    (335, None),
    (360, Level.RED),
)
_BY_SEVERITY = {
    Severity.EXTREME: Level.RED,
    Severity.SEVERE: Level.ORANGE,
    Severity.MODERATE: Level.YELLOW,
    Severity.MINOR: Level.GREEN,
    Severity.UNKNOWN: Level.UNKNOWN,
}
_HEX = re.compile(r"#?([0-9a-f]{6})|#([0-9a-f]{3})")


def level_of(info: Info) -> Level:
    """The worst `alert_color` that can be read; without one, the colour of its severity."""
    levels = filter(None, map(_read_colour, info.values("alert_color")))
    return max(levels, key=lambda level: level.rank, default=_BY_SEVERITY[info.severity])


def _read_colour(written: str) -> Level | None:
    colour = written.strip().lower()
    if level := _NAMES.get(colour.rstrip("色燈號警戒")):
        return level
    if not (match := _HEX.fullmatch(colour)):
        return None
    digits = match[1] or "".join(digit * 2 for digit in match[2])
    hue, saturation, brightness = rgb_to_hsv(*(part / 255 for part in bytes.fromhex(digits)))
    if saturation < 0.3 or brightness < 0.3:
        return None
    return next(level for limit, level in _HUES_BELOW if hue * 360 < limit)
