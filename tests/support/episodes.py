"""Episodes of our own writing, in the manner of the weather agency's real ones."""

import time

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.coasts import coasts
from tests.support.alerts import cap, element, info, pair

PLAIN = {"channel": None, "cmam_text": None, "tv_text": None, "instruction": None, "response": None}
NORTHERN_STRAIT = "24.0,119.8 24.0,120.3 24.3,120.53 24.4,120.55 24.4,119.8 24.0,119.8"
OPEN_SEA = "21,118 21,119 22,119 22,118 21,118"
COUNTIES = sorted(atlas().counties)


def area(name, polygon=None, codes=()):
    geocodes = "".join(pair("geocode", "Taiwan_Geocode_103", code) for code in codes)
    return f"<area>{element('areaDesc', name)}{element('polygon', polygon)}{geocodes}</area>"


def over(*areas, **keys):
    """An <info> for these areas."""
    write = info(**keys)
    return lambda sent: write(sent).partition("<area>")[0] + "".join(areas) + "</info>"


def typhoon(land, seas, **keys):
    usual = {
        "event": "颱風",
        "event_code": "typhoon",
        "headline": "海上陸上颱風警報",
        "description": "[颱風動態]\n第7號颱風，國際命名：SAMPLE，中文譯名：範例。",
        "severity": "Minor",
        "effective": 120,
        "expires": 4 * 3600,
        "parameters": [("alert_title", "颱風警報"), ("alert_color", "紅色")],
    }
    areas = [area(*sea) for sea in seas] + [area("陸上", codes=[code]) for code in land]
    return over(*areas, **PLAIN | usual | keys)


def tsunami(severity, height, *names, number="115001", **keys):
    parameters = [("alert_title", "海嘯警報"), ("tsunami_no", number)]
    for name in names:
        parameters += [
            ("PredictedWaveHeight", f'"{name}";"{height}";;;;"TW-CAP-TSU:1.0"'),
            ("PredictedArrivalTime", f'"{name}";2026-03-11T09:30:00-00:00;;;;"TW-CAP-TSU:1.0"'),
        ]
    usual = {"event": "海嘯", "event_code": "tsunami", "headline": "海嘯警報", "expires": None}
    usual |= {"severity": severity, "urgency": "Immediate", "parameters": parameters}
    return over(*(area(n, codes=sorted(coasts()[n])) for n in names), **PLAIN | usual | keys)


def rain(grade, colour, *codes, **keys):
    usual = {"event": "降雨", "event_code": "rainfall", "headline": "豪雨特報", "expires": 10800}
    usual |= {"severity": "Moderate"}
    usual |= {"parameters": [("severity_level", grade), ("alert_color", colour)]}
    return over(*(area("降雨區", codes=[code]) for code in codes), **PLAIN | usual | keys)


def chain(*steps, cited=lambda earlier: earlier[-1:]):
    """An alert an hour for each (msgType, infos...)."""
    documents, start = [], time.time()
    for hour, (kind, *infos) in enumerate(steps):
        references = cited(documents)
        sent = start + hour * 3600
        documents.append(cap(sent=sent, msg_type=kind, references=references, infos=infos))
    return documents


def typhoon_twin():
    """Bulletins cite the first and not the last, and the one that the Cancel cites is missed."""
    strait, far = ("臺灣海峽北部", NORTHERN_STRAIT), ("東沙島東部", OPEN_SEA)
    redrawn = (strait[0], "23.3,118.9 23.3,119.2 23.6,119.2 23.6,118.9 23.3,118.9")
    lifting = typhoon(COUNTIES, [], headline="解除颱風警報", urgency="Past", parameters=[])
    documents = chain(
        ("Alert", typhoon(["10008", "67", "10016"], [strait, far])),
        ("Update", typhoon(["67", "10016"], [strait, far])),
        ("Update", typhoon(["10016"], [redrawn])),
        ("Update", typhoon(["10016"], [redrawn])),
        ("Cancel", lifting),
        cited=lambda earlier: earlier[-1:] if len(earlier) == 4 else earlier[:1],
    )
    return documents[:3] + documents[4:]


def tsunami_twin():
    east, northeast, *others = coasts()
    severe, slight = ("Severe", "1至3公尺"), ("Moderate", "小於1公尺")
    return chain(
        (
            "Alert",
            tsunami(*severe, east, northeast, expires=28800),
            tsunami(*slight, *others, expires=28800),
        )
    )


def rain_twin():
    hills = ("1000802", "1000813")
    return chain(
        ("Alert", rain("大雨", "黃色", "10015")),
        ("Update", rain("超大豪雨", "紫色", "10015"), rain("大雨", "黃色", *hills)),
        ("Update", rain("大雨", "黃色", "10015", "10002")),
        ("Cancel", rain("大雨", "綠色", *COUNTIES, headline="解除大雨特報", urgency="Past")),
    )


IN_HUALIEN, IN_TAITUNG, IN_KAOHSIUNG = (23.98, 121.60), (22.76, 121.13), (22.62, 120.29)
IN_TAIPEI = (25.04, 121.54)
HUALIEN = area("花蓮縣花蓮市", "23.97,121.59 24.0,121.59 24.0,121.62 23.97,121.62 23.97,121.59")
TAITUNG = area("臺東縣臺東市", "22.75,121.12 22.77,121.12 22.77,121.15 22.75,121.15 22.75,121.12")


def storm(text, *areas, **keys):
    """A thunderstorm for every channel, with this text on each."""
    return over(*areas or [HUALIEN], **{"cmam_text": text, "tv_text": text} | keys)


def all_clear(*areas, **keys):
    usual = {"response": "AllClear", "urgency": "Past", "severity": "Minor"}
    return over(*areas, **PLAIN | usual | keys)
