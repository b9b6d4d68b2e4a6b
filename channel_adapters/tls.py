"""TLS settings, and plain words for a connection that failed. Every protocol shares both."""

import os
import socket
import ssl
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Self

from pydantic import model_validator

from channel_adapters.settings import ConfigPath, Secret, Settings


class TlsSettings(Settings):
    """The partner's certificate and name are always checked: no key turns that off."""

    ca_file: ConfigPath | None = None
    """PEM certificates to trust in place of the system's."""
    client_certificate: ConfigPath | None = None
    """A PEM certificate and its chain, for mutual TLS."""
    client_key: ConfigPath | None = None
    """Its private key, unless that is in the same file."""
    client_key_password: Secret | None = None
    """For an encrypted key."""

    @property
    def has_tls_files(self) -> bool:
        return bool(self.ca_file or self.client_certificate)

    def ssl_context(self) -> ssl.SSLContext:
        """Reads files, so call it once, when the adapter is built. Do not change the result."""
        if not self.has_tls_files:
            return _system_context()
        try:
            context = _client_context(self.ca_file)
        except ssl.SSLError:
            raise ValueError(f"ca_file {self.ca_file} holds no PEM certificate") from None
        if self.client_certificate:
            try:
                context.load_cert_chain(self.client_certificate, self.client_key, self._password)
            except ssl.SSLError as error:
                cause = (
                    "the key belongs to another certificate"
                    if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED")
                    else "it needs a PEM certificate, its PEM key and that key's password, if any"
                )
                raise ValueError(f"client_certificate {self.client_certificate}: {cause}") from None
        return context

    def _password(self) -> str:
        # Without this callback OpenSSL would wait for someone to type at the terminal.
        if self.client_key_password is None:
            raise ValueError("the client key is encrypted: set client_key_password")
        return self.client_key_password.get_secret_value()

    @model_validator(mode="after")
    def _files_load(self) -> Self:
        if (self.client_key or self.client_key_password) and not self.client_certificate:
            raise ValueError("a client key needs client_certificate")
        for key in ("ca_file", "client_certificate", "client_key"):
            if path := getattr(self, key):
                try:
                    path.open("rb").close()
                except OSError as error:
                    raise ValueError(f"cannot read {key} {path}: {error.strerror}") from None
        if self.has_tls_files:
            self.ssl_context()
        return self


@cache
def _system_context() -> ssl.SSLContext:
    return _client_context(None)


def _client_context(ca_file: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=ca_file)
    # From 3.13 Python also insists on RFC 5280's form, and so refuses a root without a Subject Key
    # Identifier, such as TWCA's. OpenSSL has one switch for all of those rules of form. Signatures,
    # names, dates, key usage and the right to issue are checked without it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def diagnose(error: BaseException) -> str:
    """What went wrong with a connection, from the error or from one that it wraps.

    It never quotes a library's own message, which may hold a URL with credentials.
    """
    for cause in reversed(list(_causes(error))):
        if diagnosis := _diagnosis(cause):
            return diagnosis
    return f"the connection failed ({type(error).__name__})"


def certificate_refused(error: BaseException) -> bool:
    """Whether the partner turned our certificate down, and so read nothing that we sent.

    Under TLS 1.3 a client learns this only after it has written its request.
    """
    return any(map(_is_certificate_alert, _causes(error)))


def _is_certificate_alert(error: BaseException) -> bool:
    reason = getattr(error, "reason", None) or ""
    return (
        isinstance(error, ssl.SSLError)
        and "_ALERT_" in reason
        and ("CERTIFICATE" in reason or reason.endswith("UNKNOWN_CA"))
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


# OpenSSL's X509_V_ERR codes.
_UNTRUSTED = (2, 18, 19, 20, 21)
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG")


def _diagnosis(error: BaseException) -> str | None:
    match error:
        case socket.gaierror():
            return f"name lookup failed: {error.strerror}"
        case ssl.SSLWantReadError() | ssl.SSLWantWriteError():
            return None
        case ssl.SSLCertVerificationError(verify_code=code, verify_message=message):
            advice = "; for a private authority, set ca_file" if code in _UNTRUSTED else ""
            return f"the partner's certificate is not accepted: {message.rstrip('.')}{advice}"
        case ssl.SSLError(reason=str(reason)):
            words = reason.lower().replace("_", " ")
            if _is_certificate_alert(error):
                return f"the partner wants a client certificate that it trusts ({words})"
            if reason in _NOT_TLS:
                return "the partner does not speak TLS on this port"
            return f"TLS failed: {words}"
        case TimeoutError():
            return "timed out"
        case ConnectionRefusedError():
            return "connection refused: nothing listens on that port"
        case ConnectionError() | EOFError():
            return "the partner closed the connection"
        case OSError(errno=int(number)) if number > 0 and not isinstance(error, ssl.SSLError):
            return os.strerror(number).lower()
    return None
