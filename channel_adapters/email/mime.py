"""Writes a mail of plain text and HTML in 7-bit ASCII, which every server carries unchanged.

The standard library's generator needs milliseconds to fold and encode a message, and ours all have
one shape. The tests read what this writes with the standard library's parser.
"""

from base64 import b64encode, encodebytes
from collections.abc import Mapping
from email.utils import formataddr

# Base64 has no hyphen or underscore, so no part can contain the boundary.
_BOUNDARY = b"=_cap-gateway"
_WORD_BYTES = 39
"""With "Subject: " before it, an encoded word then keeps to 76 columns (RFC 2047, 2)."""


def encode_text(text: str) -> str:
    """Any text as the folded value of a header. No encoded word ends inside a character."""
    rest, words = text.encode(), []
    while rest:
        word = rest[:_WORD_BYTES].decode(errors="ignore").encode()
        words.append(f"=?utf-8?b?{b64encode(word).decode()}?=")
        rest = rest[len(word) :]
    return "\r\n ".join(words)


def encode_mailbox(name: str, address: str) -> str:
    """`formataddr` would write a long Chinese name as one word, over the 75 characters allowed."""
    return formataddr((name, address)) if name.isascii() else f"{encode_text(name)}\r\n <{address}>"


def compose(headers: Mapping[str, str], text: str, html: str) -> bytes:
    """`headers` are already ASCII and folded."""
    return b"".join(
        (
            "".join(f"{name}: {value}\r\n" for name, value in headers.items()).encode("ascii"),
            b"MIME-Version: 1.0\r\n",
            b'Content-Type: multipart/alternative; boundary="%b"\r\n\r\n' % _BOUNDARY,
            _part(b"plain", text),
            _part(b"html", html),
            b"--%b--\r\n" % _BOUNDARY,
        )
    )


def _part(subtype: bytes, content: str) -> bytes:
    lines = content.encode().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    return (
        b"--%b\r\nContent-Type: text/%b; charset=utf-8\r\n"
        b"Content-Transfer-Encoding: base64\r\n\r\n%b"
    ) % (_BOUNDARY, subtype, encodebytes(lines).replace(b"\n", b"\r\n"))
