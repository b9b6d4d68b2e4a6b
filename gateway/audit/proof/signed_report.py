"""A report's signature: a comment at the end of its HTML, which covers every byte before it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path

import orjson

from gateway.audit.proof.hash_chain import ChainFault
from gateway.config.signing_key import SigningKey, is_signed

_DOMAIN = b"cap-gateway report 1\n"
_OPENING = b"\n<!-- " + _DOMAIN
_ENDING = re.compile(rb"(?P<seal>[^\n]+)\n(?P<signature>[0-9a-f]{128})\n-->\n")
_LOOKED_AT = 4096


@dataclass(frozen=True, slots=True, kw_only=True)
class Seal:
    """What a report is on, who asked for it and when, and how far the audit log reached then."""

    subject: str
    author: str
    at: str
    seq: int
    hash: str
    key: str


def sign_report(html: bytes, seal: Seal, key: SigningKey) -> bytes:
    # Escaped, so that no identifier can close the comment.
    line = orjson.dumps(seal).replace(b"<", rb"\u003c").replace(b">", rb"\u003e")
    signed = html + _OPENING + line + b"\n"
    return signed + key.sign(_DOMAIN + signed).encode() + b"\n-->\n"


def is_report(file: Path) -> bool:
    """Tell a report from an export by either of its ends, since one may have been changed."""
    with file.open("rb") as opened:
        if opened.read(1) == b"<":
            return True
        opened.seek(max(0, file.stat().st_size - _LOOKED_AT))
        return _OPENING in opened.read()


def verify_report(document: bytes, keys: Collection[str]) -> Seal:
    """Check that a trusted key signed exactly these bytes. Raises ChainFault."""
    _, opening, rest = document.rpartition(_OPENING)
    if not (opening and (ending := _ENDING.fullmatch(rest))):
        message = "The report does not end with its signature: it was cut off, or saved anew"
        raise ChainFault(None, "unsigned", message)
    changed = ChainFault(None, "edited", "The report was changed after it was signed")
    try:
        said = orjson.loads(ending["seal"])
        seal = Seal(**{field.name: said[field.name] for field in fields(Seal)})
    except (ValueError, TypeError, KeyError):
        raise changed from None
    signed = document[: len(document) - len(rest) + ending.start("signature")]
    if not is_signed(_DOMAIN + signed, ending["signature"].decode(), str(seal.key)):
        raise changed
    if seal.key not in keys:
        message = f"The report is signed by the key {seal.key[:16]}, which is not trusted"
        raise ChainFault(None, "untrusted", message)
    return seal
