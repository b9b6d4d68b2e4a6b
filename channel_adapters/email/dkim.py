"""A DKIM signature (RFC 6376) for each mail, and its config keys."""

import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from pydantic import Field, model_validator

from channel_adapters.extras import needs_extra
from channel_adapters.settings import ConfigPath, Settings

DnsName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$")]

_SHORTEST_KEY = 1024
_HEADER_NAME = re.compile(rb"^([\w-]+):", re.MULTILINE)


class DkimSettings(Settings):
    dkim_key: ConfigPath | None = None
    """An RSA key of 2048 bits with no password, to sign each mail."""
    dkim_selector: DnsName | None = None
    """Its public key is in DNS, at `SELECTOR._domainkey.DOMAIN`."""
    dkim_domain: DnsName | None = None
    """By default, the sender's."""

    def signer(self, sender: str) -> Callable[[bytes], bytes] | None:
        """What puts a signature on top of a mail from this address, if any is wanted."""
        if not (self.dkim_key and self.dkim_selector):
            return None
        with needs_extra("dkim"):
            import dkim
        key, selector = _read_key(self.dkim_key), self.dkim_selector.encode()
        domain = (self.dkim_domain or sender.rpartition("@")[2]).encode()

        @lru_cache(maxsize=8)  # The batches of one alert have the same bytes.
        def sign(mail: bytes) -> bytes:
            # Every header: dkimpy's own choice leaves out List-Unsubscribe-Post (RFC 8058, 4).
            # From is named twice, so that nobody can add another (RFC 6376, 8.15).
            names = [*_HEADER_NAME.findall(mail.partition(b"\r\n\r\n")[0]), b"From"]
            relaxed = (b"relaxed", b"relaxed")
            header: bytes = dkim.sign(
                mail, selector, domain, key, canonicalize=relaxed, include_headers=names
            )
            return header + mail

        return sign

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        given = self.dkim_key or self.dkim_selector or self.dkim_domain
        if given and not self.signer(""):
            raise ValueError("DKIM needs both dkim_key and dkim_selector")
        return self


def _read_key(path: Path) -> bytes:
    try:
        key = serialization.load_pem_private_key(
            path.read_bytes().decode("utf-8-sig").encode(), None
        )
    except OSError as error:
        raise ValueError(f"cannot read dkim_key {path}: {error.strerror}") from None
    except (TypeError, ValueError):
        raise ValueError(f"dkim_key {path} holds no PEM key without a password") from None
    if not isinstance(key, RSAPrivateKey) or key.key_size < _SHORTEST_KEY:
        raise ValueError(f"dkim_key {path} is not an RSA key of at least {_SHORTEST_KEY} bits")
    return key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.TraditionalOpenSSL,
        serialization.NoEncryption(),
    )
