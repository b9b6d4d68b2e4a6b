"""EDXL-DE envelopes around an alert: their status counts where it is stricter than the alert's.

Whoever takes an alert out of a larger document must use `Unpacker`. It keeps the envelope in the
bytes, so the status holds each time that the stored alert is read again.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from xml.sax.saxutils import escape

from lxml import etree

from gateway.alerts.cap.document import Element, local_name
from gateway.alerts.cap.model import Alert, Status
from gateway.alerts.cap.rules import FindingCollector, quoted, refusal

EDXL_ROOT = "edxldistribution"

_EDXL_1_0 = "urn:oasis:names:tc:emergency:EDXL:DE:1.0"
_STATUS = "distributionStatus"
_KEPT = {name.lower(): name for name in ("distributionID", "senderID", "dateTimeSent", _STATUS)}
_LONGEST_VALUE = 200
_STATUSES = {status.lower(): status for status in Status}
_REACH = {Status.ACTUAL: 2, Status.EXERCISE: 1}
"""An alert of any other status reaches nobody."""


class _Field(NamedTuple):
    name: str
    value: str
    line: int | None


class Unpacked(NamedTuple):
    document: bytes
    """The alert alone, inside the heads of the envelopes that it stood in."""
    identity: bytes
    """The same without the envelope's id and time, which a list renews at each request."""


def with_envelope_status(alert: Alert, element: Element, report: FindingCollector) -> Alert:
    """Give the alert the strictest of its own status and its envelopes'. Raises Unreadable."""
    for envelope in _envelopes(element):
        for name, value, line in _head(envelope):
            if name != _STATUS:
                continue
            status = _STATUSES.get(unicodedata.normalize("NFKC", value).lower())
            if status is None:
                message = f"the envelope's <{_STATUS}> is {quoted(value)}, which is no status"
                fix = "Write Actual, Exercise, System or Test."
                raise refusal("required-unreadable", message, line, fix=fix)
            if _REACH.get(status, 0) < _REACH.get(alert.status, 0):
                message = f"the alert says {alert.status}, and counts as its envelope's {status}"
                report.add("envelope-status", message, line)
                alert = replace(alert, status=status)
    return alert


class Unpacker:
    """Makes a document of each alert in one list or index."""

    def __init__(self) -> None:
        self._heads: dict[Element, list[_Field]] = {}

    def unpack(self, alert: Element) -> Unpacked:
        document = identity = etree.tostring(alert, encoding="utf-8", with_tail=False)
        for envelope in _envelopes(alert):
            if envelope not in self._heads:
                self._heads[envelope] = _head(envelope)
            head = self._heads[envelope]
            document = _wrap(document, head)
            identity += " ".join(field.value for field in head if field.name == _STATUS).encode()
        return Unpacked(document, identity)


def _envelopes(alert: Element) -> Iterator[Element]:
    return (outer for outer in alert.iterancestors() if local_name(outer) == EDXL_ROOT)


def _head(envelope: Element) -> list[_Field]:
    """Read the envelope's id, sender and time, and each distinct status that it has."""
    fields: dict[str, _Field] = {}
    for child in envelope.iterchildren(etree.Element):
        # EDXL-DE 2.0 has them in a descriptor, and the status in a <value> further down.
        nested = local_name(child) == "descriptor"
        for part in child.iterchildren(etree.Element) if nested else [child]:
            if name := _KEPT.get(local_name(part)):
                inner = (e for e in part.iter(etree.Element) if local_name(e) == "value")
                value = "".join(next(inner, part).itertext()).strip()[:_LONGEST_VALUE]
                if value:
                    key = value.lower() if name == _STATUS else name
                    fields.setdefault(key, _Field(name, value, part.sourceline))
    # More statuses than exist must include an unknown one, which refuses the alert.
    return list(fields.values())[: len(_KEPT) + len(Status)]


def _wrap(content: bytes, head: list[_Field]) -> bytes:
    fields = "".join(f"<de:{name}>{escape(value)}</de:{name}>" for name, value, _ in head)
    return b"".join(
        [
            f'<de:EDXLDistribution xmlns:de="{_EDXL_1_0}">{fields}'.encode(),
            b"<de:contentObject><de:xmlContent><de:embeddedXMLContent>",
            content,
            b"</de:embeddedXMLContent></de:xmlContent></de:contentObject></de:EDXLDistribution>",
        ]
    )
