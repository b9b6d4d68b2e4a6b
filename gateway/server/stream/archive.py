"""Finds the document that a reader missed, by its name in the archive."""

import re
from contextlib import suppress
from datetime import datetime

from gateway.alerts.cap.archive_names import file_name, underscored
from gateway.server.stream.documents import document_of
from gateway.server.stream.messages import OWN_PREFIX, messages_of
from gateway.store.database import ReadConnection
from gateway.store.queries import stream

_NAME = re.compile(r"(\d{4}_\d\d_\d\dT\d\d_\d\d_\d\d)_(\d\d_\d\d)I(.+)\.xml", re.A | re.S)


def archived(connection: ReadConnection, name: str) -> bytes | None:
    """Give the bytes that the stream carried under this file name, if it carried any."""
    name = underscored(name)
    if not (parts := _NAME.fullmatch(name)):
        return None
    time, offset, identifier = parts.groups()
    alerts = stream.sent_at(connection, _moments(time, offset))
    if own := re.fullmatch(underscored(OWN_PREFIX) + r"([0-9a-f]{24})(?:_\d+)?", identifier):
        alerts = stream.with_key(connection, own[1]) or alerts
    for message in messages_of(alerts):
        if underscored(message.identifier) == identifier:
            document = document_of(connection, message)
            if file_name(document.reference) == name:
                return document.body
    return None


def _moments(time: str, offset: str) -> list[float]:
    """Give both times that a name can mean: it has lost the sign of its zone."""
    moments = []
    for sign in "+-":
        with suppress(ValueError, OverflowError):
            written = f"{time}{sign}{offset.replace('_', ':')}"
            moments.append(datetime.strptime(written, "%Y_%m_%dT%H_%M_%S%z").timestamp())
    return moments
