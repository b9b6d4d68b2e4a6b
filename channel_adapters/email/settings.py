"""The config keys of an email partner."""

from base64 import b64encode
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import (
    Field,
    SecretStr,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from yarl import URL

from channel_adapters.email.addresses import Address, HeaderMailbox
from channel_adapters.email.dkim import DkimSettings
from channel_adapters.email.list_headers import ListSettings
from channel_adapters.email.mailing_list import MailingList, read_list
from channel_adapters.loopback import is_loopback
from channel_adapters.settings import ConfigPath, OneOrSeveral, Seconds, Secret
from channel_adapters.tls import TlsSettings

_PORTS = {"smtp": 25, "smtps": 465}


class EmailSettings(TlsSettings, DkimSettings, ListSettings):
    url: Secret
    """`smtp://host` (port 25) or `smtps://host` (TLS, port 465)."""
    sender: HeaderMailbox = Field(alias="from")
    """The sender. The name may be Chinese."""
    to: OneOrSeveral[Address] = ()
    """Addresses."""
    to_file: MailingList = MailingList()
    """A file of more addresses. It is read with the config, so reload after a change."""
    reply_to: HeaderMailbox | None = None
    """Where replies go."""
    username: str | None = None
    """The login may be in the URL instead."""
    password: Secret | None = None
    """It goes unencrypted only to a loopback address."""
    starttls: Literal["auto", "required", "never"] = "auto"
    """`auto` encrypts if the server offers it; or `required`, or `never`. Any TLS key makes it
    required."""
    helo: str | None = Field(default=None, pattern=r"^[A-Za-z0-9.:\[\]-]+$")
    """The name in EHLO. By default the host's if it has a dot, or else the sender's domain."""
    batch_size: int = Field(default=100, ge=1, le=1000)
    """Recipients in one delivery. Every server must take 100 (RFC 5321, 4.5.3.1.8)."""
    probe_interval: Seconds | None = None
    """Seconds between link tests."""

    @property
    def server(self) -> URL:
        url = URL(self.url.get_secret_value())
        return url.with_port(url.explicit_port or _PORTS[url.scheme])

    @property
    def login(self) -> tuple[str, str] | None:
        username = self.username or self.server.user
        password = self.password.get_secret_value() if self.password else self.server.password
        return (username, password) if username and password else None

    @property
    def recipients(self) -> list[str]:
        return list(dict.fromkeys((*self.to, *self.to_file.addresses)))

    def secrets(self) -> Iterator[str]:
        yield from super().secrets()
        if login := self.login:
            username, password = login
            yield from (password, self.server.raw_password or password)
            # As AUTH LOGIN and AUTH PLAIN send it, in case the server quotes the command.
            for sent in (password, f"\0{username}\0{password}"):
                yield b64encode(sent.encode()).decode()

    @field_validator("url")
    @classmethod
    def _is_smtp(cls, written: SecretStr) -> SecretStr:
        try:
            url = URL(written.get_secret_value())
            (url.raw_host or "").encode("idna")
        except ValueError:
            raise ValueError("the URL's host or port is not valid") from None
        if url.scheme not in _PORTS or not url.raw_host:
            raise ValueError("the URL starts with smtp:// or smtps:// and a host")
        if url.path.strip("/") or url.query_string or url.fragment:
            raise ValueError("the URL ends after its port; percent-encode / ? # in a password")
        return written

    @field_validator("to_file", mode="plain")
    @classmethod
    def _read_list(cls, value: object, info: ValidationInfo) -> MailingList:
        return read_list(TypeAdapter(ConfigPath).validate_python(value, context=info.context))

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        server = self.server
        # A list of nothing but bad lines is reported, and must not stop the other partners.
        if not (self.recipients or self.to_file.skipped):
            raise ValueError("name at least one recipient, in to or in to_file")
        if (self.username and server.user) or (self.password and server.password):
            raise ValueError("give the username and password in the URL or as keys, not both")
        if (self.username or self.password or server.user or server.password) and not self.login:
            raise ValueError("a login needs both a username and a password")
        if server.scheme == "smtp" and self.starttls == "never":
            if self.has_tls_files:
                raise ValueError('ca_file and client_certificate are unused with starttls "never"')
            if self.login and not is_loopback(server.raw_host or ""):
                raise ValueError('with starttls "never" the password would travel unencrypted')
        return self
