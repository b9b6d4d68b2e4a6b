"""What the Central Weather Administration's specifications put into an info's parameters."""

import re
import unicodedata
from datetime import datetime

from channel_adapters.bulletin import Hazard, Wave
from gateway.alerts.cap.model import Alert, Info, Urgency
from gateway.clock import TAIPEI

_BY_CODE = {hazard.value: hazard for hazard in Hazard if hazard is not Hazard.OTHER}
_BY_EVENT = {
    **dict.fromkeys(("雷雨", "大雷雨"), Hazard.THUNDERSTORM),
    **dict.fromkeys(("降雨", "大雨", "豪雨", "豪大雨"), Hazard.RAINFALL),
    **dict.fromkeys(("颱風", "颱風警報"), Hazard.TYPHOON),
    **dict.fromkeys(("海嘯", "海嘯消息", "海嘯警訊", "海嘯警報"), Hazard.TSUNAMI),
    **_BY_CODE,
}
_FACTS = {
    "eventlocationname": "location",
    "eventmagnitude": "magnitude",
    "eventmagnitudedescription": "magnitude",
    "eventorigintime": "origin_time",
    "eventdepth": "depth",
    "eventpublisher": "publisher",
    "report_no": "report",
    "watersheds": "streams",
    "alert_criteria": "criteria",
}
_WAVES = {
    "predictedarrivaltime": (False, "arrival"),
    "predictedwaveheight": (False, "height"),
    "observedarrivaltime": (True, "arrival"),
    "observedwaveheight": (True, "height"),
}
_STORM_NUMBER = (re.compile(r"颱風編號\W{0,4}(\d+)"), re.compile(r"第\s*(\d+)\s*號"))
_EARTHQUAKE = re.compile("地震|earthquake", re.IGNORECASE)
_QUOTES = '"“”＂ \t\r\n'


def hazard_of(info: Info) -> Hazard:
    for code in info.event_codes:
        if hazard := _BY_CODE.get(code.value.lower()):
            return hazard
    return _BY_EVENT.get(info.event.lower(), Hazard.OTHER)


def event_names(info: Info) -> set[str]:
    """Its event and event codes, in lower case."""
    return {info.event.lower(), *(code.value.lower() for code in info.event_codes)}


def is_titled(info: Info, *titles: str) -> bool:
    """Whether its `alert_title` or its headline contains one of these."""
    own = " ".join([*info.values("alert_title"), info.headline or info.event]).lower()
    return any(title.lower() in own for title in titles)


def minutes_count(info: Info) -> bool:
    """Whether it warns of a tsunami or an earthquake that is on its way."""
    if info.urgency is Urgency.PAST:
        return False
    if hazard_of(info) is Hazard.TSUNAMI:
        return not is_titled(info, "海嘯消息")
    return any(map(_EARTHQUAKE.search, event_names(info)))


def event_number(alert: Alert) -> str | None:
    """The agency's own number for the event, with its hazard: `typhoon 11`, `tsunami 104001`."""
    for info in alert.infos:
        hazard, number = hazard_of(info), None
        if hazard is Hazard.TSUNAMI:
            number = info.parameter("tsunami_no")
        elif hazard is Hazard.TYPHOON:
            text = f"{info.headline or ''}\n{info.description or ''}"
            found = (match[1] for pattern in _STORM_NUMBER if (match := pattern.search(text)))
            number = info.parameter("颱風編號") or next(found, None)
        if number:
            return f"{hazard} {unicodedata.normalize('NFKC', number).strip().lstrip('0')[:40]}"
    return None


def facts_of(info: Info) -> dict[str, str | datetime]:
    facts: dict[str, str | datetime] = {}
    for parameter in info.parameters:
        if parameter.value and (name := _FACTS.get(parameter.name.lower())):
            value = _time(parameter.value) if name == "origin_time" else parameter.value
            facts.setdefault(name, value)
    if intensities := _intensities(info):
        facts["intensity"] = intensities
    return facts


def _intensities(info: Info) -> str:
    """A line for each intensity of an earthquake, with its counties, in the agency's order."""
    counties: dict[str, list[str]] = {}
    for intensity, county in map(_first_fields, info.values("LocalMaxIntensity")):
        counties.setdefault(intensity, []).append(county)
    return "\n".join(f"{intensity} {'、'.join(names)}" for intensity, names in counties.items())


def _first_fields(value: str) -> tuple[str, str]:
    first, _, rest = value.replace("；", ";").partition(";")
    return first.strip(_QUOTES), rest.partition(";")[0].strip(_QUOTES)


def waves_of(info: Info) -> list[Wave]:
    """Pair each place's height with its arrival. Both read `"place";value;lat;lon;…`."""
    places: dict[tuple[bool, str], dict[str, str]] = {}
    for parameter in info.parameters:
        if kind := _WAVES.get(parameter.name.lower()):
            observed, measure = kind
            place, value = _first_fields(parameter.value)
            if value:
                places.setdefault((observed, place), {}).setdefault(measure, value)
    waves = [
        Wave(place, observed, _time(m["arrival"]) if "arrival" in m else None, m.get("height"))
        for (observed, place), m in places.items()
    ]
    return sorted(waves, key=_soonest)


def _soonest(wave: Wave) -> tuple[bool, float]:
    timed = wave.arrival.timestamp() if isinstance(wave.arrival, datetime) else float("inf")
    return wave.observed, timed


def _time(written: str) -> datetime | str:
    if ":" not in written:  # a date alone would be shown as midnight
        return written
    try:
        time = datetime.fromisoformat(written)
        return (time if time.tzinfo else time.replace(tzinfo=TAIPEI)).astimezone(TAIPEI)
    except (ValueError, OverflowError):
        return written
