"""`tv-push`: POSTs JSON that tells a station to show a text, or to clear one."""

from collections.abc import Hashable, Sequence
from typing import Any

import orjson

from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.notice import Channel, Notice
from channel_adapters.settings import Seconds
from channel_adapters.tv.message import ACTIONS, TvFormat, concerns_a_station, message

TEMPLATE = "tv/push.json"
CONTENT_TYPE = "application/json; charset=utf-8"


class TvPushSettings(HttpSettings):
    template: str = TEMPLATE
    """Makes the body."""
    probe_interval: Seconds | None = None
    """Seconds between heartbeats."""


class TvPush(Adapter[TvPushSettings]):
    channel = Channel.TV
    settings_type = TvPushSettings

    def __init__(self, settings: TvPushSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._format = TvFormat(context.templates, settings.template, TEMPLATE)
        self._link = HttpLink(settings)

    def render(self, notice: Notice) -> Sequence[Payload]:
        return [self._payload(message(notice), notice)] if concerns_a_station(notice) else []

    async def send(self, attempt: Attempt) -> Outcome:
        return await self._link.send(attempt)

    async def probe(self, probe: Probe) -> Outcome:
        """A heartbeat. It names the latest messages, so that a station sees what it missed."""
        latest = [
            {
                "action": ACTIONS[delivery["kind"]],
                "id": delivery["notice_id"],
                "identifier": delivery["identifier"],
                "state": delivery["state"],
            }
            for delivery in probe.latest
        ]
        heartbeat = {"action": "heartbeat", "interval": self.probe_interval, "latest": latest}
        return await self._link.probe(self._payload(heartbeat), probe.deadline)

    async def close(self) -> None:
        await self._link.close()

    @property
    def render_key(self) -> Hashable:
        return type(self), self.settings.template

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def _payload(self, values: dict[str, Any], notice: Notice | None = None) -> Payload:
        notes: list[str] = []
        body = self._format.fill(notes, message=values, notice=notice).encode()
        try:
            orjson.loads(body)
        except orjson.JSONDecodeError as error:
            # A template that forgets `tojson` works until an alert has a quotation mark.
            notes.append(f"the template gave no JSON ({error}); the built-in form was used")
            body = orjson.dumps(values)
        return Payload(body, CONTENT_TYPE, notice.id if notice else "", notes=tuple(notes))
