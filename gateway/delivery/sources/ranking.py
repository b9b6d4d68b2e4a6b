"""Decides from a feed's index which file to fetch first. NCDR allows one request in 3 seconds.

An index names no sender, so whether the source accepts an entry is a guess. The guess only puts
an entry last, and never leaves it out. So a wrong guess can delay a warning, but not lose it.

An alert must not outrank its own Cancel or Update, or it would ring a phone after it has ended.
So an author's entries are judged together, and a Cancel is as urgent as anything.
"""

import re
from typing import NamedTuple

from gateway.config.values import matches_sender
from gateway.delivery.sources.index import IndexEntry

_URGENT_TITLE = re.compile("海嘯|地震|颱風|雷雨|解除")
_URGENT_FOR = 3600
"""Seconds. Last week's earthquakes must not come before today's rain."""
_AGENCY_IN_ID = re.compile(r"[a-z]+")
_AGENCY_IN_LINK = re.compile(r"/capstorage/(\w+)/")
_AGENCY_OF_AUTHOR = {"中央氣象署": "cwa", "中央氣象局": "cwb", "水利署": "wra"}


class Rank(NamedTuple):
    """Where an entry stands in the queue. The greatest goes first."""

    expected: bool
    """It is probably an Actual alert of a sender that the source accepts."""
    new: bool
    """It is not a link that is merely being looked at again."""
    urgent: bool
    recency: float
    updated: float


class Ranking:
    def __init__(self, senders: frozenset[str]) -> None:
        self._senders = senders
        self._labels = {label for sender in senders for label in re.findall("[a-z0-9]+", sender)}
        self._expected_authors = {""}

    def listed(self, entry: IndexEntry) -> None:
        """Expect the entry's author if its name, id or link points to an accepted sender."""
        if not self.expects(entry.author) and any(map(self._accepts, _agencies(entry))):
            self.expect(entry.author)

    def expect(self, author: str) -> None:
        self._expected_authors.add(author)

    def expects(self, author: str) -> bool:
        return author in self._expected_authors

    def of_new(self, entry: IndexEntry, found_at: float, now: float) -> Rank:
        updated = entry.updated or 0
        grave = bool(_URGENT_TITLE.search(entry.title)) or entry.msg_type.lower() == "cancel"
        urgent = grave and updated > now - _URGENT_FOR
        return Rank(self._expected(entry), True, urgent, found_at, updated)

    def of_recheck(self, entry: IndexEntry, checked_at: float) -> Rank:
        """Rank a link that may change: the one that was checked longest ago comes first."""
        return Rank(self._expected(entry), False, False, -checked_at, 0)

    def _expected(self, entry: IndexEntry) -> bool:
        return self.expects(entry.author) and entry.status.lower() in ("", "actual")

    def _accepts(self, agency: str) -> bool:
        domain = f"{agency}.gov.tw"
        return agency in self._labels or any(
            matches_sender(self._senders, sender) for sender in (domain, f"alerts@{domain}")
        )


def _agencies(entry: IndexEntry) -> list[str]:
    """Find the short names, such as "cwa", under which NCDR files the entry."""
    in_id = _AGENCY_IN_ID.findall(entry.name.lower())[:1]
    in_link = _AGENCY_IN_LINK.findall((entry.link or "").lower())
    return [*in_id, *in_link, _AGENCY_OF_AUTHOR.get(entry.author, "unknown")]
