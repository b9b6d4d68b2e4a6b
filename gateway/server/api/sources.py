"""The routes by which sources push alerts."""

from typing import Any, Literal

from channel_adapters import Channel, Kind
from gateway.operations.values import Model
from gateway.server.api import ncdr
from gateway.server.api.submit import submit_alert
from gateway.server.http.routes import Access, Routes
from gateway.store.schema import AlertState, DeliveryState


class ReceiptDelivery(Model):
    id: int
    partner: str
    channel: Channel
    kind: Kind
    state: DeliveryState
    reason: str | None


class Receipt(Model):
    result: Literal["recorded", "duplicate"]
    key: str
    """The gateway's name for the alert."""
    sender: str
    identifier: str
    state: AlertState
    reason: str | None
    findings: list[dict[str, Any]]
    """How it departs from CAP or CAP-TWP: `level`, `code`, `message` and `line`."""
    deliveries: list[ReceiptDelivery]
    passed_over: dict[str, str]
    """Why each other partner was not chosen."""


routes = Routes()
routes.post(
    "/api/v1/alerts",
    Access.SOURCE,
    "Submit an alert; 202 means that it is stored, and 200 that it is a duplicate",
    body=("application/cap+xml", "application/xml"),
    answers={202: Receipt, 200: Receipt},
    problems={
        400: "It is not XML that can be read safely",
        403: "The token is a user's, or the source may not speak for this sender",
        408: "The body came too slowly",
        409: "An alert with this sender, identifier and sent has other content",
        413: "The body is too large",
        422: "It is XML, but not a usable CAP alert",
    },
)(submit_alert)
routes.post(
    ncdr.PATH,
    Access.SOURCE,
    "Take an alert from NCDR's push service",
    body="application/xml",
    answers={200: "application/xml", 503: "application/xml"},
)(ncdr.receive)
