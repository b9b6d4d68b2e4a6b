"""The headers of each kind of answer: its type, who may cache it, and what a browser may run."""

import re

# A browser always asks again, which costs a 304. A CDN may answer for two seconds.
_BRIEFLY = "public, max-age=0, s-maxage=2"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'"
)
_NO_SNIFFING = {"X-Content-Type-Options": "nosniff"}
_DATA = _NO_SNIFFING | {"Access-Control-Allow-Origin": "*"}
_SENDERS_BYTES = _DATA | {
    "Cache-Control": "public, max-age=3600",
    "Content-Security-Policy": "default-src 'none'; media-src 'self'; sandbox allow-same-origin",
}
_STATIC_NAME = re.compile(r"[\w-]+\.(\w+)", re.ASCII)
_STATIC_TYPES = {
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
    "png": "image/png",
    "woff2": "font/woff2",
}

PAGE = _NO_SNIFFING | {
    "Content-Type": "text/html; charset=utf-8",
    "Cache-Control": _BRIEFLY,
    "Content-Security-Policy": _POLICY + "; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Vary": "Accept-Encoding, Accept-Language",
}
OWN_PAGE = PAGE | {"Vary": "Accept-Encoding, Accept-Language, Cookie"}
"""A page that depends on the reader's township."""
ERROR_PAGE = PAGE | {"Cache-Control": "no-store"}
TICKER = PAGE | {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": _POLICY,
    "Vary": "Accept-Encoding",
}
"""Playout systems may put the ticker in a frame."""
CAP_FILE = _SENDERS_BYTES | {"Content-Type": "application/cap+xml"}
ARCHIVED = CAP_FILE | {"Cache-Control": "no-cache"}
BORDERS = _DATA | {"Content-Type": "application/json", "Cache-Control": "public, max-age=86400"}
PROBLEM = _DATA | {"Content-Type": "application/problem+json", "Cache-Control": "no-store"}
STALE = {"X-Alerts-Stale": "true"}


def feed(kind: str) -> dict[str, str]:
    return _DATA | {"Content-Type": f"{kind}; charset=utf-8", "Cache-Control": _BRIEFLY}


def tv_feed(kind: str) -> dict[str, str]:
    """No cache may keep a text on the air after it has ended."""
    return feed(kind) | {"Cache-Control": "no-cache, max-age=0"}


def resource(kind: str, download: bool) -> dict[str, str]:
    disposition = "attachment" if download else "inline"
    return _SENDERS_BYTES | {"Content-Type": kind, "Content-Disposition": disposition}


def static(name: str) -> dict[str, str] | None:
    """None unless it is the plain name of a kind of file that a page can use."""
    match = _STATIC_NAME.fullmatch(name)
    if not (kind := match and _STATIC_TYPES.get(match[1])):
        return None
    return _NO_SNIFFING | {"Content-Type": kind, "Cache-Control": "public, max-age=300"}
