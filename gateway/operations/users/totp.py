"""The console's second factor: codes from an authenticator app (RFC 6238), and recovery codes."""

import hmac
import re
import unicodedata
from dataclasses import replace
from hashlib import sha256

import pyotp

from gateway.operations.users.passwords import random_password
from gateway.store.records import Totp

SECRET = "[A-Z2-7]{32}"
RECOVERY_CODES = 8

_STEP = 30
_DRIFT = (-1, 0, 1)
"""Steps by which a phone's clock, or a slow typist, may be off."""


def new_secret() -> str:
    return pyotp.random_base32(32)


def link_for_app(secret: str, name: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(name, issuer_name="cap-gateway")


def set_up(secret: str, code: str, now: float) -> tuple[Totp, list[str]] | None:
    """Make a second factor and its recovery codes, if `code` shows that the app has the secret."""
    proven = after_use(Totp(secret=secret, last_step=0, recovery_codes=[]), code, now)
    if proven is None:
        return None
    codes = [random_password() for _ in range(RECOVERY_CODES)]
    return replace(proven, recovery_codes=[_digest(_plain(code)) for code in codes]), codes


def after_use(totp: Totp, code: str, now: float) -> Totp | None:
    """Give the factor with this code spent, or None if the code is wrong or spent already."""
    typed, app = _plain(code), pyotp.HOTP(totp.secret)
    for step in (int(now // _STEP) + drift for drift in _DRIFT):
        if step > totp.last_step and hmac.compare_digest(app.at(step), typed):
            return replace(totp, last_step=step)
    left = [digest for digest in totp.recovery_codes if digest != _digest(typed)]
    return replace(totp, recovery_codes=left) if len(left) < len(totp.recovery_codes) else None


def _plain(code: str) -> str:
    """Apps show a space in the code, and a Chinese input method may be in full-width mode."""
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", code).lower())


def _digest(code: str) -> str:
    return sha256(code.encode()).hexdigest()
