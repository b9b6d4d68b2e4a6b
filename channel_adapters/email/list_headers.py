"""The headers that large providers want of a mailing list (RFC 2919, 2369 and 8058)."""

import hmac
import re
from typing import Self
from urllib.parse import quote

from pydantic import field_validator, model_validator

from channel_adapters.email.dkim import DnsName
from channel_adapters.settings import OneOrSeveral, Secret, Settings

_LINK = re.compile(r"(https://|mailto:)([^\s<>{}]|\{address\}|\{token\}){1,500}")


class ListSettings(Settings):
    list_id: DnsName | None = None
    """For the `List-Id` header."""
    list_unsubscribe: OneOrSeveral[str] = ()
    """`https://` or `mailto:` links, which may hold `{address}` and `{token}`."""
    unsubscribe_secret: Secret | None = None
    """The key of `{token}`."""

    @property
    def has_personal_links(self) -> bool:
        return any("{" in link for link in self.list_unsubscribe)

    def list_headers(self, recipient: str) -> dict[str, str]:
        headers = {"List-Id": f"<{self.list_id}>"} if self.list_id else {}
        if links := self.list_unsubscribe:
            values = {"address": quote(recipient, safe=""), "token": self._token(recipient)}
            headers["List-Unsubscribe"] = ",\r\n ".join(f"<{x.format(**values)}>" for x in links)
        # One click is a bare POST, so only a link that names its reader can serve it.
        if any(link.startswith("https:") and "{" in link for link in links):
            headers["List-Unsubscribe-Post"] = "List-Unsubscribe=One-Click"
        return headers

    def _token(self, recipient: str) -> str:
        key = self.unsubscribe_secret.get_secret_value() if self.unsubscribe_secret else ""
        return hmac.digest(key.encode(), recipient.encode(), "sha256").hex()

    @field_validator("list_unsubscribe")
    @classmethod
    def _are_links(cls, links: tuple[str, ...]) -> tuple[str, ...]:
        for link in links:
            if not (link.isascii() and link.isprintable() and _LINK.fullmatch(link)):
                raise ValueError(
                    f"{link!r} is not an https:// or mailto: link in ASCII, "
                    "with nothing in braces but {address} and {token}"
                )
        return links

    @model_validator(mode="after")
    def _links_cannot_be_forged(self) -> Self:
        for link in self.list_unsubscribe:
            if "{" in link and not ("{token}" in link and self.unsubscribe_secret):
                raise ValueError(
                    "a personal link needs {token} and unsubscribe_secret, "
                    "or anyone could take another person off the list"
                )
        return self
