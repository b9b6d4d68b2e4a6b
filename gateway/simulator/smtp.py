"""A mail server that keeps what it is given. Its script applies at the end of DATA."""

import asyncio
from collections.abc import Callable
from email.parser import BytesHeaderParser
from email.policy import default
from typing import Any, cast
from weakref import WeakSet

from aiosmtpd.smtp import SMTP, Envelope, Session
from multidict import CIMultiDict

from gateway.simulator.behaviours import Endless, Redirect, Reset, Status, Trickle
from gateway.simulator.stand_in import Received, StandIn, drip, flood, reset


class SmtpStandIn(StandIn):
    """A mail server for tests.

    `refuse` maps an address to the reply code for its RCPT. `options` go to aiosmtpd's `SMTP`.

    `tls` gives implicit TLS; for STARTTLS, put `tls_context` among the options.
    """

    scheme = "smtp"
    try_later = Status(451, text="simulated outage")

    def __init__(
        self, port: int = 0, *, options: dict[str, Any] | None = None, **common: Any
    ) -> None:
        super().__init__(port, **common)
        self.refuse: dict[str, int] = {}
        self._options: dict[str, Any] = {"hostname": "simulator.invalid"} | (options or {})
        self._sessions: WeakSet[SMTP] = WeakSet()

    def _protocol_factory(self) -> Callable[[], asyncio.BaseProtocol]:
        def connect() -> SMTP:
            session = SMTP(self, loop=asyncio.get_running_loop(), **self._options)
            self._sessions.add(session)
            return session

        return connect

    async def _disconnect(self) -> None:
        for session in self._sessions:
            if session.transport:
                cast(asyncio.Transport, session.transport).abort()
        await asyncio.sleep(0.01)  # aiosmtpd ends each session's task once it sees the loss.

    async def handle_RCPT(
        self, _server: SMTP, _session: Session, envelope: Envelope, address: str, _options: object
    ) -> str:
        if code := self.refuse.get(address):
            return f"{code} simulated refusal"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, _session: Session, envelope: Envelope) -> str:
        body = envelope.original_content or b""
        headers = BytesHeaderParser(policy=default).parsebytes(body)
        message = Received(
            body,
            CIMultiDict((name, str(value)) for name, value in headers.items()),
            sender=envelope.mail_from or "",
            recipients=tuple(envelope.rcpt_tos),
        )
        transport = cast(asyncio.Transport, server.transport)
        match await self._take(message):
            case Status(code, _, text):
                return f"{code} {text}"
            case Redirect(location):
                return f"551 try {location}"
            case Reset():
                reset(transport)
            case Trickle(interval):
                await drip(transport, b"250 OK", interval)
            case Endless():
                await flood(transport, b"", b"250-and so on\r\n" * 4000)
        return "250 accepted"
