"""Checks one email address, with or without a name."""

import re
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, PlainValidator

_ATOM = r'[^\s()<>\[\]:;@\\,."]+'
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_DOMAIN = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_NAMED = re.compile(r"([^<>]*)<([^<>]*)>")


class Mailbox(NamedTuple):
    name: str
    address: str


def parse_mailbox(written: object) -> Mailbox:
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
    mailbox = parse_mailbox(written)
    if not mailbox.address.isascii():
        raise ValueError("the part before the @ must be ASCII; the name may be Chinese")
    return mailbox


Address = Annotated[str, AfterValidator(lambda written: parse_mailbox(written).address)]
HeaderMailbox = Annotated[Mailbox, PlainValidator(_header_mailbox)]
