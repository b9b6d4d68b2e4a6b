"""Writes the stream's documents: UTF-8, with a declaration, and ending at their only `</alert>`.

Readers cut at those very bytes, and one of them fails on a line break after them.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lxml import etree

from gateway.alerts.cap.document import CAP_1_2, XMLDSIG
from gateway.alerts.cap.export import as_xml
from gateway.alerts.cap.model import Alert, MsgType, Reference, Scope, Status
from gateway.clock import in_taipei
from gateway.delivery.lifecycle.stored_alerts import reread
from gateway.server.stream.messages import StreamMessage
from gateway.store.database import ReadConnection
from gateway.store.queries import alerts
from gateway.store.queries.stream import StreamAlert

_END = b"</alert>"
_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
_OPENING = re.compile(rb"(\xef\xbb\xbf)?(<\?xml\s[^>]*>)?\s*")
_SOURCE = "cap-gateway"


class StreamDocument(NamedTuple):
    message: StreamMessage
    reference: Reference
    body: bytes


def document_of(connection: ReadConnection, message: StreamMessage) -> StreamDocument:
    if message.cancels:
        cited = [_stored(connection, each)[0] for each in message.cancels]
        references = [earlier.reference for earlier in cited]
        # Under the agency's name, since readers ignore a Cancel of another sender's alert.
        alert = _own(message.identifier, cited[-1].sender, message.time, references)
        alert = replace(alert, status=Status.ACTUAL, msg_type=MsgType.CANCEL)
        body = _written(alert)
    else:
        alert, raw = _stored(connection, message.alert)
        body = _as_signed(raw) or _written(alert)
    return StreamDocument(message, alert.reference, body)


def heartbeat(sender: str, latest: Sequence[Reference], now: float) -> bytes:
    return _written(_own(f"heartbeat-{now:.6f}", sender, now, latest))


def _own(identifier: str, sender: str, now: float, references: Sequence[Reference]) -> Alert:
    sent = in_taipei(int(now))
    head = (identifier, sender, sent, Status.SYSTEM, MsgType.ALERT, Scope.PUBLIC)
    return Alert(*head, source=_SOURCE, references=tuple(references))


def _stored(connection: ReadConnection, wanted: StreamAlert) -> tuple[Alert, bytes]:
    """Read an alert as the stream carries it. A copy has no bytes of its own."""
    stored = alerts.by_id(connection, wanted.id)
    alert = reread(stored)
    if not wanted.facts.restarts:
        return alert, stored.body
    name = StreamMessage(wanted, 0, 0).identifier
    copy = replace(alert, identifier=name, msg_type=MsgType.ALERT, references=(), source=_SOURCE)
    return copy, b""


def _written(alert: Alert) -> bytes:
    return _declared(as_xml(alert))


def _declared(document: bytes) -> bytes:
    return _DECLARATION + _OPENING.sub(b"", document, count=1).rstrip()


def _as_signed(raw: bytes) -> bytes | None:
    """Give a signed alert unchanged, so that its signature holds, if it fits the framing."""
    if XMLDSIG.encode() not in raw:
        return None
    body = _declared(raw)
    if body.count(_END) != 1 or not body.endswith(_END):
        return None
    try:
        root = etree.fromstring(body, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError:
        return None
    signed = root.tag == f"{{{CAP_1_2}}}alert" and root.find(f"{{{XMLDSIG}}}Signature") is not None
    return body if signed else None
