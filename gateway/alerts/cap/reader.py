"""Reads bytes as an alert and its findings.

What has one meaning is repaired and reported. Only what cannot be routed safely is refused.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo

from gateway.alerts.cap import limits, profile, values
from gateway.alerts.cap.document import CAP_1_2, Element, find_alert, parse, past_limit
from gateway.alerts.cap.elements import Children, Layout, text_of
from gateway.alerts.cap.envelope import with_envelope_status
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import (
    Alert,
    Area,
    Category,
    Certainty,
    Circle,
    Info,
    MsgType,
    NamedValue,
    Polygon,
    Reference,
    Resource,
    ResponseType,
    Scope,
    Severity,
    Status,
    Urgency,
)
from gateway.alerts.cap.resources import OPAQUE, embedded_content
from gateway.alerts.cap.rules import RULES, FindingCollector, LineOf, quoted, refusal
from gateway.clock import TAIPEI
from gateway.pacing import paced

# <password> is CAP 1.0's. It is known, so that it is dropped without being repeated anywhere.
_ALERT = Layout(
    "identifier sender password sent status msgType source scope restriction addresses code note"
    " references incidents info"
)
_INFO = Layout(
    "language category event responseType urgency severity certainty audience eventCode effective"
    " onset expires senderName headline description instruction web contact parameter resource area"
)
_RESOURCE = Layout("resourceDesc mimeType size uri derefUri digest")
_AREA = Layout("areaDesc polygon circle geocode altitude ceiling")
_PAIR = Layout("valueName value")
_PAIR_TAGS = tuple(_PAIR.exact)
_LANGUAGE = re.compile(r"[a-z]{1,8}(-[a-z0-9]{1,8})*")
_DEFAULT_LANGUAGE = "zh-TW"  # CAP-TWP table 10, item 15


@dataclass(frozen=True, slots=True)
class Reading:
    alert: Alert
    findings: tuple[Finding, ...]
    """Repairs and departures from the profile, in the order of their lines."""


def read(raw: bytes, *, zone: tzinfo = TAIPEI) -> Reading:
    """Read one CAP message; times without a zone are in `zone`. Raises Unreadable."""
    report = FindingCollector()
    return read_element(find_alert(parse(raw, report), report), report, zone)


def read_element(element: Element, report: FindingCollector, zone: tzinfo) -> Reading:
    reader = _Reader(report, zone)
    children = Children(element, _ALERT, report, zone)
    alert = reader.alert(children)
    profile.check(alert, report, children.line_of, reader.info_lines)
    alert = with_envelope_status(alert, element, report)
    return Reading(alert, report.findings())


class _Reader:
    def __init__(self, report: FindingCollector, zone: tzinfo) -> None:
        self._report = report
        self._zone = zone
        self._counts: defaultdict[str, int] = defaultdict(int)
        self.info_lines: list[LineOf] = []

    def alert(self, the: Children) -> Alert:
        identifier, sender = self._name(the, "identifier"), self._name(the, "sender")
        sent = the.time("sent", vital=True)
        if sent is None:
            raise the.absent("sent")
        msg_type = the.required_code("msgType", MsgType)
        self._count("infos", len(the.elements("info")), limits.MAX_INFOS, the.line)
        return Alert(
            identifier=identifier,
            sender=sender,
            sent=sent,
            status=the.required_code("status", Status),
            msg_type=msg_type,
            scope=the.required_code("scope", Scope),
            source=the.text("source"),
            restriction=the.text("restriction"),
            addresses=values.parse_list(the.text("addresses") or ""),
            codes=tuple(text for text, _ in the.texts("code")),
            note=the.text("note"),
            references=self._references(the, msg_type),
            incidents=values.parse_list(the.text("incidents") or ""),
            infos=tuple(map(self._info, paced(the.elements("info")))),
        )

    def _name(self, the: Children, name: str) -> str:
        text = the.required(name)
        if len(text.encode()) > limits.MAX_NAME_LENGTH:
            raise past_limit(f"bytes in <{name}>", limits.MAX_NAME_LENGTH, the.line_of(name))
        return text

    def _references(self, the: Children, msg_type: MsgType) -> tuple[Reference, ...]:
        text, line = the.text("references"), the.line_of("references")
        if text is None:
            return ()
        self._count("references", values.commas_in(text) // 2, limits.MAX_REFERENCES, line)
        readable, unreadable, regular = values.parse_references(text, self._zone)
        for piece in unreadable:
            message = f"<references> holds {quoted(piece)}, which is not sender,identifier,sent"
            if msg_type is MsgType.CANCEL and not readable:
                # Accepting it would tell the sender that a warning had stopped, while it runs on.
                fix = RULES["references-unreadable"].fix
                raise refusal("required-unreadable", message, line, fix=fix)
            self._report.add("references-unreadable", message, line)
        if not regular and not unreadable:
            self._report.add("references-format", "the spacing or times were repaired", line)
        return readable

    def _info(self, element: Element) -> Info:
        the = Children(element, _INFO, self._report, self._zone)
        self.info_lines.append(the.line_of)
        self._count("areas", len(the.elements("area")), limits.MAX_AREAS, the.line)
        categories = the.codes("category", Category)
        if not the.elements("category"):
            the.note_missing("category")
        return Info(
            language=self._language(the),
            categories=categories or (Category.OTHER,),
            event=the.wanted("event"),
            response_types=the.codes("responseType", ResponseType),
            urgency=the.code("urgency", Urgency.UNKNOWN),
            severity=the.code("severity", Severity.UNKNOWN),
            certainty=the.code("certainty", Certainty.UNKNOWN),
            audience=the.text("audience"),
            event_codes=self._pairs(the, "eventCode"),
            effective=the.time("effective"),
            onset=the.time("onset"),
            expires=the.time("expires", vital=True),
            sender_name=the.text("senderName"),
            headline=the.text("headline"),
            description=the.text("description"),
            instruction=the.text("instruction"),
            web=the.first("web"),
            contact=the.text("contact"),
            parameters=self._pairs(the, "parameter"),
            resources=tuple(map(self._resource, the.elements("resource"))),
            areas=tuple(map(self._area, the.elements("area"))),
            line=the.line,
        )

    def _language(self, the: Children) -> str:
        text = the.first("language") or _DEFAULT_LANGUAGE
        if text == _DEFAULT_LANGUAGE:
            return text
        tag, line = text.lower().replace("_", "-"), the.line_of("language")
        if len(tag) > 35 or not _LANGUAGE.fullmatch(tag):
            message = f"<language> {quoted(text)} was read as {_DEFAULT_LANGUAGE}"
            self._report.add("value-unreadable", message, line, fix="Write zh-TW or en-US.")
            return _DEFAULT_LANGUAGE
        # Letter case means nothing in a language tag; the usual one lets tags be compared.
        language, *rest = tag.split("-")
        tag = "-".join([language, *({2: p.upper(), 4: p.title()}.get(len(p), p) for p in rest)])
        if "_" in text:
            message = f"<language> {quoted(text)} was read as {tag}"
            self._report.add("value-spelling", message, line, fix=f"Write {tag}.")
        return tag

    def _pairs(self, the: Children, name: str) -> tuple[NamedValue, ...]:
        return tuple(filter(None, [self._pair(element, name) for element in the.elements(name)]))

    def _pair(self, element: Element, tag: str) -> NamedValue | None:
        report, line = self._report, element.sourceline
        parts = [part for part in element[:] if type(part) is Element]
        # Most of any alert is regular pairs, so they skip the search for departures.
        if len(parts) == 2 and (parts[0].tag, parts[1].tag) == _PAIR_TAGS:
            name, value = text_of(parts[0], report), text_of(parts[1], report)
        elif parts:
            the = Children(element, _PAIR, report, self._zone)
            name, value = the.only("valueName") or "", the.only("value") or ""
            for part in ("valueName", "value"):
                if not the.elements(part):
                    the.note_missing(part)
        else:  # CAP 1.0 writes name=value
            name, equals, value = (part.strip() for part in text_of(element, report).partition("="))
            name, value = (name, value) if equals else ("", name)
            if value and element.tag == f"{{{CAP_1_2}}}{tag}":
                message = f"<{tag}> has text in place of <valueName> and <value>"
                report.add("element-missing", message, line, fix="Add <valueName> and <value>.")
        if name or value:
            return NamedValue(name, value, line)
        report.add("element-empty", f"<{tag}> is empty", line)
        return None

    def _resource(self, element: Element) -> Resource:
        the = Children(element, _RESOURCE, self._report, self._zone)
        number, digest, encoded = the.number("size"), the.first("digest"), the.first("derefUri")
        size = None if number is None else int(number)
        content = None
        if encoded:
            content = embedded_content(encoded, digest, size, the.line_of("derefUri"), self._report)
        return Resource(
            description=the.wanted("resourceDesc"),
            mime_type=the.wanted("mimeType", OPAQUE),
            size=size,
            uri=the.first("uri"),
            content=content,
            digest=digest,
            line=the.line,
        )

    def _area(self, element: Element) -> Area:
        the = Children(element, _AREA, self._report, self._zone)
        shapes = len(the.elements("polygon")) + len(the.elements("circle"))
        self._count("polygons and circles", shapes, limits.MAX_SHAPES, the.line)
        polygons, circles, unreadable = [], [], []
        for name in ("polygon", "circle"):
            for text, line in the.texts(name):
                try:
                    if name == "polygon":
                        polygons.append(self._polygon(text, line))
                    else:
                        circles.append(self._circle(text, line))
                except ValueError as error:
                    self._report.add("shape-unreadable", f"<{name}> cannot be read: {error}", line)
                    unreadable.append(text)
        return Area(
            description=the.wanted("areaDesc"),
            polygons=tuple(polygons),
            circles=tuple(circles),
            geocodes=self._pairs(the, "geocode"),
            altitude=the.number("altitude"),
            ceiling=the.number("ceiling"),
            unreadable_shapes=tuple(unreadable),
            line=the.line,
        )

    def _polygon(self, text: str, line: int | None) -> Polygon:
        self._count("points", values.commas_in(text), limits.MAX_POINTS, line)
        points = values.parse_points(text)
        if not values.CAP_POLYGON.fullmatch(text):
            self._report.add("shape-format", "the punctuation of <polygon> was repaired", line)
        if points[0] != points[-1]:
            fix = f"End it with {points[0].lat},{points[0].lon}."
            self._report.add("ring-unclosed", "<polygon> was open, and was closed", line, fix=fix)
            points += points[:1]
        return Polygon(points, line)

    def _circle(self, text: str, line: int | None) -> Circle:
        centre, radius = values.parse_circle(text)
        if not values.CAP_CIRCLE.fullmatch(text):
            fix = f"Write {centre.lat},{centre.lon} {radius}."
            self._report.add("shape-format", "the form of <circle> was repaired", line, fix=fix)
        return Circle(centre, radius, line)

    def _count(self, what: str, more: int, limit: int, line: int | None) -> None:
        self._counts[what] += more
        if self._counts[what] > limit:
            raise past_limit(what, limit, line)
