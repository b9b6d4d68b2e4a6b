"""Reads what a feed's address gives: an Atom, RSS or NCDR JSON index, or one CAP alert.

Anything else is a failure. Read as an empty feed, it would look like a quiet day.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo
from email.utils import parsedate_to_datetime
from hashlib import sha256
from typing import Any
from urllib.parse import urljoin

import orjson
from lxml import etree

from gateway.alerts.cap.decoding import decode
from gateway.alerts.cap.document import Element, parse, split_tag
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.rules import Report, quoted

_CAP_TYPES = ("application/cap+xml", "application/common-alerting-protocol+xml")
_UNFINISHED = ("empty", "cut-off", "html")


class Unavailable(Exception):
    """The server did not give what was asked for. It may next time."""


class TooSoon(Unavailable):
    def __init__(self, reason: str, wait: float = 0) -> None:
        super().__init__(reason)
        self.wait = wait


@dataclass(frozen=True, slots=True)
class IndexEntry:
    key: str
    """Differs once the entry does. An id alone would not do: NCDR repeats them."""
    name: str
    updated: float | None = None
    link: str | None = None
    alert: bytes | None = None
    """The CAP message, if the index itself holds it."""


def read_index(body: bytes, zone: tzinfo) -> list[IndexEntry]:
    """Raises Unavailable."""
    if (document := _json(body)) is not None:
        return list(_json_entries(document, zone))
    try:
        root = _xml(body)
    except Unreadable as error:
        raise Unavailable(_cause(error)) from None
    match _name(root):
        case "feed" | "rss" | "rdf":
            items = (e for e in root.iter(etree.Element) if _name(e) in ("entry", "item"))
            return [_xml_entry(item, zone) for item in items]
        case "entry":
            return [_xml_entry(root, zone)]
        case "alert":
            return [_entry(_text(root, "identifier"), "", None, zone, body)]
        case other:
            raise Unavailable(f"the answer is <{other[:40]}>, not an index or a CAP alert")


def require_document(body: bytes) -> None:
    """Raise Unavailable if a link gave a stand-in for its file, or only part of the file.

    Other faults are for intake to refuse, since asking again would not mend them.
    """
    try:
        if _json(body) is None:
            _xml(body)
    except Unreadable as error:
        if error.finding.code in _UNFINISHED:
            raise Unavailable(_cause(error)) from None


def _xml(body: bytes) -> Element:
    root = parse(body, Report())
    if _name(root) == "warningmessage":
        raise _refusal("".join(root.itertext()))
    return root


def _json(body: bytes) -> dict[str, Any] | None:
    if not body[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return None
    try:
        document: dict[str, Any] = orjson.loads(decode(body).text)
    except ValueError:
        raise Unavailable("the answer is JSON that is broken or cut off") from None
    wrapper = document.get("WarningMessage", document)
    if isinstance(wrapper, dict) and "Warning" in wrapper:
        raise _refusal(str(wrapper["Warning"]))
    return document


def _refusal(warning: str) -> Unavailable:
    """NCDR's, which can come with HTTP 200."""
    said = quoted(warning.strip())
    if "間隔" in warning:
        return TooSoon(f"the server refuses requests this close together: {said}")
    if "登入" in warning:
        return Unavailable(f"the server wants a member's key (apikey= in the URL): {said}")
    return Unavailable(f"the server refuses: {said}")


def _cause(error: Unreadable) -> str:
    if error.finding.code == "html":
        return "the answer is an HTML page"
    return f"the answer cannot be read: {error}"


def _json_entries(document: dict[str, Any], zone: tzinfo) -> Iterator[IndexEntry]:
    feed = document.get("feed", document)
    if not (isinstance(feed, dict) and ("entry" in feed or feed.keys() >= {"id", "updated"})):
        raise Unavailable("the answer is JSON, but not NCDR's index; ask for CAP or Atom")
    for item in _listed(feed.get("entry")):
        fields = item if isinstance(item, dict) else {"id": item}
        links = [
            (str(link.get("@rel", "")), str(link.get("@type", "")), str(link.get("@href") or ""))
            for link in _listed(fields.get("link"))
            if isinstance(link, dict)
        ]
        name, updated = str(fields.get("id") or ""), str(fields.get("updated") or "")
        yield _entry(name, updated, _best(links), zone)


def _listed(value: Any) -> list[Any]:
    """JSON that was made from XML has no list for a lone element."""
    return value if isinstance(value, list) else [value] if value else []


def _xml_entry(item: Element, zone: tzinfo) -> IndexEntry:
    name = _text(item, "id") or _text(item, "guid") or _text(item, "title")
    updated = _text(item, "updated") or _text(item, "pubdate") or _text(item, "published")
    links = []
    for child in item.iterchildren(etree.Element):
        match _name(child):
            case "link":
                rss_link = (child.text or "") if _name(item) == "item" else ""
                rel, target = child.get("rel", ""), child.get("href", rss_link)
            case "enclosure":
                rel, target = "enclosure", child.get("url", "")
            case "content":
                rel, target = "content", child.get("src", "")
            case _:
                continue
        if target := target.strip():
            with suppress(ValueError):
                target = urljoin(child.base or "", target)  # xml:base
            links.append((rel, child.get("type", ""), target))
    for inner in item.iter(etree.Element):
        if _name(inner) == "alert" and _text(inner, "identifier"):
            alert = etree.tostring(inner, encoding="utf-8", with_tail=False)
            return _entry(name, updated, None, zone, alert)
    return _entry(name, updated, _best(links), zone)


def _best(links: list[tuple[str, str, str]]) -> str | None:
    """Of (rel, type, address): one that says it is CAP, or else the entry's own, XML first."""
    cap = [link for link in links if link[1].lower().startswith(_CAP_TYPES)]
    own = [link for link in links if link[0] in ("", "alternate")]
    ranked = cap + sorted(own, key=lambda link: "html" in link[1])
    return next((address for _, _, address in ranked if address), None)


def _entry(
    name: str, updated: str, link: str | None, zone: tzinfo, alert: bytes | None = None
) -> IndexEntry:
    key = sha256(alert or f"{name}\n{updated}\n{link}".encode()).hexdigest()[:16]
    return IndexEntry(
        key, name[:200] or "an entry without an id", _time(updated, zone), link, alert
    )


def _time(text: str, zone: tzinfo) -> float | None:
    for read in (datetime.fromisoformat, parsedate_to_datetime):
        with suppress(ValueError, OverflowError):
            moment = read(text)
            return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    return None


def _name(element: Element) -> str:
    return split_tag(element)[1].lower()


def _text(parent: Element, name: str) -> str:
    children = parent.iterchildren(etree.Element)
    return next(((c.text or "").strip() for c in children if _name(c) == name), "")
