"""`cbc-cap`: POSTs a newly made CAP 1.2 message to a carrier's cell broadcast centre."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from uuid import uuid4

from pydantic import field_validator

from channel_adapters.cell_broadcast.carrier import CarrierSettings, fill_xml, stamp, warning_values
from channel_adapters.cell_broadcast.pages import paginate
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe
from channel_adapters.http import HttpLink
from channel_adapters.notice import Channel, Kind, Notice, ShapeLimits

CONTENT_TYPE = "application/cap+xml; charset=utf-8"
BUILT_IN_TEMPLATES = "cell_broadcast/cbc-cap"


class CbcCapSettings(CarrierSettings):
    sender: str = "cap-gateway"
    """The `<sender>` of each message."""
    templates: str = BUILT_IN_TEMPLATES
    """The folder of templates that holds `message.xml` and `link-test.xml`."""

    @field_validator("sender")
    @classmethod
    def _is_a_cap_sender(cls, sender: str) -> str:
        if not re.fullmatch(r"[^\s,<&]+", sender):
            raise ValueError("CAP allows no space, comma, < or & in a sender")
        return sender


class CbcCap(Adapter[CbcCapSettings]):
    channel = Channel.CELL_BROADCAST
    settings_type = CbcCapSettings

    def __init__(self, settings: CbcCapSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._link = HttpLink(settings)
        signer = settings.signer()
        self._sign = signer.sign if signer else None
        if settings.templates != BUILT_IN_TEMPLATES:
            try:
                self._link_test()
            except Exception as error:
                raise ValueError(f"{settings.templates}/link-test.xml fails: {error!r}") from None

    def render(self, notice: Notice) -> Sequence[Payload]:
        if notice.kind is Kind.SHOW:
            assert notice.text is not None
            shown = {"pages": paginate(notice.text), **warning_values(notice)}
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

    def guess_reference(self, notice_id: str, sent: datetime) -> str:
        return f"{self.settings.sender},{notice_id},{stamp(sent)}"

    @property
    def render_key(self) -> Hashable:
        own = self.settings
        return type(self), own.sender, own.templates, own.signing_certificate, self.shape_limits

    @property
    def shape_limits(self) -> ShapeLimits:
        return self.settings.shape_limits

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def _link_test(self) -> Payload:
        template = f"{self.settings.templates}/link-test.xml"
        return self._message(template, f"link-test-{uuid4()}", datetime.now(UTC))

    def _message(
        self, name: str, /, identifier: str, issued: datetime, **values: object
    ) -> Payload:
        sender, sent = self.settings.sender, stamp(issued)
        values |= {"identifier": identifier, "sender": sender, "sent": sent}
        body, notes = fill_xml(self.context.templates, name, self._sign, **values)
        return Payload(body, CONTENT_TYPE, f"{sender},{identifier},{sent}", notes=notes)
