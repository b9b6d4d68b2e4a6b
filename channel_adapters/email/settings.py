"""The config keys of an email partner."""

import re
from base64 import b64encode
from collections.abc import Iterator
from ipaddress import ip_address
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SecretStr,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from yarl import URL

from channel_adapters.settings import ConfigPath, Seconds, Secret
from channel_adapters.tls import TlsSettings

_PORTS = {"smtp": 25, "smtps": 465}
_ATOM = r'[^\s()<>\[\]:;@\\,."]+'
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_DOMAIN = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_NAMED = re.compile(r"([^<>]*)<([^<>]*)>")


class Mailbox(NamedTuple):
    name: str
    address: str


def _mailbox(written: object) -> Mailbox:
    """Reads `name <address>` or a bare address. A Chinese domain becomes its ASCII form."""
    if not isinstance(written, str) or len(written) > 254:
        raise ValueError("an email address is text of at most 254 characters")
    text = written.replace("\u3000", " ").strip()
    name, address = named.groups() if (named := _NAMED.fullmatch(text)) else ("", text)
    local, _, domain = address.strip().rpartition("@")
    try:
        domain = domain.encode("idna").decode().lower()
    except UnicodeError:
        domain = ""
    # An @ in the name is most likely a first address, whose owner would get nothing.
    sound = text.isprintable() and not re.search("@.*[,;]", name)
    if not (sound and _LOCAL_PART.fullmatch(local) and _DOMAIN.fullmatch(domain)):
        raise ValueError(f"{written!r} is not one email address, such as desk@example.org")
    return Mailbox(name.strip().strip('"'), f"{local}@{domain}")


def _header_mailbox(written: object) -> Mailbox:
    mailbox = _mailbox(written)
    if not mailbox.address.isascii():
        raise ValueError("the part before the @ must be ASCII; the name may be Chinese")
    return mailbox


Address = Annotated[str, AfterValidator(lambda written: _mailbox(written).address)]
HeaderMailbox = Annotated[Mailbox, PlainValidator(_header_mailbox)]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class EmailSettings(TlsSettings):
    url: Secret
    sender: HeaderMailbox = Field(alias="from")
    to: tuple[Address, ...] = ()
    to_file: tuple[str, ...] = ()
    """Written as a path, and read with the config, so that a reload sees a changed list."""
    reply_to: HeaderMailbox | None = None
    username: str | None = None
    password: Secret | None = None
    starttls: Literal["auto", "required", "never"] = "auto"
    helo: str | None = Field(default=None, pattern=r"^[A-Za-z0-9.:\[\]-]+$")
    batch_size: int = Field(default=100, ge=1, le=1000)
    """Every server must take 100 recipients for one message (RFC 5321, 4.5.3.1.8)."""
    probe_interval: Seconds | None = None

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
        return list(dict.fromkeys((*self.to, *self.to_file)))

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

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("to_file", mode="before")
    @classmethod
    def _read_list(cls, value: object, info: ValidationInfo) -> list[str]:
        path = TypeAdapter(ConfigPath).validate_python(value, context=info.context)
        try:
            lines = path.read_text(encoding="utf-8-sig").splitlines()
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise ValueError(f"{path} is not UTF-8 text; save it as UTF-8") from None
        addresses = []
        for number, line in enumerate(map(str.strip, lines), 1):
            try:
                if line and not line.startswith("#"):
                    addresses.append(_mailbox(line).address)
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
        return addresses

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        server = self.server
        if not self.recipients:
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
