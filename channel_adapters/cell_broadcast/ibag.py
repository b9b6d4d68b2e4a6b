"""`cbc-ibag`: POSTs IBAG 1.0 messages to a carrier, and reads its Ack or Error."""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from hashlib import sha256
from typing import Annotated
from uuid import uuid4

from lxml import etree
from pydantic import Field

from channel_adapters.cell_broadcast.carrier import CarrierSettings, fill_xml, stamp, warning_values
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.http import HttpLink
from channel_adapters.http.endpoint import Reply
from channel_adapters.notice import Channel, Earlier, Kind, Notice, ShapeLimits

CONTENT_TYPE = "application/xml; charset=utf-8"
TEMPLATE = "cell_broadcast/cbc-ibag/message.xml"

_MESSAGE_NUMBER = re.compile("[0-9A-F]{8}")


class IbagSettings(CarrierSettings):
    gateway_id: Annotated[str, Field(pattern=r"^[A-Za-z0-9:/._@-]+$")] = "cap-gateway"
    """Our `sending_gateway_id`."""
    channel_categories: dict[int, str] = Field(default={})
    """The carrier's name for each message identifier. By default, the number itself."""


class CbcIbag(Adapter[IbagSettings]):
    channel = Channel.CELL_BROADCAST
    settings_type = IbagSettings

    def __init__(self, settings: IbagSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._link = HttpLink(settings)
        signer = settings.signer()
        self._sign = signer.sign_ibag if signer else None

    def render(self, notice: Notice) -> Sequence[Payload]:
        # The partner may have had another adapter when the episode began.
        ended = [old for old in notice.replaces if _MESSAGE_NUMBER.fullmatch(old.reference)]
        if notice.kind is Kind.STOP:
            return [self._cancel(notice, old) for old in ended]
        if notice.kind is not Kind.SHOW:
            return []
        assert notice.message_id is not None
        # A message cites only one other. The rest are cancelled once the new one is up.
        extended = [old for old in ended if old.serial == notice.serial]
        updated = (extended or ended)[-1] if ended else None
        category = self.settings.channel_categories.get(notice.message_id, notice.message_id)
        payload = self._message(
            "Update" if updated else "Alert",
            notice.id,
            notice.issued,
            notice=notice,
            referenced=updated,
            channel_category=category,
            **warning_values(notice),
        )
        cancels = [self._cancel(notice, old) for old in ended if old is not updated]
        then = [[cancel.reference, cancel.body.decode()] for cancel in cancels]
        return [replace(payload, envelope={"cancels": then})]

    async def send(self, attempt: Attempt) -> Outcome:
        clock = asyncio.get_running_loop().time
        until = clock() + attempt.deadline
        first = attempt.payload
        cancels = [
            Payload(body.encode(), CONTENT_TYPE, number)
            for number, body in first.envelope.get("cancels", ())
        ]
        done: int = attempt.progress.get("done", 0)
        replies = []
        for payload in [first, *cancels][done:]:
            key = attempt.key if payload is first else f"{attempt.key}-{payload.reference}"
            outcome = await self._link.send(
                Attempt(payload, key, attempt.number, until - clock()),
                judge=partial(_judge, payload.reference),
            )
            replies.append(outcome.reply)
            if outcome.result is not Result.DELIVERED:
                # Once the warning is up, a refused Cancel must not make it count as failed.
                result, reply = Result.RETRY if done else outcome.result, "; ".join(replies)
                return Outcome(result, reply, outcome.retry_after, bool(done), {"done": done})
            done += 1
        return Outcome(Result.DELIVERED, "; ".join(replies))

    async def probe(self, probe: Probe) -> Outcome:
        test = self._message("Link Test", f"link-test-{uuid4()}", datetime.now(UTC))
        return await self._link.probe(test, probe.deadline, judge=partial(_judge, test.reference))

    async def close(self) -> None:
        await self._link.close()

    def guess_reference(self, notice_id: str, sent: datetime) -> str:
        return _number(notice_id)

    @property
    def shape_limits(self) -> ShapeLimits:
        return self.settings.shape_limits

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def _cancel(self, notice: Notice, old: Earlier) -> Payload:
        identifier = f"{notice.id}-{old.reference}"
        return self._message("Cancel", identifier, notice.issued, notice=notice, referenced=old)

    def _message(
        self, message_type: str, identifier: str, issued: datetime, **values: object
    ) -> Payload:
        number = _number(identifier)
        body, notes = fill_xml(
            self.context.templates,
            TEMPLATE,
            self._sign,
            message_type=message_type,
            number=number,
            identifier=identifier,
            gateway_id=self.settings.gateway_id,
            sent=stamp(issued),
            **{"notice": None, "referenced": None} | values,
        )
        return Payload(body, CONTENT_TYPE, number, notes=notes)


def _number(identifier: str) -> str:
    # Not a sequence: rendering is pure, and a restored database would repeat its numbers.
    return sha256(identifier.encode()).hexdigest()[:8].upper()


def _judge(number: str, outcome: Outcome, reply: Reply) -> Outcome:
    """Read an IBAG body. It can turn a 2xx into a failure, but never a failure into a success."""
    took = outcome.result is Result.DELIVERED
    doubt = Result.UNKNOWN if took else outcome.result
    status = f"HTTP {reply.status}"
    if reply.body is None:
        return replace(outcome, result=doubt, reply=f"{status}, but its body did not end")
    try:
        root = etree.fromstring(reply.body.strip(), etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError:
        return replace(outcome, result=doubt) if b"IBAG_" in reply.body else outcome
    if not (kind := _text(root, "message_type")):
        return outcome
    said = " ".join(filter(None, [kind, _text(root, "response_code"), _text(root, "note")]))
    outcome = replace(outcome, reply=f"{status}: {said}")
    if kind == "Error":
        return replace(outcome, result=Result.REJECTED) if took else outcome
    if kind == "Transmission Control - Cease":
        return replace(outcome, result=Result.RETRY)
    if (cited := _text(root, "referenced_message_number").upper()) not in ("", number):
        return replace(outcome, result=doubt, reply=f"{outcome.reply}, but for message {cited}")
    if kind not in ("Ack", "Report"):
        return replace(outcome, result=doubt)
    reports = [
        f"; {_text(report, 'network_type')}: {_text(report, 'cell_broadcast_percentage')}% "
        f"of {_text(report, 'cell_count')} cells"
        for report in root.iterfind(".//{*}IBAG_status_report")
    ]
    return replace(outcome, reply=outcome.reply + "".join(reports))


def _text(parent: etree._Element, name: str) -> str:
    return " ".join((each.text or "").strip() for each in parent.iterfind(f".//{{*}}IBAG_{name}"))
