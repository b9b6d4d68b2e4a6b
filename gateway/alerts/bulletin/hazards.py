"""What the Central Weather Administration's specifications put into an info's parameters."""

from datetime import datetime

from channel_adapters.bulletin import Hazard, Wave
from gateway.alerts.cap.model import Info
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
_QUOTES = '"“”＂ \t\r\n'


def hazard_of(info: Info) -> Hazard:
    for code in info.event_codes:
        if hazard := _BY_CODE.get(code.value.lower()):
            return hazard
    return _BY_EVENT.get(info.event.lower(), Hazard.OTHER)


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
