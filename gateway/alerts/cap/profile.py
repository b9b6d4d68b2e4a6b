"""The rules of CAP 1.2 and CAP-TWP that go beyond the schema."""

import re
from collections.abc import Sequence
from datetime import timedelta

from gateway.alerts.cap import hazards
from gateway.alerts.cap.channel import CELL_BROADCAST, WEB, parse_channel
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Alert, Info, MsgType, NamedValue, Scope, Status
from gateway.alerts.cap.rules import FindingCollector, LineOf, quoted
from gateway.pacing import paced

_FORBIDDEN_IN_NAMES = re.compile(r"[\s,<&]")
_ABSOLUTE_URI = re.compile(r"[a-z][a-z0-9+.-]*:\S", re.I)
_REGULAR_CHANNEL = re.compile(r"\d++,\d++(?:\s++\d++,\d++)*+", re.A)
_TAIPEI_OFFSET = timedelta(hours=8)
_COLOURS = ("紅色", "橙色", "黃色", "綠色")
_LONGEST_HEADLINE = 160


def check(
    alert: Alert, report: FindingCollector, in_alert: LineOf, in_infos: Sequence[LineOf]
) -> None:
    _check_names(alert, report, in_alert)
    _check_conditions(alert, report, in_alert)
    first_in_language: dict[str, Info] = {}
    for info, line_of in zip(paced(alert.infos), in_infos, strict=True):
        first = first_in_language.setdefault(info.language, info)
        if (info.event, info.event_codes) != (first.event, first.event_codes):
            message = f"event {quoted(info.event)} or its code differs from the first info's"
            report.add("events-differ", message, line_of("event"))
        parameters: hazards.Parameters = {}
        for parameter in info.parameters:
            parameters.setdefault(parameter.name.lower(), []).append(parameter)
        _check_times(alert, info, report, line_of)
        _check_content(info, report, line_of)
        _check_channel(parameters, report)
        _check_public_text(info, parameters, report, line_of)
        hazards.check(alert, info, parameters, report, line_of)


def _check_names(alert: Alert, report: FindingCollector, line_of: LineOf) -> None:
    for name, value in (("identifier", alert.identifier), ("sender", alert.sender)):
        if found := _FORBIDDEN_IN_NAMES.search(value):
            report.add("name-characters", f"<{name}> holds {quoted(found[0])}", line_of(name))
    if not alert.identifier.isascii() or alert.identifier.endswith("-"):
        message = "<identifier> is not ASCII, or ends with a hyphen"
        report.add("identifier-form", message, line_of("identifier"))


def _check_conditions(alert: Alert, report: FindingCollector, line_of: LineOf) -> None:
    if alert.sent.utcoffset() != _TAIPEI_OFFSET:
        report.add("time-not-taipei", "<sent> is not in Taiwan's zone", line_of("sent"))
    if alert.scope is Scope.RESTRICTED and not alert.restriction:
        report.add("restriction-missing", "scope Restricted needs <restriction>", line_of("scope"))
    if alert.scope is Scope.PRIVATE and not alert.addresses:
        report.add("addresses-missing", "scope Private needs <addresses>", line_of("scope"))
    if not any("CAP-TWP" in code.upper() for code in alert.codes):
        report.add("profile-code-missing", "no <code> names the CAP-TWP version", line_of("scope"))
    if not alert.note and alert.status is Status.EXERCISE:
        report.add("note-missing", "an Exercise names who takes part in <note>", line_of("status"))
    if not alert.note and alert.msg_type is MsgType.ERROR:
        report.add("note-missing", "an Error gives its reason in <note>", line_of("msgType"))
    if alert.msg_type is not MsgType.ALERT and not alert.references:
        message = f"this {alert.msg_type} references no earlier message"
        report.add("references-missing", message, line_of("msgType"))
    if not alert.infos:
        report.add("info-missing", "the alert has no <info>", line_of("info"))


def _check_times(alert: Alert, info: Info, report: FindingCollector, line_of: LineOf) -> None:
    times = {"effective": info.effective, "onset": info.onset, "expires": info.expires}
    for name, moment in times.items():
        if moment and moment.utcoffset() != _TAIPEI_OFFSET:
            report.add("time-not-taipei", f"<{name}> is not in Taiwan's zone", line_of(name))
    if info.effective is None:
        report.add("effective-missing", "<info> has no <effective>", info.line)
    if info.expires is None:
        report.add("expires-missing", "<info> has no <expires>", info.line)
    elif info.expires <= alert.sent:
        report.add("expires-early", "<expires> is not after <sent>", line_of("expires"))
    elif info.effective and info.expires <= info.effective:
        report.add("expires-early", "<expires> is not after <effective>", line_of("expires"))


def _check_content(info: Info, report: FindingCollector, line_of: LineOf) -> None:
    counts = (len(info.categories), len(info.event_codes), len(info.resources))
    for name, count in zip(("category", "eventCode", "resource"), counts, strict=True):
        if count > 1:
            report.add("once-only", f"CAP-TWP allows one <{name}>, not {count}", line_of(name))
    if info.headline and len(info.headline) > _LONGEST_HEADLINE:
        report.add(
            "headline-long", f"<headline> has {len(info.headline)} characters", line_of("headline")
        )
    if info.web and not _ABSOLUTE_URI.match(info.web):
        report.add("web-not-absolute", f"<web> is {quoted(info.web)}", line_of("web"))
    if not info.areas:
        report.add("area-missing", "<info> has no <area>", info.line)
    for area in info.areas:
        if area.ceiling is not None and area.altitude is None:
            report.add("ceiling-alone", "<area> has <ceiling> but no <altitude>", area.line)
    for resource in info.resources:
        if resource.uri and resource.size is None:
            report.add("resource-size", "a resource with <uri> has no <size>", resource.line)


def _check_channel(parameters: hazards.Parameters, report: FindingCollector) -> None:
    channels = parameters.get("channel", [])
    media = set()
    for channel in channels:
        if not _REGULAR_CHANNEL.fullmatch(channel.value):
            message = f"CHANNEL {quoted(channel.value)} is not pairs of medium,sub-code"
            report.add("channel-format", message, channel.line)
        for medium, _ in parse_channel(channel.value):
            media.add(medium)
            if medium not in (CELL_BROADCAST, WEB):
                report.add("channel-unknown", f"CHANNEL has medium {quoted(medium)}", channel.line)
    texts = [text for text in parameters.get("cmamtext", ()) if text.value]
    if CELL_BROADCAST in media and not texts:
        message = "CHANNEL asks for cell broadcast, but there is no CMAMtext"
        report.add("cmamtext-missing", message, channels[0].line)
    if texts and CELL_BROADCAST not in media:
        message = "CMAMtext alone rings no phone: CHANNEL has no medium 13"
        report.add("cmamtext-unused", message, texts[0].line)


def _check_public_text(
    info: Info, parameters: hazards.Parameters, report: FindingCollector, line_of: LineOf
) -> None:
    for name in ("channel", "cmamtext", "tvtext"):
        given = parameters.get(name, [])
        if len(given) > 1 and len({parameter.value for parameter in given}) > 1:
            message = f"{given[0].name} is given with different values"
            report.add("parameter-conflict", message, given[1].line)
    headline = NamedValue("<headline>", info.headline or "", line_of("headline"))
    for text in (headline, *parameters.get("cmamtext", ()), *parameters.get("tvtext", ())):
        if looks_garbled(text.value):
            message = f"{text.name} looks garbled: {quoted(text.value)}"
            report.add("text-garbled", message, text.line)
    for colour in parameters.get("alert_color", ()):
        if colour.value not in _COLOURS:
            report.add("colour-unknown", f"alert_color is {quoted(colour.value)}", colour.line)
