"""`mqtt`: announces each CAP file of the public site with a WIS2 notification message."""

from base64 import b64encode
from collections.abc import Sequence
from datetime import UTC, datetime
from hashlib import sha512
from typing import Any
from uuid import NAMESPACE_URL, uuid5

import orjson

from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe
from channel_adapters.mqtt.broker import VISITS_AT_ONCE, Broker
from channel_adapters.mqtt.settings import MqttSettings
from channel_adapters.notice import Channel, Kind, Notice, StopCause
from channel_adapters.web.message import Wording

_CORE = "http://wis.wmo.int/spec/wnm/1/conf/core"
_LONGEST_TITLE = 200
"""Characters. A whole notification may have 8,192 bytes."""


class Mqtt(Adapter[MqttSettings]):
    channel = Channel.WEB
    settings_type = MqttSettings
    default_concurrency = VISITS_AT_ONCE

    def __init__(self, settings: MqttSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._broker = Broker(settings)

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def render(self, notice: Notice) -> Sequence[Payload]:
        url = notice.bulletin.cap_url
        announced = dict.fromkeys(e.reference for e in notice.replaces if "://" in e.reference)
        if notice.kind is Kind.HOLD:
            return []
        if notice.kind is Kind.STOP:
            ours = notice.cause in (StopCause.OPERATOR, StopCause.EXPIRED)
            if ours or not url or url in announced:
                # No CAP file tells of this end, so the files that were announced are taken back.
                return [self._notification(notice, "deletion", old) for old in announced]
        if not url:
            raise ValueError("WIS2 links to the public site, and this alert is not published there")
        return [self._notification(notice, "canonical", url)]

    async def send(self, attempt: Attempt) -> Outcome:
        return await self._broker.visit(attempt.payload.body, attempt.deadline)

    async def probe(self, probe: Probe) -> Outcome:
        return await self._broker.visit(None, probe.deadline)

    def _notification(self, notice: Notice, relation: str, url: str) -> Payload:
        bulletin, wording = notice.bulletin, Wording(self.context.templates, notice)
        link: dict[str, Any] = {"href": url, "rel": relation, "type": "application/cap+xml"}
        topic = self.settings.topic
        properties: dict[str, Any] = {
            "data_id": f"{topic.removeprefix('origin/a/')}/{url.rpartition('/')[2]}",
            "pubtime": _utc(notice.issued),
            "datetime": _utc(bulletin.sent),
            "title": wording.subject[:_LONGEST_TITLE],
        }
        if self.settings.metadata_id:
            properties["metadata_id"] = self.settings.metadata_id
        if relation == "canonical" and (file := bulletin.cap_file):
            link["length"] = len(file)
            digest = b64encode(sha512(file).digest()).decode()
            properties["integrity"] = {"method": "sha512", "value": digest}
        feature = {
            "id": uuid5(NAMESPACE_URL, f"{notice.id} {topic} {url}"),
            "conformsTo": [_CORE],
            "type": "Feature",
            # Only one polygon is allowed, and subscribers drop what lies outside it.
            "geometry": None,
            "properties": properties,
            "links": [link],
        }
        reference = url if relation == "canonical" else ""
        return Payload(orjson.dumps(feature), "application/geo+json", reference)


def _utc(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
