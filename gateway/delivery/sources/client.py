"""Makes a feed's HTTP requests: to allowed hosts only, spaced out, bounded in time and size."""

import asyncio
import re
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
_ENCODED = re.compile(
    r"https?://[a-z0-9.-]+(:\d{1,4})?/([\w.~:/?@!$&'()*+,;=-]|%[0-9A-F]{2})*", re.A
)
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
    no_content: bool = False
    """The answer was 204, which says that there is no alert."""


class _Redirect(NamedTuple):
    location: str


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
        """Count the gap from now: connecting takes a varying time, and servers count arrivals."""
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
            proxy=settings.proxy_url,
        )

    async def close(self) -> None:
        await self._session.close()

    def follow(self, base: URL, link: str) -> URL:
        """Resolve a link, and check that it may be followed. Raises Forbidden."""
        try:
            # A signed address, such as CWA redirects to, must stay as it is written.
            as_written = "?" in link and bool(_ENCODED.fullmatch(link))
            url = base.join(URL(link, encoded=as_written)).with_fragment(None)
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
        if host != self.home.host_port_subcomponent and names.isdisjoint(
            self._settings.other_hosts
        ):
            raise Forbidden(f"its link leads to {host}, which is not among this source's hosts")
        return url.with_user(None)

    async def get(self, url: URL, known: FetchedPage | None = None) -> FetchedPage:
        """Fetch a page, or return `known` if it is unchanged. The caller has had its turn."""
        for _ in range(_MOST_REDIRECTS + 1):
            answer = await self._ask(url, known)
            if isinstance(answer, FetchedPage):
                return answer
            try:
                url = self.follow(url, answer.location)
            except Forbidden as error:
                raise Unavailable(f"it redirects, and {error}") from None
            await self.pace.turn()
        raise Unavailable("it redirects too many times")

    async def _ask(self, url: URL, known: FetchedPage | None) -> FetchedPage | _Redirect:
        # A link to the latest alert may redirect to another file each time, and a date that is
        # right for one file says nothing about another.
        conditions = known.conditions if known and known.url == url else {}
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
                if response.status == 204:
                    return FetchedPage(b"", url, {}, no_content=True)
                if response.status == 304 and known and conditions:
                    return known
                if response.status in _REDIRECTS and "Location" in response.headers:
                    return _Redirect(response.headers["Location"])
                # Without a tunnel, the refusal may be the proxy's own.
                by_proxy = bool(self._settings.proxy) and url.scheme == "http"
                raise _failure(response, by_proxy=by_proxy)
        except TimeoutError:
            raise Unavailable(f"no whole answer within {self._settings.deadline:g} s") from None
        except (aiohttp.ClientPayloadError, aiohttp.http.HttpProcessingError):
            raise Unavailable("the answer is cut off or damaged") from None
        except (aiohttp.ClientError, OSError) as error:
            # Never the library's own words, which can hold the URL and its key.
            cause = self._settings.proxy_failure(error) or diagnose(error)
            raise Unavailable(cause.replace("the partner", "the server")) from None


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


def _failure(response: aiohttp.ClientResponse, *, by_proxy: bool) -> Unavailable:
    wait = retry_after(response.headers.get("Retry-After"), response.headers.get("Date"))
    if response.status == 429 or (response.status == 503 and wait):
        return TooSoon(f"HTTP {response.status}: the server asks for fewer requests", wait or 0)
    hint = ""
    if response.status in (401, 403, 407):
        hint = "; check the key and the login in proxy" if by_proxy else "; check the key"
    return Unavailable(f"HTTP {response.status}{hint}")


def _now() -> float:
    return asyncio.get_running_loop().time()
