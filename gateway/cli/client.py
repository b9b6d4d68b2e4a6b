"""The API from a shell: the options that find a gateway, and a small client."""

import functools
import unicodedata
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import aiohttp
import click
import orjson
from yarl import URL

from gateway.cli.options import config_option
from gateway.config.toml_file import read_toml
from gateway.errors import UserError
from gateway.server.event_loop import run

_TIMEOUT = aiohttp.ClientTimeout(connect=10, sock_read=120)

url_option = click.option(
    "--url",
    envvar="CAP_GATEWAY_URL",
    show_envvar=True,
    help="The gateway's address. By default, `listen` in the config.",
)
token_option = click.option(
    "--token",
    envvar="CAP_GATEWAY_TOKEN",
    show_envvar=True,
    help="An API token. Prefer the variable: other users can see a command line.",
)


class ApiProblem(UserError):
    """The gateway answered with an error."""

    def __init__(self, status: int, problem: dict[str, Any]) -> None:
        super().__init__(printable(f"{problem['detail']} ({status} {problem['code']})"))
        self.status = status
        self.problem = problem


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: URL) -> None:
        self._session = session
        self._url = url

    async def get(self, path: str, **query: Any) -> Any:
        return await self.call("GET", path, query=query)

    async def post(self, path: str, body: Any = None) -> Any:
        return await self.call("POST", path, json=body)

    async def call(self, method: str, path: str, **options: Any) -> Any:
        """Make a request. Returns the answer's JSON, or None if it has no body."""
        async with self.open(method, path, **options) as response:
            body = await response.read()
        try:
            return orjson.loads(body) if body else None
        except orjson.JSONDecodeError:
            raise UserError(f"{self._url} did not answer with JSON. Is it the gateway?") from None

    @asynccontextmanager
    async def open(
        self, method: str, path: str, *, query: Mapping[str, Any] | None = None, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """Open a successful answer for streaming. Values of `query` that are None are left out."""
        url = self._url / path.lstrip("/")
        given = {name: str(value) for name, value in (query or {}).items() if value is not None}
        try:
            async with self._session.request(
                method, url, params=given, allow_redirects=False, **options
            ) as response:
                if response.status >= 300:
                    raise ApiProblem(response.status, await self._problem(response))
                yield response
        except aiohttp.ClientPayloadError:
            raise UserError(f"the answer from {self._url} was cut off") from None
        except (aiohttp.ClientError, TimeoutError) as error:
            cause = str(error) or "it did not answer in time"
            raise UserError(f"cannot reach the gateway at {self._url}: {cause}") from None

    async def _problem(self, response: aiohttp.ClientResponse) -> dict[str, Any]:
        if response.content_type == "application/problem+json":
            return dict(await response.json(content_type=None))
        return {"code": response.reason, "detail": f"{self._url} is not the gateway's `listen`."}


@asynccontextmanager
async def connect(url: str | None, token: str | None, config_file: Path) -> AsyncIterator[Client]:
    token = (token or "").strip()
    if not token:
        raise UserError("give a token, in CAP_GATEWAY_TOKEN or with --token")
    if not token.isprintable():
        raise UserError("the token has a line break or another control character")
    address = _parsed(url or _listening_at(config_file))
    async with aiohttp.ClientSession(
        headers={"Authorization": f"Bearer {token}"},
        timeout=_TIMEOUT,
    ) as session:
        yield Client(session, address)


def with_client(command: Callable[..., Coroutine[Any, Any, None]]) -> Callable[..., None]:
    """Adds --url, --token and --config to `async def command(client, ...)`, and runs it."""

    @url_option
    @token_option
    @config_option
    @functools.wraps(command)
    def connected(url: str | None, token: str | None, config_file: Path, **options: Any) -> None:
        async def main() -> None:
            async with connect(url, token, config_file) as client:
                await command(client, **options)

        run(main())

    return connected


def printable(text: object) -> str:
    """Remove from an alert's or a partner's words all that a terminal would obey."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cf") else c for c in str(text))


def _parsed(written: str) -> URL:
    try:
        url = URL(written if "://" in written else f"http://{written}")
        if url.scheme in ("http", "https") and url.host and url.port and not url.user:
            return url
    except ValueError:
        pass
    raise UserError("write the gateway's address like http://127.0.0.1:8080")


def _listening_at(config_file: Path) -> str:
    """Find the gateway's address in its config.

    Reads only `listen`: whoever runs a client need not have the partners' secrets.
    """
    try:
        document = read_toml(config_file)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise UserError(f"give --url, or a config with `listen` ({config_file}: {cause})") from None
    host, _, port = str(document.get("listen", "127.0.0.1:8080")).rpartition(":")
    host = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
    return f"{'https' if 'tls' in document else 'http'}://{host}:{port}"
