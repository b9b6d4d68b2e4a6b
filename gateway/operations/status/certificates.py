"""The certificates that a config names, and when each is valid."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from channel_adapters import Settings
from gateway.config.load import Config

_KEYS = ("certificate", "certificates", "ca_file", "client_ca")


@dataclass(frozen=True)
class Certificate:
    use: str
    """Where the config names it, such as "partner carrier-a client_certificate"."""
    file: Path
    valid_from: datetime
    valid_until: datetime


def files_of(config: Config) -> Iterator[tuple[str, Path]]:
    """List each path in the config, after the words that say where it stands."""
    yield from _paths("", config.settings)
    for source in config.sources:
        yield from _paths(f"source {source.name} ", source)
    for partner in config.partners:
        yield from _paths(f"partner {partner.settings.name} ", partner.adapter_settings)


def certificates_of(config: Config) -> list[Certificate]:
    """Read the certificates, one for each key of the config."""
    found: dict[str, list[Certificate]] = {}
    for use, file in files_of(config):
        if use.endswith(_KEYS):
            found.setdefault(use, []).extend(_read(use, file))
    # A chain ends when its first certificate expires; a list of trusted ones, with its last.
    return [
        (min if use.endswith("certificate") else max)(some, key=lambda one: one.valid_until)
        for use, some in found.items()
        if some
    ]


def _paths(where: str, settings: Settings) -> Iterator[tuple[str, Path]]:
    for key, value in settings:
        for one in value if isinstance(value, tuple) else (value,):
            if isinstance(one, Path):
                yield where + key, one
            elif isinstance(one, Settings):
                yield from _paths(f"{where}{key}.", one)


def _read(use: str, file: Path) -> list[Certificate]:
    from cryptography import x509  # large, and many configs name no certificate

    try:
        content = file.read_bytes()
        if b"-----BEGIN" in content:
            loaded = x509.load_pem_x509_certificates(content)
        else:
            loaded = [x509.load_der_x509_certificate(content)]
    except (OSError, ValueError):
        return []  # It was read when the config was loaded, and is being replaced.
    return [Certificate(use, file, c.not_valid_before_utc, c.not_valid_after_utc) for c in loaded]
