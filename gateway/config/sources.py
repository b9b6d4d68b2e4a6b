"""The keys of a `[[source]]`."""

import re
from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, field_validator, model_validator
from yarl import URL

from channel_adapters import Channel, ConfigPath, Secret, Settings
from channel_adapters.http.proxy import ProxySettings
from channel_adapters.settings import Seconds
from channel_adapters.tls import TlsSettings
from gateway.clock import TAIPEI
from gateway.config.values import Name, SenderPatterns

NCDR_GAP = 3.1
"""Seconds. NCDR refuses requests under 3 s apart, and the network may bring two closer."""

_NCDR_DOMAIN = ".ncdr.nat.gov.tw"
_NCDR_INDEX = re.compile(r"(rss|json)atomfeeds?\.ashx", re.IGNORECASE)
_SHORTEST_SECRET = 8
_REDIRECTS_TO = {"opendata.cwa.gov.tw": {"cwaopendata.s3.ap-northeast-1.amazonaws.com"}}
"""Where an agency's server is known to send its readers for the file itself."""


class SourceSettings(Settings):
    name: Name
    """Shown in the audit log and the metrics."""
    senders: SenderPatterns
    """The senders whose alerts it may submit; `*` is a wildcard."""
    channels: frozenset[Channel] = frozenset(Channel) - {Channel.CELL_BROADCAST}
    """The channels that its alerts may use."""
    zone: ZoneInfo = Field(default_factory=lambda: TAIPEI)
    """The zone of times that name none."""
    strict: bool = False
    """Refuse an alert that has a warning among its findings."""
    certificates: tuple[ConfigPath, ...] = ()
    """PEM or DER files. Each alert must be signed with one of them."""
    stale_after: Seconds | None = None
    """Report it as a problem after this many seconds without an alert or a successful poll."""

    @property
    def silence_allowed(self) -> float | None:
        """Seconds until it is stale. A sender that pushes has no rhythm, and so no default."""
        return self.stale_after

    @field_validator("certificates")
    @classmethod
    def _certificates_load(cls, paths: tuple[Path, ...]) -> tuple[Path, ...]:
        if not paths:
            raise ValueError("name at least one file, or leave the key out")
        from gateway.alerts.cap.signature import (
            load_certificates,  # signxml is large, and rarely needed
        )

        for path in paths:
            load_certificates(path)
        return paths


class PushSettings(SourceSettings):
    kind: Literal["push"] = "push"
    token: Secret
    """The bearer token with which it POSTs."""
    channels: frozenset[Channel] = frozenset(Channel)
    """By default, it may ring phones too."""


class NcdrPushSettings(SourceSettings):
    kind: Literal["ncdr-push"] = "ncdr-push"
    token: Secret
    """The end of the callback's path: 16 or more letters, digits, `-` or `_`."""

    @field_validator("token")
    @classmethod
    def _hard_to_guess(cls, token: SecretStr) -> SecretStr:
        if not re.fullmatch(r"[\w-]{16,}", token.get_secret_value(), re.ASCII):
            raise ValueError("write at least 16 letters, digits, hyphens or underscores")
        return token


class FolderSettings(SourceSettings):
    kind: Literal["folder"] = "folder"
    path: ConfigPath
    """The folder. It is created if its parent exists."""
    interval: Seconds = 0.25
    """Seconds between scans."""
    patience: Seconds = 30
    """An empty or incomplete file is refused when it has not changed for this long."""

    @property
    def silence_allowed(self) -> float:
        return self.stale_after or max(30, 3 * self.interval)


class FeedSettings(SourceSettings, TlsSettings, ProxySettings):
    kind: Literal["feed"] = "feed"
    url: Secret
    """The index. Its query and password are never logged."""
    key: Secret | None = None
    """The value of the `Authorization` header. It goes only to the feed's own host."""
    interval: Seconds = 30
    """Seconds between polls. At least 3.1 for NCDR."""
    deadline: Seconds = 15
    """For one request."""
    gap: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0
    """Seconds between any two requests to the host. At least 3.1 for NCDR."""
    hosts: frozenset[str] = frozenset()
    """Other hosts to which links may lead, as `host` or `host:port`. CWA's file store is allowed
    for `opendata.cwa.gov.tw`."""
    backlog_age: Seconds = 1800
    """At the first poll, older alerts go to the website and to no partner."""
    max_pages: Annotated[int, Field(ge=1, le=1000)] = 10
    """How many pages of the index one poll reads."""

    @property
    def other_hosts(self) -> frozenset[str]:
        return self.hosts | _REDIRECTS_TO.get(self.address.host or "", set())

    @property
    def address(self) -> URL:
        return URL(self.url.get_secret_value())

    @property
    def request_gap(self) -> float:
        at_ncdr = f".{self.address.host}".rstrip(".").endswith(_NCDR_DOMAIN)
        return max(self.gap, NCDR_GAP if at_ncdr else 0)

    @property
    def poll_interval(self) -> float:
        """Seconds between polls. NCDR's index is known by its name too: it may be mirrored."""
        if _NCDR_INDEX.fullmatch(self.address.name):
            return max(self.interval, NCDR_GAP)
        return self.interval

    @property
    def silence_allowed(self) -> float:
        return self.stale_after or 3 * self.poll_interval + self.deadline

    @property
    def authorization(self) -> str | None:
        url = self.address
        if self.key:
            return self.key.get_secret_value()
        if url.user or url.password:
            return "Basic " + b64encode(f"{url.user or ''}:{url.password or ''}".encode()).decode()
        return None

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        url = self.address
        yield from filter(None, (url.password, url.raw_password, self.authorization))
        written = [pair.partition("=")[2] for pair in url.raw_query_string.split("&")]
        yield from (v for v in (*written, *url.query.values()) if len(v) >= _SHORTEST_SECRET)

    @field_validator("url")
    @classmethod
    def _is_http(cls, written: SecretStr) -> SecretStr:
        try:
            url = URL(written.get_secret_value())
            (url.raw_host or "").encode("idna")
        except ValueError:
            raise ValueError("the URL's host or port is not valid") from None
        if url.scheme not in ("http", "https") or not url.raw_host:
            raise ValueError("a URL starts with http:// or https:// and a host")
        return written

    @field_validator("key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr) -> SecretStr:
        if not re.fullmatch("[ -~]+", key.get_secret_value()):
            raise ValueError("a key is one line of ASCII")
        return key

    @field_validator("hosts")
    @classmethod
    def _are_hosts(cls, hosts: frozenset[str]) -> frozenset[str]:
        if not all(re.fullmatch(r"([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?", h) for h in hosts):
            raise ValueError('write each as "cdn.example.org" or "cdn.example.org:8443"')
        return frozenset(host.lower() for host in hosts)

    @model_validator(mode="after")
    def _one_credential(self) -> Self:
        if self.key and (self.address.user or self.address.password):
            raise ValueError("give either key or a user and password in the URL, not both")
        return self


KINDS: dict[str, type[SourceSettings]] = {
    "push": PushSettings,
    "ncdr-push": NcdrPushSettings,
    "feed": FeedSettings,
    "folder": FolderSettings,
}
