"""One conversation with a mail server: connect, encrypt, log in, hand over.

Each attempt has its own connection. Alerts are rare, so a server would close an idle connection
before the next one. And an attempt on a dead connection would wait for its whole deadline.
"""

import asyncio
import re
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import cast

from aiosmtplib import (
    SMTP,
    SMTPException,
    SMTPHeloError,
    SMTPResponse,
    SMTPResponseException,
)

from channel_adapters.contract import Result
from channel_adapters.email.settings import EmailSettings
from channel_adapters.email.tally import RecipientResults
from channel_adapters.loopback import is_loopback
from channel_adapters.tls import diagnose

FAREWELL = 0.2
"""Seconds to wait for the answer to QUIT, which changes nothing."""

MOST_REFUSALS = 8
"""On one connection. Postfix slows down after 10, and hangs up after 20."""

# RFC 3463: 5.1.x is about the recipient, except 0, 7 and 8 (the sender); 5.2.x, about a mailbox.
_STATUS = re.compile(r"5\.\d+\.\d+")
_STATUS_OF_RECIPIENT = re.compile(r"5\.(1\.([1-6]|10)|2\.\d+|6\.7)")

# These codes are about the link, not the mail. It can go once the config or the server is fixed.
_ADVICE = {
    530: "the server wants STARTTLS or a login",
    534: "the server wants another kind of login",
    535: "check the username and password",
    538: "the server wants encryption",
}


class LinkFailed(Exception):
    """The conversation cannot go on. The message says why, in words for an operator."""


class MailServer:
    def __init__(self, settings: EmailSettings) -> None:
        url = settings.server
        self.name = f"{url.host_subcomponent}:{url.port}"
        self._url = url
        self._login = settings.login
        self._implicit_tls = url.scheme == "smtps"
        self._starttls = "required" if settings.has_tls_files else settings.starttls
        self._tls = settings.ssl_context()
        # Servers want a name with a dot, and a reverse lookup for ours could stall.
        host = socket.gethostname()
        domain = settings.sender.address.rpartition("@")[2]
        self._helo = settings.helo or (host if "." in host and host.isascii() else domain)

    @asynccontextmanager
    async def session(self, deadline: float) -> AsyncIterator["Session"]:
        """Whatever goes wrong with the link, within the block too, is raised as LinkFailed."""
        smtp = SMTP(
            hostname=self._url.raw_host,
            port=self._url.port,
            local_hostname=self._helo,
            use_tls=self._implicit_tls,
            start_tls=False,
            tls_context=self._tls,
            timeout=None,
        )
        session = Session(smtp, asyncio.get_running_loop().time() + deadline)
        try:
            async with asyncio.timeout(deadline):
                await self._open(session)
                yield session
            with suppress(SMTPException, OSError):
                async with asyncio.timeout(FAREWELL):
                    await smtp.quit()
        except SMTPResponseException as error:
            reply = _reply(error) if error.code > 0 else "what it sent is not SMTP"
            raise LinkFailed(f"{self.name}, {session.step}: {reply}") from None
        except OSError as error:
            raise LinkFailed(f"{self.name}, {session.step}: {diagnose(error)}") from None
        except SMTPException as error:
            raise LinkFailed(f"{self.name}, {session.step}: {error.message}") from None
        finally:
            # A polite close would wait for ever on a server that has stopped reading.
            if smtp.transport:
                cast(asyncio.Transport, smtp.transport).abort()
            smtp.close()

    async def _open(self, session: "Session") -> None:
        smtp = session.smtp
        await smtp.connect()
        session.step = "at EHLO"
        try:
            await smtp.ehlo()
        except SMTPHeloError:
            if not smtp.is_connected:
                raise
            await smtp.helo()
        session.encrypted = self._implicit_tls
        if not self._implicit_tls and self._starttls != "never":
            session.step = "at STARTTLS"
            if smtp.supports_extension("starttls"):
                await smtp.starttls()
                await smtp.ehlo()
                session.encrypted = True
            elif self._starttls == "required":
                raise SMTPException("the server does not offer it")
        if self._login:
            session.step = "at login"
            if not (session.encrypted or is_loopback(smtp.get_transport_info("peername")[0])):
                raise SMTPException("the password was not sent, as the server offers no STARTTLS")
            await smtp.login(*self._login)


class Session:
    def __init__(self, smtp: SMTP, until: float) -> None:
        self.smtp = smtp
        self.step = "connecting and waiting for the greeting"
        self.encrypted = False
        self.in_doubt: list[str] = []
        """The recipients of a mail that has left, until the server answers for it."""
        self._until = until
        self._refusals = 0

    async def rehearse(self, sender: str, recipients: Sequence[str]) -> dict[str, SMTPResponse]:
        """Name the sender and recipients, and send nothing. Returns the reply for each."""
        self.step = "at MAIL FROM"
        await self.smtp.mail(sender)
        self.step = "at RCPT TO"
        replies = {}
        for address in recipients:
            try:
                replies[address] = await self.smtp.rcpt(address)
            except SMTPResponseException as error:
                if not _is_about_the_recipient(error):
                    raise
                replies[address] = SMTPResponse(error.code, error.message)
        return replies

    async def deliver(self, sender: str, body: bytes, tally: RecipientResults) -> None:
        """Those who are still unanswered afterwards need a new connection."""
        if not self.smtp.supports_extension("smtputf8"):
            reply = "the address needs SMTPUTF8, which the server does not offer"
            tally.record([a for a in tally.unanswered if not a.isascii()], Result.REJECTED, reply)
        while (waiting := tally.unanswered) and self._refusals < MOST_REFUSALS:
            # SMTPUTF8 marks the whole mail, and a later server without it would bounce it for all.
            plain = [address for address in waiting if address.isascii()]
            options = [] if plain else ["SMTPUTF8"]
            await self._transact(sender, plain or waiting, body, tally, options)
            if tally.unanswered:
                self.step = "at RSET"
                await self.smtp.rset()

    async def _transact(
        self,
        sender: str,
        recipients: list[str],
        body: bytes,
        tally: RecipientResults,
        options: list[str],
    ) -> None:
        self.step = "at MAIL FROM"
        try:
            await self.smtp.mail(sender, options=options)
        except SMTPResponseException as error:
            tally.record(recipients, Result.RETRY, f"for the sender: {_reply(error)}")
            return
        if not (accepted := await self._name(recipients, tally)):
            return
        if self._refusals:
            # The server may have hung up after the refusals. Find that out before DATA, since a
            # failure after DATA leaves the outcome unknown.
            await self.smtp.noop()
        self.step, self.in_doubt = "after DATA", accepted
        try:
            tally.record(accepted, Result.DELIVERED, _reply(await self.smtp.data(body)))
        except SMTPResponseException as error:
            if not 400 <= error.code < 600:
                raise
            tally.record(accepted, _judge(error), _reply(error))
        self.in_doubt = []

    async def _name(self, recipients: list[str], tally: RecipientResults) -> list[str]:
        """Return the recipients that the server accepts. Half of the time is kept for the mail."""
        self.step = "at RCPT TO"
        clock = asyncio.get_running_loop().time
        half_time = (clock() + self._until) / 2
        accepted: list[str] = []
        for number, address in enumerate(recipients):
            if accepted and clock() > half_time:
                tally.record(recipients[number:], Result.RETRY, "not tried: the server is slow")
                break
            if self._refusals >= MOST_REFUSALS:
                break
            try:
                await self.smtp.rcpt(address, encoding="utf-8")
                accepted.append(address)
            except SMTPResponseException as error:
                if error.code == 421 or error.code < 0:
                    raise
                self._refusals += 1
                # Either code may mean "too many recipients" (RFC 5321, 4.5.3.1.10). If it does,
                # the address passes as the first of the next transaction.
                if accepted and error.code in (452, 552):
                    break
                result = Result.REJECTED if _is_about_the_recipient(error) else Result.RETRY
                tally.record([address], result, _reply(error))
        return accepted


def _is_about_the_recipient(error: SMTPResponseException) -> bool:
    """Whether the address is permanently bad. Postfix refuses senders and relays at RCPT too."""
    if status := _STATUS.match(error.message):
        return bool(_STATUS_OF_RECIPIENT.fullmatch(status[0]))
    return error.code in (501, 550, 551, 552, 553) and "relay" not in error.message.lower()


def _judge(error: SMTPResponseException) -> Result:
    final = 500 <= error.code < 600 and error.code not in _ADVICE
    return Result.REJECTED if final else Result.RETRY


def _reply(response: SMTPResponse | SMTPResponseException) -> str:
    advice = f" ({_ADVICE[response.code]})" if response.code in _ADVICE else ""
    return f"{response.code} {' '.join(response.message.split())}{advice}"
