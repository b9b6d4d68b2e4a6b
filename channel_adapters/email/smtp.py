"""Mails an alert to a list, in batches, and follows each recipient's outcome."""

import asyncio
from collections.abc import Sequence
from email.utils import format_datetime

from channel_adapters.bulletin import Level
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.email.mime import compose, encode_mailbox, encode_text
from channel_adapters.email.server import MOST_REFUSALS, LinkFailed, MailServer
from channel_adapters.email.settings import EmailSettings
from channel_adapters.email.tally import RecipientResults
from channel_adapters.notice import Channel, Kind, Notice
from channel_adapters.web.message import Wording

REFERENCES_KEPT = 10


class Email(Adapter[EmailSettings]):
    channel = Channel.EMAIL
    settings_type = EmailSettings
    default_deadline = 30
    default_concurrency = 4

    def __init__(self, settings: EmailSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._server = MailServer(settings)
        self._sign = settings.signer(settings.sender.address)
        recipients = settings.recipients
        size = 1 if settings.has_personal_links else settings.batch_size
        self._batches = [recipients[at : at + size] for at in range(0, len(recipients), size)]
        alone = len(recipients) == 1 and recipients[0].isascii()
        self._headers = {
            "From": encode_mailbox(*settings.sender),
            "To": recipients[0] if alone else "undisclosed-recipients:;",
            # Out-of-office replies from a long list would bury the sender's mailbox.
            "Auto-Submitted": "auto-generated",
            "X-Auto-Response-Suppress": "OOF, AutoReply",
        }
        if settings.reply_to:
            self._headers["Reply-To"] = encode_mailbox(*settings.reply_to)

    @property
    def probe_interval(self) -> float | None:
        return self.settings.probe_interval

    def render(self, notice: Notice) -> Sequence[Payload]:
        wording = Wording(self.context.templates, notice)
        sender = self.settings.sender.address
        message_id = f"<{notice.id}@{sender.rpartition('@')[2]}>"
        headers = {
            **self._headers,
            "Subject": encode_text(wording.subject),
            "Date": format_datetime(notice.issued),
            "Message-ID": message_id,
            **_thread(notice),
        }
        pressing = notice.kind is Kind.HOLD or wording.message.level in (Level.RED, Level.ORANGE)
        if pressing and not notice.bulletin.exercise:
            headers["Importance"] = "high"
        text, html = wording.render("email/alert.txt"), wording.render("email/alert.html")
        payloads, body = [], b""
        for batch in self._batches:
            if not body or self.settings.has_personal_links:
                body = compose(headers | self.settings.list_headers(batch[0]), text, html)
            envelope = {"from": sender, "to": batch}
            payloads.append(Payload(body, "message/rfc822", message_id, envelope))
        return payloads

    async def send(self, attempt: Attempt) -> Outcome:
        payload = attempt.payload
        tally = RecipientResults(payload.envelope["to"], attempt.progress)
        clock = asyncio.get_running_loop().time
        until = clock() + attempt.deadline
        # Signed at each attempt: a signature has a time, and needs the key that DNS has now.
        body = await asyncio.to_thread(self._sign, payload.body) if self._sign else payload.body
        # A server hangs up on too many refusals. Connect again while that makes progress.
        while waiting := tally.unanswered:
            session = None
            try:
                async with self._server.session(until - clock()) as session:
                    await session.deliver(payload.envelope["from"], body, tally)
            except LinkFailed as failure:
                helped = tally.unanswered != waiting
                tally.record(session.in_doubt if session else (), Result.UNKNOWN, str(failure))
                if not helped or clock() >= until:
                    tally.record(tally.unanswered, Result.RETRY, str(failure))
        return tally.outcome()

    async def probe(self, probe: Probe) -> Outcome:
        """Goes as far as naming a few recipients. No DATA follows, and so no mail."""
        named = _sample(self.settings.recipients)
        try:
            async with self._server.session(probe.deadline) as session:
                replies = await session.rehearse(self.settings.sender.address, named)
        except LinkFailed as failure:
            return Outcome(Result.RETRY, str(failure))
        refused = [f"; {address}: {said}" for address, said in replies.items() if said.code >= 400]
        link = "encrypted" if session.encrypted else "not encrypted"
        login = ", logged in" if self.settings.login else ""
        return Outcome(
            Result.RETRY if named and len(refused) == len(named) else Result.DELIVERED,
            f"{self._server.name} takes the sender and {len(named) - len(refused)} of "
            f"{len(named)} recipients tried ({link}{login}){''.join(refused)}",
        )


def _sample(recipients: Sequence[str]) -> list[str]:
    """One of each domain first, since a server may take its own and relay for no other."""
    plain = [address for address in recipients if address.isascii()]
    by_domain = {address.rpartition("@")[2]: address for address in plain}
    return list(dict.fromkeys([*by_domain.values(), *plain]))[:MOST_REFUSALS]


def _thread(notice: Notice) -> dict[str, str]:
    earlier = [e.reference for e in notice.thread or notice.replaces if _is_message_id(e.reference)]
    if not earlier:
        return {}
    first, *later = dict.fromkeys(earlier)
    kept = [first, *later[1 - REFERENCES_KEPT :]]
    return {"In-Reply-To": kept[-1], "References": "\r\n ".join(kept)}


def _is_message_id(reference: str) -> bool:
    """The partner may have had another adapter when the chain began."""
    return reference.startswith("<") and reference.isascii() and reference.isprintable()
