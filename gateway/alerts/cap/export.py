"""Writes an alert out again: as JSON, as CAP 1.2, as a digest, or as a rehearsal."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from hashlib import sha256
from typing import Any

import orjson
from lxml import etree

from gateway.alerts.cap.document import CAP_1_2, Element
from gateway.alerts.cap.model import Alert, Area, Category, Info, NamedValue, Resource, Status

Json = dict[str, Any]


def as_json(alert: Alert) -> Json:
    """Give every element under CAP's own name. An absent one is null, or an empty list."""
    return _alert_json(alert, _stamp)


def content_digest(alert: Alert) -> str:
    """Hash the content, without its encoding, zone, indentation or line wrapping."""
    content = orjson.dumps(_alert_json(alert, datetime.timestamp))
    # Escaped backslashes go first, so that what remains of \n and \t is truly white space.
    content = content.replace(b"\\\\", b"\0")
    for escape in (b"\\n", b"\\r", b"\\t"):
        content = content.replace(escape, b" ")
    return sha256(b" ".join(content.split())).hexdigest()


def as_xml(alert: Alert) -> bytes:
    """Write CAP 1.2 in UTF-8, with every repair applied and no signature."""
    root = etree.Element(f"{{{CAP_1_2}}}alert", nsmap={None: CAP_1_2})
    references = (f"{r.sender},{r.identifier},{_stamp(r.sent)}" for r in alert.references)
    _add(
        root,
        identifier=alert.identifier,
        sender=alert.sender,
        sent=alert.sent,
        status=alert.status,
        msgType=alert.msg_type,
        source=alert.source,
        scope=alert.scope,
        restriction=alert.restriction,
        addresses=_listed(alert.addresses),
        code=alert.codes,
        note=alert.note,
        references=" ".join(references) or None,
        incidents=_listed(alert.incidents),
        info=alert.infos,
    )
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def as_exercise(alert: Alert, *, shift: timedelta, suffix: str) -> Alert:
    """Make it an Exercise. Use one shift and suffix for a chain, so its references match."""

    def moved(moment: datetime | None) -> datetime | None:
        return moment and moment + shift

    shift = timedelta(seconds=shift // timedelta(seconds=1))  # CAP times are whole seconds
    return replace(
        alert,
        identifier=alert.identifier + suffix,
        sent=alert.sent + shift,
        status=Status.EXERCISE,
        references=tuple(
            replace(earlier, identifier=earlier.identifier + suffix, sent=earlier.sent + shift)
            for earlier in alert.references
        ),
        infos=tuple(
            replace(i, effective=moved(i.effective), onset=moved(i.onset), expires=moved(i.expires))
            for i in alert.infos
        ),
    )


def _stamp(moment: datetime) -> str:
    # CAP 1.2 §3.3.2 writes UTC as -00:00.
    return moment.isoformat(timespec="seconds").replace("+00:00", "-00:00")


def _alert_json(alert: Alert, time: Callable[[datetime], object]) -> Json:
    return {
        "identifier": alert.identifier,
        "sender": alert.sender,
        "sent": time(alert.sent),
        "status": alert.status.value,
        "msgType": alert.msg_type.value,
        "source": alert.source,
        "scope": alert.scope.value,
        "restriction": alert.restriction,
        "addresses": list(alert.addresses),
        "code": list(alert.codes),
        "note": alert.note,
        "references": [
            {"sender": r.sender, "identifier": r.identifier, "sent": time(r.sent)}
            for r in alert.references
        ],
        "incidents": list(alert.incidents),
        "info": [_info_json(info, time) for info in alert.infos],
    }


def _info_json(info: Info, time: Callable[[datetime], object]) -> Json:
    return {
        "language": info.language,
        "category": [category.value for category in info.categories],
        "event": info.event,
        "responseType": [response.value for response in info.response_types],
        "urgency": info.urgency.value,
        "severity": info.severity.value,
        "certainty": info.certainty.value,
        "audience": info.audience,
        "eventCode": _pairs_json(info.event_codes),
        "effective": info.effective and time(info.effective),
        "onset": info.onset and time(info.onset),
        "expires": info.expires and time(info.expires),
        "senderName": info.sender_name,
        "headline": info.headline,
        "description": info.description,
        "instruction": info.instruction,
        "web": info.web,
        "contact": info.contact,
        "parameter": _pairs_json(info.parameters),
        "resource": [_resource_json(resource) for resource in info.resources],
        "area": [_area_json(area) for area in info.areas],
    }


def _pairs_json(pairs: Iterable[NamedValue]) -> list[Json]:
    return [{"valueName": pair.name, "value": pair.value} for pair in pairs]


def _resource_json(resource: Resource) -> Json:
    return {
        "resourceDesc": resource.description,
        "mimeType": resource.mime_type,
        "size": resource.size,
        "uri": resource.uri,
        "derefUri": base64.b64encode(resource.content).decode() if resource.content else None,
        "digest": resource.digest,
    }


def _area_json(area: Area) -> Json:
    return {
        "areaDesc": area.description,
        "polygon": [list(map(list, polygon.points)) for polygon in area.polygons],
        "circle": [{"centre": list(c.centre), "radius": c.radius_km} for c in area.circles],
        "geocode": _pairs_json(area.geocodes),
        "altitude": area.altitude,
        "ceiling": area.ceiling,
        "unreadableShapes": list(area.unreadable_shapes),
    }


def _add(parent: Element, **children: object) -> None:
    """Append the children in order: a tuple repeats its element, and None leaves it out."""
    for name, given in children.items():
        for value in given if isinstance(given, tuple) else (given,):
            if value is not None:
                _fill(etree.SubElement(parent, f"{{{CAP_1_2}}}{name}"), value)


def _fill(element: Element, value: object) -> None:
    match value:
        case str():
            element.text = str(value)
        case NamedValue():
            _add(element, valueName=value.name, value=value.value)
        case datetime():
            element.text = _stamp(value)
        case Info():
            _fill_info(element, value)
        case Area():
            _fill_area(element, value)
        case Resource():
            _add(element, **_resource_json(value))
        case int() | float():
            element.text = _decimal(value)


def _fill_info(element: Element, info: Info) -> None:
    _add(
        element,
        language=info.language,
        category=info.categories or Category.OTHER,
        event=info.event,
        responseType=info.response_types,
        urgency=info.urgency,
        severity=info.severity,
        certainty=info.certainty,
        audience=info.audience,
        eventCode=info.event_codes,
        effective=info.effective,
        onset=info.onset,
        expires=info.expires,
        senderName=info.sender_name,
        headline=info.headline,
        description=info.description,
        instruction=info.instruction,
        web=info.web,
        contact=info.contact,
        parameter=info.parameters,
        resource=info.resources,
        area=info.areas,
    )


def _fill_area(element: Element, area: Area) -> None:
    rings = (" ".join(map(_point, polygon.points)) for polygon in area.polygons)
    _add(
        element,
        areaDesc=area.description,
        # Dropping an unreadable shape would make a partial area look whole.
        polygon=(*rings, *area.unreadable_shapes),
        circle=tuple(f"{_point(c.centre)} {_decimal(c.radius_km)}" for c in area.circles),
        geocode=area.geocodes,
        altitude=area.altitude,
        ceiling=area.ceiling,
    )


def _point(point: tuple[float, float]) -> str:
    return ",".join(map(_decimal, point))


def _decimal(number: float) -> str:
    text = repr(number)
    return f"{Decimal(text):f}" if "e" in text else text


def _listed(words: Iterable[str]) -> str | None:
    return " ".join(word if word.split() == [word] else f'"{word}"' for word in words) or None
