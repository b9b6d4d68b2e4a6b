"""The config keys of every partner that is reached over HTTP."""

from collections.abc import Iterator
from typing import Self

from pydantic import SecretStr, field_validator, model_validator
from yarl import URL

from channel_adapters.http.proxy import ProxySettings, basic_credentials
from channel_adapters.settings import OneOrSeveral, Secret
from channel_adapters.tls import TlsSettings

# Shorter ones are taken for `v=1` or `/alerts`: hiding those would garble every reply.
_SHORTEST_QUERY_SECRET = 6
_SHORTEST_PATH_SECRET = 16


class HttpSettings(TlsSettings, ProxySettings):
    url: OneOrSeveral[Secret]
    """One URL, or a list for failover. `user:password@` in one is sent as Basic login."""
    token: Secret | None = None
    """Sent to every URL as `Authorization: Bearer …`."""

    @property
    def urls(self) -> list[URL]:
        return [URL(url.get_secret_value()) for url in self.url]

    def authorization(self, url: URL) -> str | None:
        """The value of the Authorization header for one of `urls`."""
        if self.token:
            return f"Bearer {self.token.get_secret_value()}"
        return f"Basic {basic_credentials(url)}" if url.user or url.password else None

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        for url in self.urls:
            if url.user or url.password:
                yield url.password or url.user or ""
                yield url.raw_password or url.raw_user or ""
                yield basic_credentials(url)
            written = [pair.partition("=")[2] for pair in url.raw_query_string.split("&")]
            query = [url.raw_query_string, *written, *url.query.values()]
            yield from (part for part in query if len(part) >= _SHORTEST_QUERY_SECRET)
            yield from (part for part in url.raw_parts if len(part) >= _SHORTEST_PATH_SECRET)

    @field_validator("url")
    @classmethod
    def _are_http(cls, urls: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        if not urls:
            raise ValueError("give at least one URL")
        for written in map(SecretStr.get_secret_value, urls):
            if any(char.isspace() for char in written):
                raise ValueError('a URL has no spaces; write several as ["…", "…"]')
            try:
                url = URL(written)
                (url.raw_host or "").encode("idna")
            except ValueError:
                raise ValueError("the URL's host or port is not valid") from None
            if url.scheme not in ("http", "https") or not url.raw_host:
                raise ValueError("a URL starts with http:// or https:// and a host")
        return urls

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not all(" " <= char <= "~" for char in token.get_secret_value()):
            raise ValueError("a token is one line of ASCII")
        return token

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.token and any(url.user or url.password for url in self.urls):
            raise ValueError("give either token or a user and password in the URL, not both")
        if self.has_tls_files and any(url.scheme == "http" for url in self.urls):
            raise ValueError("ca_file and client_certificate need every URL to be https://")
        return self
