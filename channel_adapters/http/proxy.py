"""The config key `proxy`, which HTTP partners and feeds share."""

from base64 import b64encode
from collections.abc import Iterator

import aiohttp
from pydantic import SecretStr, field_validator
from yarl import URL

from channel_adapters.settings import Secret, Settings
from channel_adapters.tls import diagnose


class ProxySettings(Settings):
    proxy: Secret | None = None
    """`http://[USER:PASSWORD@]HOST:PORT`. HTTPS passes through it by CONNECT, unread."""

    @property
    def proxy_url(self) -> URL | None:
        """For aiohttp's `proxy`. It holds the password: never show it."""
        return URL(self.proxy.get_secret_value()) if self.proxy else None

    def proxy_failure(self, error: BaseException) -> str | None:
        """What went wrong, if the error is the proxy's and not that of the server behind it."""
        if not (url := self.proxy_url):
            return None
        proxy = f"the proxy {url.host_subcomponent}:{url.port}"
        if isinstance(error, aiohttp.ClientProxyConnectionError):
            return f"{proxy} cannot be reached: {diagnose(error)}"
        if isinstance(error, aiohttp.ClientHttpProxyError):
            advice = " (check the login in proxy)" if error.status in (401, 407) else ""
            return f"{proxy} answered CONNECT with HTTP {error.status}{advice}"
        return None

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        if (url := self.proxy_url) and url.password:
            yield from (url.password, basic_credentials(url))

    @field_validator("proxy")
    @classmethod
    def _is_a_proxy(cls, written: SecretStr | None) -> SecretStr | None:
        if written is None:
            return None
        try:
            url = URL(written.get_secret_value())
            (url.raw_host or "").encode("idna")
        except ValueError:
            url = URL()
        if url.scheme != "http" or not url.raw_host or url.path_qs != "/" or url.fragment:
            raise ValueError(
                "write http://HOST:PORT or http://USER:PASSWORD@HOST:PORT, "
                "and percent-encode / ? # @ in a password"
            )
        if not f"{url.user}{url.password}".isascii() or ":" in (url.user or ""):
            raise ValueError("a proxy's login is ASCII, with no colon in the user name")
        return written


def basic_credentials(url: URL) -> str:
    """The login in a URL, as Basic authentication sends it."""
    return b64encode(f"{url.user or ''}:{url.password or ''}".encode()).decode()
