"""`cbc-cap`: POSTs a newly made CAP 1.2 message to a carrier's cell broadcast centre."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import partial
from typing import Annotated, Self
from uuid import uuid4

from pydantic import Field, field_validator, model_validator

from channel_adapters.cell_broadcast.pages import paginate
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.notice import BroadcastArea, Channel, Kind, Notice, ShapeLimits
from channel_adapters.settings import ConfigPath, Seconds, Secret

CONTENT_TYPE = "application/cap+xml; charset=utf-8"
BUILT_IN_TEMPLATES = "cell_broadcast/cbc-cap"

_TAIWAN = timezone(timedelta(hours=8))
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class CbcCapSettings(HttpSettings):
    sender: str = "cap-gateway"
    templates: str = BUILT_IN_TEMPLATES
    """The folder of templates that holds message.xml and link-test.xml."""
    max_shapes: Annotated[int, Field(ge=1)] = 10
    max_points: Annotated[int, Field(ge=5)] = 100
    circles: bool = True
    probe_interval: Seconds | None = None
    signing_certificate: ConfigPath | None = None
    signing_key: ConfigPath | None = None
    signing_key_password: Secret | None = None

    @field_validator("sender")
    @classmethod
    def _is_a_cap_sender(cls, sender: str) -> str:
        if not re.fullmatch(r"[^\s,<&]+", sender):
            raise ValueError("CAP allows no space, comma, < or & in a sender")
        return sender

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        self.signer()
        return self

    def signer(self) -> Callable[[bytes], bytes] | None:
        if not (self.signing_certificate or self.signing_key or self.signing_key_password):
            return None
        if not (self.signing_certificate and self.signing_key):
            raise ValueError("signing needs both signing_certificate and signing_key")
        # Imported here to spare start-up time and memory where nothing is signed.
        from channel_adapters.cell_broadcast.signing import Signer

        password = self.signing_key_password and self.signing_key_password.get_secret_value()
        return Signer(self.signing_certificate, self.signing_key, password or None).sign


class CbcCap(Adapter[CbcCapSettings]):
    channel = Channel.CELL_BROADCAST
    settings_type = CbcCapSettings

    def __init__(self, settings: CbcCapSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._link = HttpLink(settings)
        self._sign = settings.signer()
        if settings.templates != BUILT_IN_TEMPLATES:
            try:
                self._link_test()
            except Exception as error:
                raise ValueError(f"{settings.templates}/link-test.xml fails: {error!r}") from None

    def render(self, notice: Notice) -> Sequence[Payload]:
        if notice.kind is Kind.SHOW:
            assert notice.text is not None and notice.area is not None
            shown = {
                "pages": paginate(notice.text),
                "categories": _categories(notice),
                **_shapes(notice.area),
            }
            msg_type = "Update" if notice.replaces else "Alert"
        elif notice.kind is Kind.STOP and notice.replaces:
            shown, msg_type = {}, "Cancel"
        else:
            return []
        fill = partial(
            self._message,
            identifier=notice.id,
            issued=notice.issued,
            notice=notice,
            status="Exercise" if notice.bulletin.exercise else "Actual",
            msg_type=msg_type,
            references=" ".join(earlier.reference for earlier in notice.replaces),
            **shown,
        )
        own, built_in = (
            f"{at}/message.xml" for at in (self.settings.templates, BUILT_IN_TEMPLATES)
        )
        try:
            return [fill(own)]
        except Exception as error:
            # As with any template of the user's: the warning must go out.
            payload = fill(built_in)
            note = f"template {own} failed ({error!r}); the built-in one was used"
            return [replace(payload, notes=(*payload.notes, note))]

    async def send(self, attempt: Attempt) -> Outcome:
        return await self._link.send(attempt)

    async def probe(self, probe: Probe) -> Outcome:
        return await self._link.probe(self._link_test(), probe.deadline)

    async def close(self) -> None:
        await self._link.close()

    @property
    def render_key(self) -> Hashable:
        own = self.settings
        return type(self), own.sender, own.templates, own.signing_certificate, self.shape_limits

    @property
    def shape_limits(self) -> ShapeLimits:
        own = self.settings
        return ShapeLimits(own.max_shapes, own.max_points, own.circles)

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def _link_test(self) -> Payload:
        template = f"{self.settings.templates}/link-test.xml"
        return self._message(template, f"link-test-{uuid4()}", datetime.now(UTC))

    def _message(
        self, name: str, /, identifier: str, issued: datetime, **values: object
    ) -> Payload:
        sender, sent = self.settings.sender, issued.astimezone(_TAIWAN).isoformat("T", "seconds")
        document = self.context.templates.render(
            name, identifier=identifier, sender=sender, sent=sent, **values
        )
        document, replaced = _NOT_XML.subn(" ", document)
        # A parser would read a bare carriage return as a line feed (XML 1.0, 2.11).
        body = document.replace("\r", "&#13;").encode()
        return Payload(
            self._sign(body) if self._sign else body,
            CONTENT_TYPE,
            reference=f"{sender},{identifier},{sent}",
            notes=("characters that XML cannot carry became spaces",) if replaced else (),
        )


def _categories(notice: Notice) -> list[str]:
    """The agency's own, from the info that carries the text."""
    infos, block = notice.bulletin.cap["info"], notice.block
    return infos[block.index]["category"] if block and block.index < len(infos) else ["Other"]


def _shapes(area: BroadcastArea) -> dict[str, list[str]]:
    return {
        "polygons": [" ".join(_point(*point) for point in ring) for ring in area.polygons],
        "circles": [f"{_point(lat, lon)} {_decimal(radius)}" for lat, lon, radius in area.circles],
    }


def _point(latitude: float, longitude: float) -> str:
    return f"{_decimal(latitude)},{_decimal(longitude)}"


def _decimal(number: float) -> str:
    """Every digit, since rounding could uncover a strip of the area, and no exponent."""
    written = str(number)
    return f"{Decimal(written):f}" if "e" in written else written
