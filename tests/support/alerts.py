"""CAP messages of our own writing, made to order."""

import itertools
import re
import time
from datetime import datetime
from xml.sax.saxutils import escape

from gateway.alerts.geo.atlas import atlas
from gateway.clock import in_taipei

SENDER = "weather@cwa.gov.tw"
HUALIEN = "23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55"
TAIPEI = "25.02,121.52 25.06,121.52 25.06,121.56 25.02,121.56 25.02,121.52"
CMAM_TEXT = "[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內。氣象署"
TV_TEXT = "大雷雨警戒：花蓮縣請防範雷擊與溪水暴漲"

_numbers = itertools.count(1)


def stamp(moment):
    return in_taipei(moment).isoformat(timespec="seconds")


def element(name, value):
    return "" if value is None else f"<{name}>{escape(str(value))}</{name}>"


def pair(tag, name, value):
    if value is None:
        return ""
    return f"<{tag}>{element('valueName', name)}{element('value', value)}</{tag}>"


def area_element(name, geocodes=(), polygon=None, circle=None):
    lines = [
        "<area>" + element("areaDesc", name),
        element("polygon", polygon),
        element("circle", circle),
        *(pair("geocode", "Taiwan_Geocode_103", code) for code in geocodes),
        "</area>",
    ]
    return "\n".join(filter(None, lines))


def info(
    *,
    channel="13,130911 14,0",
    cmam_text=CMAM_TEXT,
    tv_text=TV_TEXT,
    event="雷雨",
    event_code="thunderstorm",
    headline="雷雨即時訊息",
    description="對流雲系發展旺盛，請慎防劇烈降雨與雷擊。",
    instruction="請進入室內，遠離溪流。",
    severity="Severe",
    urgency="Expected",
    response="Shelter",
    effective=None,
    expires=3600,
    web=None,
    parameters=(),
    area="花蓮縣花蓮市",
    polygon=HUALIEN,
    circle=None,
    geocodes=(),
    areas=None,
):
    """One <info>, as a function of `sent`. `effective` and `expires` are seconds after it."""
    areas = areas or [area_element(area, geocodes, polygon, circle)]

    def write(sent):
        named = [("CHANNEL", channel), ("CMAMtext", cmam_text), ("TVtext", tv_text), *parameters]
        lines = [
            "<info><language>zh-TW</language><category>Met</category>",
            element("event", event),
            element("responseType", response),
            element("urgency", urgency),
            element("severity", severity),
            "<certainty>Observed</certainty>",
            pair("eventCode", "profile:CAP-TWP:Event:1.0", event_code),
            element("effective", stamp(sent + (effective or 0))),
            element("expires", None if expires is None else stamp(sent + expires)),
            "<senderName>中央氣象署</senderName>",
            element("headline", headline),
            element("description", description),
            element("instruction", instruction),
            element("web", web),
            *(pair("parameter", name, value) for name, value in named),
            "\n".join(areas) + "</info>",
        ]
        return "\n".join(filter(None, lines))

    return write


def township_infos(count, word):
    """An info for each of so many townships, each with texts of its own."""
    return [
        info(
            polygon=None,
            area=township.full_name,
            geocodes=[code],
            cmam_text=f"{word} {township.full_name}請避難",
            tv_text=f"{word} {township.full_name}請注意",
        )
        for code, township in itertools.islice(atlas().townships.items(), count)
    ]


def cap(
    identifier=None,
    *,
    sender=SENDER,
    sent=None,
    status="Actual",
    msg_type="Alert",
    scope="Public",
    restriction=None,
    addresses=None,
    references=(),
    infos=None,
    **one_info,
):
    """A thunderstorm for all four channels, sent now. `references` takes earlier results."""
    sent = time.time() if sent is None else sent
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">',
        element("identifier", identifier or f"test-{next(_numbers)}"),
        element("sender", sender),
        element("sent", stamp(sent)),
        element("status", status),
        element("msgType", msg_type),
        element("scope", scope),
        element("restriction", restriction),
        element("addresses", addresses),
        "<code>CAP-TWP:1.0</code>",
        element("references", " ".join(map(reference_to, references)) or None),
        *(write(sent) for write in ([info(**one_info)] if infos is None else infos)),
        "</alert>",
    ]
    return "\n".join(filter(None, lines)).encode()


def update(*earlier, **changes):
    return cap(msg_type="Update", references=earlier, **changes)


def cancel(*earlier, **changes):
    """A Cancel with no <info>, unless `infos` gives some."""
    return cap(msg_type="Cancel", references=earlier, **{"infos": []} | changes)


def field(document, name):
    return re.search(f"<{name}>(.*?)</{name}>", document.decode())[1]


def reference_to(document):
    return ",".join(field(document, name) for name in ("sender", "identifier", "sent"))


def moved_to_now(*documents, now=None):
    """Shift every time in the documents alike, so that the last of them was sent now."""
    now = time.time() if now is None else now
    shift = now - max(datetime.fromisoformat(field(d, "sent")).timestamp() for d in documents)

    def move(match):
        return stamp(datetime.fromisoformat(match[0].decode()).timestamp() + shift).encode()

    moved = [re.sub(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d", move, d) for d in documents]
    return moved[0] if len(moved) == 1 else moved
