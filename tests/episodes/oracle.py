"""What an alert's XML says of each township. Of the gateway it uses only the list of names."""

import re
from typing import NamedTuple

import shapely
from lxml import etree

from gateway.alerts.geo.atlas import atlas
from tests.support.rung import yardstick

LEVELS = ("unknown", "green", "yellow", "orange", "red")
SEVERITIES = ("Unknown", "Minor", "Moderate", "Severe", "Extreme")
COLOURS = {"綠": 1, "黃": 2, "橙": 3, "紅": 4, "紫": 4}
TOWNSHIPS = {code: township.full_name for code, township in atlas().townships.items()}
COUNTIES = {code[:5]: name[:3] for code, name in TOWNSHIPS.items()}


class Said(NamedTuple):
    """One <info>."""

    level: str
    townships: set
    drawn: bool
    """It has a shape, so it may touch more townships than those of which we are sure."""
    seas: set
    parameters: dict
    on_phones: bool
    on_tv: bool
    on_web: bool


def townships_of(geocode):
    if village := re.fullmatch(r"(\d{7})-\d+", geocode):
        geocode = village[1]
    if re.fullmatch(r"10003\d\d", geocode):  # Taoyuan, while it was a county
        geocode = f"68000{geocode[5:]}0"
    elif re.fullmatch(r"6\d{6}", geocode):
        geocode = f"{geocode[:2]}00{geocode[2:5]}0"
    return {code for code in TOWNSHIPS if code.startswith(geocode[:8])}


def infos_of(document):
    root = etree.fromstring(document, etree.XMLParser(remove_comments=True))
    return [_said(info) for info in root.iterfind("{*}info")]


def levels(infos):
    """The worst level of each township."""
    mildest_first = sorted(infos, key=lambda info: LEVELS.index(info.level))
    return {code: info.level for info in mildest_first for code in info.townships}


def _said(info):
    pairs = info.iterfind("{*}parameter")
    named = {name.text.strip().lower(): (value.text or "").strip() for name, value in pairs}
    severity = SEVERITIES.index(info.findtext("{*}severity"))
    level = max(severity, COLOURS.get(named.get("alert_color", "")[:1], 0))
    event, headline = info.findtext("{*}event"), info.findtext("{*}headline") or ""
    listed = re.split(r"[\s,]+", named.get("townships", ""))
    townships = {code for code, name in TOWNSHIPS.items() if name in listed}
    seas, drawn = set(), False
    for area in info.iterfind("{*}area"):
        codes = [geocode[1].text.strip() for geocode in area.iterfind("{*}geocode")]
        if event == "颱風" and not codes:
            seas.add(area.findtext("{*}areaDesc"))
            continue
        townships.update(*map(townships_of, codes))
        townships.update(*(_inhabited(p.text) for p in area.iterfind("{*}polygon") if p.text))
        drawn |= any(area.findtext(shape) for shape in ("{*}polygon", "{*}circle"))
    if seas and not townships:
        level = min(level, 3)
    media = set(re.findall(r"\b(1[34]),", named.get("channel", "")))
    by_level = (level if event in ("降雨", "雷雨") else severity) >= 3
    always = re.search("颱風警報|海嘯警[報訊]", headline + named.get("alert_title", ""))
    return Said(
        LEVELS[level],
        townships,
        drawn,
        seas,
        named,
        on_phones="13" in media or event == "海嘯",
        on_tv=bool(always or (named.get("tvtext") if media else by_level)),
        on_web=media != {"13"},
    )


def _inhabited(polygon):
    shape = shapely.Polygon([tuple(map(float, p.split(",")[1::-1])) for p in polygon.split()])
    stick = yardstick()
    return {code[:8] for code in stick.codes[shapely.contains_xy(shape, stick.lon, stick.lat)]}
