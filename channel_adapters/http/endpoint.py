"""One URL of a partner: a request to it ends on time, in an outcome, whatever the partner does."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import aiohttp
from yarl import URL

from channel_adapters.contract import Outcome, Result
from channel_adapters.http import replies
from channel_adapters.http.connector import Connector, Trip, current_trip
from channel_adapters.http.settings import HttpSettings
from channel_adapters.redaction import redact
from channel_adapters.tls import certificate_refused, diagnose

BYTES_READ = 8192
BYTES_JUDGED = 65536
CHARACTERS_KEPT = 200
BODY_WAIT = 0.25
"""Seconds. The status decides; the body is only for the log, and not worth a longer wait."""

_VISIBLE_ASCII = bytes(range(0x21, 0x7F))


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes | None
    """None if it was too long, or did not end before the deadline."""


Judge = Callable[[Outcome, Reply], Outcome]
"""For a protocol whose reply says more than its status. It is given what the status means."""


class HttpRequest(NamedTuple):
    method: str
    headers: Mapping[str, str]
    body: bytes | None = None
    path: str = ""
    """Appended to the URL's own."""
    judge: Judge | None = None


class Answer(NamedTuple):
    outcome: Outcome
    status: int | None = None


class Endpoint:
    def __init__(self, url: URL, settings: HttpSettings) -> None:
        self.name = f"{url.host_subcomponent}:{url.port}"
        self._url = url.with_user(None)
        self._tls = settings.ssl_context() if url.scheme == "https" else None
        self._headers = {"User-Agent": "cap-gateway", "Accept-Encoding": "identity"}
        if authorization := settings.authorization(url):
            self._headers["Authorization"] = authorization
        self._secrets = set(settings.secrets())
        self._settings = settings
        self._session: aiohttp.ClientSession | None = None

    async def ask(self, request: HttpRequest, until: float) -> Answer:
        """`until` is a time of the event loop."""
        trip = Trip()
        answer = await self._ask_once(request, until, trip)
        if answer.status or not trip.reused or asyncio.get_running_loop().time() >= until:
            return answer
        # The partner most likely closed the kept connection just as we wrote. That is no reason
        # to back off, but it may have read the request, so only a clear answer ends the doubt.
        again = await self._ask_once(request, until, Trip(needs_new_connection=True))
        if again.outcome.result is Result.DELIVERED:
            return again
        outcome = replies.combined([answer.outcome, again.outcome])
        return Answer(replace(outcome, retry_after=again.outcome.retry_after), again.status)

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _ask_once(self, request: HttpRequest, until: float, trip: Trip) -> Answer:
        session = self._session or self._open()
        url = self._url
        if request.path:
            url = (url / request.path).with_query(url.query)
        current_trip.set(trip)
        try:
            async with asyncio.timeout_at(until):
                response = await session.request(
                    request.method,
                    url,
                    data=request.body,
                    headers={**self._headers, **request.headers},
                    ssl=self._tls or True,
                    allow_redirects=False,
                )
        except BaseException as error:
            # A polite close would wait for ever on a partner that has stopped reading.
            if trip.transport:
                trip.transport.abort()
            if isinstance(error, aiohttp.ClientError | OSError):
                return Answer(self._failure(error, trip))
            raise
        try:
            return Answer(await self._outcome(response, until, request.judge), response.status)
        finally:
            if trip.transport and not response.content.is_eof():
                trip.transport.abort()
            response.release()

    def _open(self) -> aiohttp.ClientSession:
        self._session = aiohttp.ClientSession(
            connector=Connector(),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            auto_decompress=False,
            proxy=self._settings.proxy_url,
            trust_env=False,
            read_bufsize=BYTES_READ,
        )
        return self._session

    def _failure(self, error: Exception, trip: Trip) -> Outcome:
        if trip.transport is None or certificate_refused(error):
            cause = self._settings.proxy_failure(error) or diagnose(error)
            return Outcome(Result.RETRY, f"cannot connect to {self.name}: {cause}")
        if isinstance(error, TimeoutError):
            cause = "timed out"
        elif isinstance(error, aiohttp.ClientResponseError):
            cause = "what it sent is not HTTP"
        else:
            cause = "it closed the connection"
            if self._tls and not trip.reused:
                cause += " (as some do for want of a client certificate that they trust)"
        return Outcome(Result.UNKNOWN, f"no answer from {self.name}: {cause}")

    async def _outcome(
        self, response: aiohttp.ClientResponse, until: float, judge: Judge | None
    ) -> Outcome:
        if judge is None:
            until = min(until, asyncio.get_running_loop().time() + BODY_WAIT)
        body = await _start_of(response.content, BYTES_JUDGED if judge else BYTES_READ, until)
        headers, result = response.headers, replies.result_of(response.status)
        text = ""
        if body and headers.get("Content-Encoding", "identity") == "identity":
            # Before the cut, which could leave half a secret that nothing would recognise.
            text = redact(_decoded(body, response), self._secrets)
            text = " ".join(text.split())[:CHARACTERS_KEPT]
        wait = None
        if result is not Result.DELIVERED:
            wait = replies.retry_after(headers.get("Retry-After"), headers.get("Date"))
        reply = replies.describe(response.status, text)
        if result is not Result.DELIVERED and self._settings.proxy and not self._tls:
            reply += " (from the partner or from the proxy)"
        outcome = Outcome(result, reply, wait)
        if judge is None:
            return outcome
        whole = body if response.content.at_eof() else None
        return judge(outcome, Reply(response.status, headers, whole))


async def _start_of(content: aiohttp.StreamReader, most: int, until: float) -> bytes:
    body = b""
    with suppress(aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError):
        if content.is_eof():
            body = content.read_nowait(most)
        else:
            async with asyncio.timeout_at(until):
                while len(body) < most and not content.at_eof():
                    body += await content.read(most - len(body))
    if content.at_eof():
        return body
    # The last word is cut short, and may be the start of a secret that the partner echoes.
    return body.rstrip(_VISIBLE_ASCII)


def _decoded(body: bytes, response: aiohttp.ClientResponse) -> str:
    if not body.isascii() and (response.charset or "").lower() in ("big5", "cp950"):
        return body.decode("cp950", "replace")
    return body.decode("utf-8", "replace")
