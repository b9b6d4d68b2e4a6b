"""The config's `[stream]` table."""

import ssl
from typing import Annotated

from pydantic import Field

from channel_adapters import Settings
from gateway.config.listeners import IntakeTls, Network
from gateway.config.values import ListenAddress


class StreamTls(IntakeTls):
    """With `client_ca`, every reader must show a certificate."""

    def _new_context(self) -> ssl.SSLContext:
        context = super()._new_context()
        if self.client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
        return context


class StreamSettings(Settings):
    listen: ListenAddress
    """Where readers connect."""
    tls: StreamTls | None = None
    allow: Annotated[tuple[Network, ...], Field(min_length=1)] | None = None
    """The addresses and networks that may connect. By default, all."""
    max_readers: Annotated[int, Field(ge=1, le=1000)] = 100
    """More readers are refused. Set `allow` or `client_ca`, so that strangers cannot fill it."""
    heartbeat_interval: Annotated[float, Field(gt=0, le=60)] = 30
    """Up to 60 seconds."""
    # A counted repeat of \w would compile to 8 MB.
    heartbeat_sender: Annotated[str, Field(pattern=r"^[\w.@-]+$", max_length=100)] = (
        "NAADS-Heartbeat"
    )
    """Canada's readers recognise a heartbeat only by this name."""
