"""Takes secrets out of text. Replies, errors, the audit log and the process log all use this."""

from collections.abc import Iterable, Iterator
from urllib.parse import unquote, urlsplit

HIDDEN = "[secret]"
_SHORTEST_PART = 8


def redact(text: str, secrets: Iterable[str], *, shortest: int = 1) -> str:
    """Hide each secret, the password of one that is a URL, and the start of one that was cut."""
    forms = {form for secret in secrets for form in _forms(secret) if len(form) >= shortest}
    found = sorted(span for form in forms for span in _spans(text, form))
    pieces, done = [], 0
    for start, end in found:
        if start >= done:  # Secrets that overlap are hidden as one.
            pieces += [text[done:start], HIDDEN]
        done = max(done, end)
    return "".join([*pieces, text[done:]])


def _forms(secret: str) -> list[str]:
    try:
        url = urlsplit(secret)
    except ValueError:
        return [secret]
    if url.password:
        return [secret, url.password, unquote(url.password)]
    only_a_host = url.scheme and url.netloc and not (url.username or url.path[1:] or url.query)
    return [] if only_a_host else [secret]


def _spans(text: str, secret: str) -> Iterator[tuple[int, int]]:
    # A message may quote only the start of what a server echoed. A URL's start is no secret.
    opening = secret if "://" in secret else secret[:_SHORTEST_PART]
    start = text.find(opening)
    while start >= 0:
        length = len(opening)
        while length < len(secret) and text.startswith(secret[length], start + length):
            length += 1
        yield start, start + length
        start = text.find(opening, start + 1)
