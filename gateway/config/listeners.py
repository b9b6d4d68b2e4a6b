"""The config's `[tls]` and `[public_tls]` tables, and `trusted_proxies`."""

import ssl
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, Self

from pydantic import PlainValidator, model_validator

from channel_adapters import ConfigPath, Secret, Settings


def _network(written: object) -> IPv4Network | IPv6Network:
    try:
        network = ip_network(str(written))
    except ValueError:
        raise ValueError('write an address or a network, such as "10.0.0.0/24"') from None
    if network.prefixlen == 0:
        raise ValueError("that would let anyone claim any address; name your proxies")
    return network


Network = Annotated[IPv4Network | IPv6Network, PlainValidator(_network)]


class ListenerTls(Settings):
    """A listener's certificate and key.

    The files are read with the config, so a reload takes up a renewed certificate.
    """

    certificate: ConfigPath
    """The certificate and its chain, in PEM."""
    key: ConfigPath | None = None
    """Its private key, unless that is in the same file."""
    key_password: Secret | None = None
    """For an encrypted key."""

    @cached_property
    def context(self) -> ssl.SSLContext:
        return self._new_context()

    def _new_context(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        context.options |= ssl.OP_NO_RENEGOTIATION
        try:
            context.load_cert_chain(self.certificate, self.key, self._password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise ValueError("the key belongs to another certificate") from None
            raise ValueError(
                "it needs a PEM certificate, its PEM key and that key's password, if any"
            ) from None
        return context

    def _password(self) -> str:
        # Without this callback OpenSSL would wait for someone to type at the terminal.
        if self.key_password is None:
            raise ValueError("the key is encrypted: set key_password")
        return self.key_password.get_secret_value()

    @model_validator(mode="after")
    def _files_load(self) -> Self:
        for key in ("certificate", "key", "client_ca"):
            if path := getattr(self, key, None):
                try:
                    path.open("rb").close()
                except OSError as error:
                    raise ValueError(f"cannot read {key} {path}: {error.strerror}") from None
        _ = self.context
        return self


class IntakeTls(ListenerTls):
    client_ca: ConfigPath | None = None
    """Sources, or readers of the stream, must show a certificate from these authorities."""

    def _new_context(self) -> ssl.SSLContext:
        context = super()._new_context()
        if self.client_ca:
            # Optional in the handshake: browsers and health checks use this listener too.
            context.verify_mode = ssl.CERT_OPTIONAL
            try:
                context.load_verify_locations(self.client_ca)
            except ssl.SSLError:
                raise ValueError(f"client_ca {self.client_ca} holds no PEM certificate") from None
        return context
