"""Content embedded in an alert: decoding it, checking its digest, and serving it safely."""

import base64
import hashlib
import re
from contextlib import suppress

from gateway.alerts.cap.model import Resource
from gateway.alerts.cap.rules import FindingCollector

OPAQUE = "application/octet-stream"

# Types that no browser runs as a page. SVG, HTML, XML and PDF can all carry scripts.
_PASSIVE = {
    "image/png": re.compile(rb"\x89PNG\r\n\x1a\n"),
    "image/jpeg": re.compile(rb"\xff\xd8\xff"),
    "image/gif": re.compile(rb"GIF8[79]a"),
    "image/webp": re.compile(rb"RIFF....WEBP", re.S),
    "audio/wav": re.compile(rb"RIFF....WAVE", re.S),
    "audio/mpeg": re.compile(rb"ID3|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"),
    "audio/ogg": re.compile(rb"OggS"),
    "video/mp4": re.compile(rb"\0\0..ftyp", re.S),
}


def safe_type(resource: Resource) -> str:
    """Choose the Content-Type for embedded content. The bytes decide, not the sender's label."""
    content = resource.content or b""
    for kind, opening in _PASSIVE.items():
        if opening.match(content):
            return kind
    if resource.mime_type.partition(";")[0].strip().lower() in ("text/plain", "text/csv"):
        with suppress(UnicodeDecodeError):
            content.decode()
            return "text/plain; charset=utf-8"
    return OPAQUE


def embedded_content(
    encoded: str, digest: str | None, size: int | None, line: int | None, report: FindingCollector
) -> bytes | None:
    """Decode a derefUri, or report it as damaged. The alert then goes on without it."""
    compact = "".join(encoded.split()).rstrip("=")
    try:
        content = base64.b64decode(compact + "=" * (-len(compact) % 4), validate=True)
    except ValueError:
        report.add("resource-base64", "<derefUri> is not base64, and was left out", line)
        return None
    # Canada's NAAD System takes the digest of the base64 text.
    forms = (content, encoded.encode(), base64.b64encode(content))
    if digest and not any(_has_digest(form, digest) for form in forms):
        message = "the embedded content does not match its <digest>, and was left out"
        report.add("resource-digest", message, line)
        return None
    if size is not None and size != len(content):
        report.add("resource-size", f"<size> is {size}, but the content has {len(content)}", line)
    return content or None


def _has_digest(content: bytes, digest: str) -> bool:
    """Compare with the SHA-1 in hexadecimal and in base64, since CAP names no notation."""
    sha1 = hashlib.sha1(content, usedforsecurity=False).digest()
    digest = "".join(digest.split())
    return digest.lower() == sha1.hex() or digest == base64.b64encode(sha1).decode()
