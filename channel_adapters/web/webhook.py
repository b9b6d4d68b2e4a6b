"""POSTs an alert as JSON with ready-made HTML, signed by the Standard Webhooks scheme."""

import hmac
import time
from base64 import b64decode, b64encode
from collections.abc import Hashable, Iterator, Sequence
from datetime import UTC, datetime
from uuid import uuid4

import orjson
from pydantic import SecretStr, field_validator

from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.notice import Channel, Kind, Notice
from channel_adapters.settings import OneOrSeveral, Seconds, Secret
from channel_adapters.web.message import Wording

_JSON = "application/json; charset=utf-8"
_PREFIX = "whsec_"
_TYPES = {Kind.SHOW: "alert.show", Kind.STOP: "alert.stop", Kind.HOLD: "broadcast.held"}
_TO_A_DESK = {
    "attention": "gateway.attention",
    "request": "gateway.problem",
    "problem": "gateway.problem",
}
_NAMING = ("identifier", "sender", "sent", "status", "msgType", "scope", "references")


class WebhookSettings(HttpSettings):
    secret: OneOrSeveral[Secret] = ()
    """Signs each request. Give the old and the new while a partner changes it."""
    probe_interval: Seconds | None = None
    """Seconds between pings."""

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        for secret in map(SecretStr.get_secret_value, self.secret):
            yield from (secret, secret.removeprefix(_PREFIX))

    @field_validator("secret")
    @classmethod
    def _are_keys(cls, secrets: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not all(map(_key, secrets)):
            raise ValueError(f"what follows {_PREFIX} must be base64")
        return secrets


class Webhook(Adapter[WebhookSettings]):
    channel = Channel.WEB
    settings_type = WebhookSettings

    def __init__(self, settings: WebhookSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._link = HttpLink(settings)
        self._keys = [_key(secret) for secret in settings.secret]

    @property
    def render_key(self) -> Hashable:
        return type(self), id(self.context.templates)

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def render(self, notice: Notice) -> Sequence[Payload]:
        wording = Wording(self.context.templates, notice)
        message, bulletin = wording.message, notice.bulletin
        alert = bulletin.cap
        if notice.kind is Kind.STOP and not message.blocks:
            # Its infos may describe a danger that is not this partner's to show.
            alert = {name: alert[name] for name in _NAMING if name in alert}
        event = {
            "type": _TO_A_DESK.get(message.situation) or _TYPES[notice.kind],
            "timestamp": notice.issued,
            "data": {
                "id": notice.id,
                "identifier": bulletin.identifier,
                "replaces": [earlier.notice_id for earlier in notice.replaces],
                "cause": notice.cause,
                "reason": notice.text if notice.kind is Kind.HOLD else None,
                "exercise": bulletin.exercise,
                "title": wording.subject,
                "hazard": bulletin.hazard,
                "level": message.level,
                "expires": notice.expires,
                "townships": sorted(notice.townships),
                "url": message.url,
                "cap_url": message.cap_url,
                "html": wording.render("web/alert.html"),
                "alert": alert,
            },
        }
        return [Payload(_dumps(event), _JSON, reference=notice.id)]

    async def send(self, attempt: Attempt) -> Outcome:
        return await self._link.send(attempt, self._headers(attempt.key, attempt.payload.body))

    async def probe(self, probe: Probe) -> Outcome:
        body = _dumps({"type": "ping", "timestamp": datetime.now(UTC), "data": {}})
        headers = self._headers(f"ping-{uuid4()}", body)
        return await self._link.probe(Payload(body, _JSON), probe.deadline, headers)

    async def close(self) -> None:
        await self._link.close()

    def _headers(self, key: str, body: bytes) -> dict[str, str]:
        # The time is the attempt's own: receivers refuse a signature that is five minutes old.
        now = str(int(time.time()))
        headers = {"webhook-id": key, "webhook-timestamp": now}
        if self._keys:
            signed = f"{key}.{now}.".encode() + body
            digests = (b64encode(hmac.digest(each, signed, "sha256")) for each in self._keys)
            headers["webhook-signature"] = " ".join(f"v1,{digest.decode()}" for digest in digests)
        return headers


def _dumps(event: object) -> bytes:
    return orjson.dumps(event, default=dict, option=orjson.OPT_OMIT_MICROSECONDS)


def _key(secret: SecretStr) -> bytes:
    """Base64, as the scheme's libraries read it; a passphrase that is not, as its UTF-8 bytes."""
    written = secret.get_secret_value()
    encoded = written.removeprefix(_PREFIX).rstrip("=")
    try:
        return b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        return b"" if written.startswith(_PREFIX) else written.encode()
