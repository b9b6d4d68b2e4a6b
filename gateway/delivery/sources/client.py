"""A feed's HTTP requests: only to its allowed hosts, spaced out, and bounded in time and size."""

import asyncio
from collections.abc import Mapping
from typing import NamedTuple

import aiohttp
from yarl import URL

from channel_adapters.http.replies import retry_after
from channel_adapters.tls import diagnose
from gateway.alerts.cap.limits import MAX_BYTES
from gateway.config.sources import NCDR_GAP, FeedSettings
from gateway.delivery.sources.index import TooSoon, Unavailable

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 5
_LONGEST_PAUSE = 70.0
"""Seconds. NCDR has been seen to keep refusing for about 65."""
_LONGEST_RETRY_AFTER = 300.0


class Forbidden(Exception):
    """A link that is not followed."""


class FetchedPage(NamedTuple):
    body: bytes
    url: URL
    """Where it came from in the end."""
    conditions: Mapping[str, str]
    """Headers that ask for it again only if it has changed."""


class Pace:
    """Spaces out the requests to one host. All feeds at that host share it."""

    def __init__(self, gap: float) -> None:
        self.gap = gap
        self._queue = asyncio.Lock()
        self._free_at = _now() + gap  # Before a restart or a reload, one may just have been made.
        self._pause = 0.0

    async def turn(self) -> None:
        async with self._queue:
            while (wait := self._free_at - _now()) > 0:
                await asyncio.sleep(wait)
            self._free_at = _now() + self.gap

    def answered(self) -> None:
        """Count from now: connecting takes a varying time, and the server counts arrivals."""
        self._free_at = max(self._free_at, _now() + self.gap)

    def refused(self, wait: float) -> None:
        """Pause for 3, 6, 12 s and so on until a request is served."""
        if _now() < self._free_at - self.gap:
            return  # It was asked before the pause began.
        self._pause = min(_LONGEST_PAUSE, max(NCDR_GAP, 2 * self._pause))
        self._free_at = _now() + max(self._pause, self.gap, min(wait, _LONGEST_RETRY_AFTER))

    def served(self) -> None:
        self._pause = 0.0


class FeedClient:
    def __init__(self, settings: FeedSettings, pace: Pace) -> None:
        self.home = settings.address.with_user(None)
        self.pace = pace
        self._settings = settings
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=settings.ssl_context()),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": "cap-gateway"},
            timeout=aiohttp.ClientTimeout(),
        )

    async def close(self) -> None:
        await self._session.close()

    def follow(self, base: URL, link: str) -> URL:
        """Where a link leads. Raises Forbidden."""
        try:
            url = base.join(URL(link)).with_fragment(None)
            (url.raw_host or "").encode("idna")
        except ValueError:
            raise Forbidden("its link is not a URL") from None
        if url.scheme not in ("http", "https") or not url.raw_host:
            raise Forbidden("its link is not an HTTP address")
        if self.home.scheme == "https" and url.scheme == "http":
            # Anyone on the way could write the alert. Indexes often name the old scheme.
            url = url.with_port(None if url.is_default_port() else url.port).with_scheme("https")
        host = url.host_port_subcomponent
        names = {host, f"{url.host_subcomponent}:{url.port}"}
        if host != self.home.host_port_subcomponent and names.isdisjoint(self._settings.hosts):
            raise Forbidden(f"its link leads to {host}, which is not among this source's hosts")
        return url.with_user(None)

    async def get(
        self, url: URL, conditions: Mapping[str, str] | None = None
    ) -> FetchedPage | None:
        """None if `conditions` say that nothing changed. The caller has waited for its turn."""
        for _ in range(_MOST_REDIRECTS + 1):
            answer = await self._ask(url, conditions or {})
            if not isinstance(answer, str):
                return answer
            try:
                url = self.follow(url, answer)
            except Forbidden as error:
                raise Unavailable(f"it redirects, and {error}") from None
            await self.pace.turn()
        raise Unavailable("it redirects too many times")

    async def _ask(self, url: URL, conditions: Mapping[str, str]) -> FetchedPage | str | None:
        """The page, or where it has moved to."""
        headers = dict(conditions)
        if self._settings.authorization and url.origin() == self.home.origin():
            headers["Authorization"] = self._settings.authorization
        try:
            async with (
                asyncio.timeout(self._settings.deadline),
                self._session.get(url, headers=headers, allow_redirects=False) as response,
            ):
                self.pace.answered()
                if response.status == 200:
                    return FetchedPage(await _body(response), url, _conditions(response))
                if response.status == 304 and conditions:
                    return None
                if response.status in _REDIRECTS and "Location" in response.headers:
                    return response.headers["Location"]
                raise _failure(response)
        except TimeoutError:
            raise Unavailable(f"no whole answer within {self._settings.deadline:g} s") from None
        except (aiohttp.ClientPayloadError, aiohttp.http.HttpProcessingError):
            raise Unavailable("the answer is cut off or damaged") from None
        except (aiohttp.ClientError, OSError) as error:
            # Never the library's own words, which can hold the URL and its key.
            raise Unavailable(diagnose(error).replace("partner", "server")) from None


async def _body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > MAX_BYTES:
            raise Unavailable(f"the answer is over the limit of {MAX_BYTES:,} bytes")
    return bytes(body)


def _conditions(response: aiohttp.ClientResponse) -> dict[str, str]:
    tag, modified = response.headers.get("ETag"), response.headers.get("Last-Modified")
    # A page from this very second can change again under the same date (RFC 9110 §8.8.2.2).
    if modified == response.headers.get("Date"):
        modified = None
    offered = {"If-None-Match": tag, "If-Modified-Since": modified}
    return {name: value for name, value in offered.items() if value and value.isascii()}


def _failure(response: aiohttp.ClientResponse) -> Unavailable:
    wait = retry_after(response.headers.get("Retry-After"), response.headers.get("Date"))
    if response.status == 429 or (response.status == 503 and wait):
        return TooSoon(f"HTTP {response.status}: the server asks for fewer requests", wait or 0)
    hint = "; check the key" if response.status in (401, 403) else ""
    return Unavailable(f"HTTP {response.status}{hint}")


def _now() -> float:
    return asyncio.get_running_loop().time()
