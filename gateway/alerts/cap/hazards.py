"""The weather administration's specifications for thunderstorm, heavy rain, typhoon and tsunami.

The specifications' fixed sender and senderName are not checked: the agency has been renamed.
"""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gateway.alerts.cap.model import Alert, Info, MsgType, NamedValue
from gateway.alerts.cap.rules import FindingCollector, LineOf, quoted
from gateway.alerts.sample_sender import SAMPLE_MARK

Parameters = dict[str, list[NamedValue]]
"""An info's parameters by their names in lower case."""
Allowed = Mapping[str, str]
"""For an element or a parameter, its allowed values, separated by spaces."""


class Specification(NamedTuple):
    clause: str
    parameters: tuple[str, ...]
    always: Allowed
    grade: Callable[[Info], Allowed] = lambda info: {}
    """What else is fixed for this grade of warning."""
    most_infos: int | None = None
    most_areas: int | None = None


def _grade(response: str, urgency: str, severity: str, certainty: str, **more: str) -> Allowed:
    fixed = {"urgency": urgency, "severity": severity, "certainty": certainty}
    return {"responseType": response, **fixed, **more}


_TYPHOON_GRADES = {
    "海上陸上颱風警報": _grade(
        "Monitor", "Immediate", "Extreme", "Likely", alert_color="紅色", website_color="255,0,0"
    ),
    "海上颱風警報": _grade(
        "Monitor", "Expected", "Severe", "Likely", alert_color="橙色", website_color="255,128,0"
    ),
    "解除颱風警報": _grade("AllClear", "Past", "Minor", "Observed"),
}
_TSUNAMI_GRADES = {
    "海嘯警報": _grade("Prepare", "Immediate", "Extreme Severe Moderate", "Likely"),
    "海嘯警訊": _grade("Monitor", "Expected", "Unknown", "Possible", alert_color="黃色"),
    "海嘯消息": _grade("None", "Future", "Unknown", "Unlikely", alert_color="綠色"),
}
_TSUNAMI_LIFTED = _grade("AllClear", "Past", "Minor", "Observed", alert_color="綠色")
_TSUNAMI_COLOURS = {"Extreme": "紅色", "Severe": "橙色", "Moderate": "黃色"}
_COAST_PARAMETERS = (
    "predictedwaveheight",
    "predictedarrivaltime",
    "observedwaveheight",
    "observedarrivaltime",
)
_COAST_VALUE = re.compile(r"[^;]+;[^;]+(;[^;]*){4}")


def _headline(info: Info) -> str:
    return (info.headline or "").removeprefix(SAMPLE_MARK)


def _tsunami_grade(info: Info) -> Allowed:
    if info.all_clear:
        return _TSUNAMI_LIFTED
    colour = _TSUNAMI_COLOURS.get(info.severity)
    return {**({"alert_color": colour} if colour else {}), **_TSUNAMI_GRADES.get(info.event, {})}


_SPECIFICATIONS = {
    "thunderstorm": Specification(
        "CWA thunderstorm",
        ("alert_title", "alert_color", "CMAMtext", "CHANNEL", "TVtext", "counties", "townships"),
        {"category": "Met", "event": "雷雨", "headline": "雷雨即時訊息", "alert_color": "橙色"}
        | dict(_grade("Shelter", "Expected", "Severe", "Observed")),
        most_infos=1,
    ),
    "rainfall": Specification(
        "CWA heavy rain §2.1",
        ("alert_title", "severity_level", "alert_color", "website_color"),
        {"category": "Met", "event": "降雨"},
    ),
    "typhoon": Specification(
        "CWA typhoon",
        ("alert_title", "severity_level", "alert_color", "website_color"),
        {"category": "Met", "event": "颱風", "headline": " ".join(_TYPHOON_GRADES)},
        lambda info: _TYPHOON_GRADES.get(_headline(info), {}),
    ),
    "tsunami": Specification(
        "CWA tsunami",
        ("alert_title", "alert_color", "EventLocationName", "EventMagnitude", "EventOriginTime"),
        {"category": "Geo", "event": " ".join(_TSUNAMI_GRADES)},
        _tsunami_grade,
        most_infos=4,
        most_areas=6,
    ),
}


def check(
    alert: Alert, info: Info, parameters: Parameters, report: FindingCollector, line_of: LineOf
) -> None:
    codes = (code.value.lower() for code in info.event_codes if "CAP-TWP" in code.name)
    spec = _SPECIFICATIONS.get(next(codes, ""))
    # The specifications describe warnings in Chinese, not translations or cancellations.
    if spec is None or info.language != "zh-TW" or alert.msg_type is MsgType.CANCEL:
        return
    _check_values(info, parameters, spec, report, line_of)
    for name in () if info.all_clear else spec.parameters:
        if name.lower() not in parameters:
            message, fix = f"parameter {name} is missing", f"Add the parameter {name}."
            report.add("hazard-parameter", message, info.line, fix=fix, clause=spec.clause)
    for coast in (found for name in _COAST_PARAMETERS for found in parameters.get(name, ())):
        if not _COAST_VALUE.fullmatch(coast.value):
            message = f"{coast.name} {quoted(coast.value)} does not have six fields"
            fix = "Write place;value;latitude;longitude;geocode;schema."
            report.add("hazard-parameter", message, coast.line, fix=fix, clause=spec.clause)
    if spec.most_infos and len(alert.infos) > spec.most_infos and info is alert.infos[-1]:
        message = f"the alert has {len(alert.infos)} infos; at most {spec.most_infos} is specified"
        report.add("hazard-structure", message, info.line, clause=spec.clause)
    if spec.most_areas and len(info.areas) > spec.most_areas:
        message = f"<info> has {len(info.areas)} areas; at most {spec.most_areas} are specified"
        report.add("hazard-structure", message, info.line, clause=spec.clause)


def _check_values(
    info: Info,
    parameters: Parameters,
    spec: Specification,
    report: FindingCollector,
    line_of: LineOf,
) -> None:
    elements = {
        "category": info.categories[0],
        "event": info.event,
        "headline": _headline(info),
        "responseType": info.response_types[0] if info.response_types else "",
        "urgency": info.urgency,
        "severity": info.severity,
        "certainty": info.certainty,
    }
    for name, allowed in {**spec.always, **spec.grade(info)}.items():
        if name in elements:
            label, value, line = f"<{name}>", str(elements[name]), line_of(name)
        elif name in parameters:
            label, value, line = name, parameters[name][0].value, parameters[name][0].line
        else:
            continue
        if value not in allowed.split():
            choices = allowed.replace(" ", " or ")
            message = f"{label} is {quoted(value)} where the specification has {choices}"
            report.add("hazard-value", message, line, fix=f"Write {choices}.", clause=spec.clause)
