"""Reads what a feed's address gives: an Atom, RSS or NCDR JSON index, a list, or one CAP alert.

Anything else is a failure. If it counted as an empty feed, it would look like a day without alerts.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from email.utils import parsedate_to_datetime
from hashlib import sha256
from typing import Any, NamedTuple
from urllib.parse import urljoin

import orjson
from lxml import etree

from gateway.alerts.cap.decoding import decode
from gateway.alerts.cap.document import Element, local_name, parse
from gateway.alerts.cap.envelope import EDXL_ROOT, Unpacker
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.rules import FindingCollector, quoted

_CAP_TYPES = ("application/cap+xml", "application/common-alerting-protocol+xml")
_UNFINISHED = ("empty", "cut-off", "html")
_LISTS = (EDXL_ROOT, "alerts")
_DATES = ("updated", "pubdate", "published")
_NEXT = ("next", "http://www.iana.org/assignments/relation/next")


class Unavailable(Exception):
    """The server did not give what was asked for. It may next time."""


class TooSoon(Unavailable):
    """The server asks for fewer requests."""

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
    may_change: bool = False
    """It has a link and no date, so the file can change while the entry stays the same."""
    author: str = ""
    title: str = ""
    status: str = ""
    msg_type: str = ""


class Index(NamedTuple):
    entries: list[IndexEntry]
    next_link: str | None = None


class _Link(NamedTuple):
    rel: str
    type: str
    address: str


def read_index(body: bytes, zone: tzinfo) -> Index:
    """Read one page of an index. Raises Unavailable."""
    if _is_json(body):
        return _json_index(_json(body), zone)
    try:
        root = _xml(body)
    except Unreadable as error:
        raise Unavailable(_cause(error)) from None
    unpacker = Unpacker()
    match local_name(root):
        case "feed" | "rss" | "rdf":
            items = _outermost(root, "entry", "item")
            entries = [entry for item in items for entry in _xml_entries(item, zone, unpacker)]
            heads = [root, *_children(root, "channel")]
            return Index(entries, _next([link for head in heads for link in _xml_links(head)]))
        case "entry":
            return Index(_xml_entries(root, zone, unpacker))
        case "alert":
            return Index([_whole(body, _text(root, "identifier"))])
        case other if other in _LISTS:
            return Index(_list_entries(root, zone))
        case other:
            raise Unavailable(f"the answer is <{other[:40]}>, not an index or a CAP alert")


def read_linked_file(body: bytes, zone: tzinfo) -> list[IndexEntry]:
    """Read the file behind a link as its alerts, newest first.

    Raises Unavailable if it is an error page, or only a part of the file. Other faults are for
    intake to refuse, since asking again would not fix them.
    """
    if _is_json(body):
        _json(body)
        return [_whole(body, "")]
    try:
        root = _xml(body)
    except Unreadable as error:
        if error.finding.code in _UNFINISHED:
            raise Unavailable(_cause(error)) from None
        return [_whole(body, "")]
    if local_name(root) in _LISTS and len(alerts := list(_outermost(root, "alert"))) > 1:
        unpacker = Unpacker()
        entries = [_embedded(alert, zone, unpacker) for alert in alerts]
        return sorted(entries, key=lambda entry: entry.updated or 0, reverse=True)
    return [_whole(body, _text(root, "identifier"))]


def _xml(body: bytes) -> Element:
    root = parse(body, FindingCollector())
    if local_name(root) == "warningmessage":
        raise _refusal("".join(root.itertext()))
    return root


def _is_json(body: bytes) -> bool:
    return body[:100].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _json(body: bytes) -> dict[str, Any]:
    try:
        document: dict[str, Any] = orjson.loads(decode(body).text)
    except ValueError:
        raise Unavailable("the answer is JSON that is broken or cut off") from None
    wrapper = document.get("WarningMessage", document)
    if isinstance(wrapper, dict) and "Warning" in wrapper:
        raise _refusal(str(wrapper["Warning"]))
    return document


def _refusal(warning: str) -> Unavailable:
    """Explain NCDR's refusal, which can come with HTTP 200."""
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


def _json_index(document: dict[str, Any], zone: tzinfo) -> Index:
    feed = document.get("feed", document)
    if not (isinstance(feed, dict) and ("entry" in feed or feed.keys() >= {"id", "updated"})):
        raise Unavailable("the answer is JSON, but not NCDR's index; ask for CAP or Atom")
    items = (
        item if isinstance(item, dict) else {"id": item} for item in _listed(feed.get("entry"))
    )
    return Index([_json_entry(item, zone) for item in items], _next(_json_links(feed)))


def _json_entry(item: dict[str, Any], zone: tzinfo) -> IndexEntry:
    def text(name: str, inner: str = "#text") -> str:
        value = item.get(name)
        return str((value.get(inner) if isinstance(value, dict) else value) or "")

    entry = _linked(text("id"), text("updated"), _json_links(item), zone)
    return replace(
        entry,
        author=text("author", "name"),
        title=text("title"),
        status=text("status"),
        msg_type=text("msgType"),
    )


def _json_links(parent: dict[str, Any]) -> list[_Link]:
    return [
        _Link(*(str(link.get(name) or "") for name in ("@rel", "@type", "@href")))
        for link in _listed(parent.get("link"))
        if isinstance(link, dict)
    ]


def _listed(value: Any) -> list[Any]:
    """Make a list of a lone value, which JSON that was made from XML leaves bare."""
    return value if isinstance(value, list) else [value] if value else []


def _xml_entries(item: Element, zone: tzinfo, unpacker: Unpacker) -> list[IndexEntry]:
    """Give each alert that an entry holds, or else the entry's link."""
    if alerts := [each for each in _outermost(item, "alert") if _text(each, "identifier")]:
        return [_embedded(alert, zone, unpacker) for alert in alerts]
    name = _text(item, "id") or _text(item, "guid") or _text(item, "title")
    updated = next(filter(None, (_text(item, tag) for tag in _DATES)), "")
    entry = replace(
        _linked(name, updated, _xml_links(item), zone),
        author=next((_text(author, "name") for author in _children(item, "author")), ""),
        title=_text(item, "title"),
        status=_text(item, "status"),
        msg_type=_text(item, "msgtype"),
    )
    return [entry]


def _xml_links(parent: Element) -> list[_Link]:
    links = []
    for child in _children(parent, "link", "enclosure", "content"):
        match local_name(child):
            case "link":
                rss_link = (child.text or "") if local_name(parent) == "item" else ""
                rel, target = child.get("rel", ""), child.get("href", rss_link)
            case "enclosure":
                rel, target = "enclosure", child.get("url", "")
            case _:
                rel, target = "content", child.get("src", "")
        if target := target.strip():
            with suppress(ValueError):
                target = urljoin(child.base or "", target)  # xml:base
            links.append(_Link(rel, child.get("type", ""), target))
    return links


def _list_entries(root: Element, zone: tzinfo) -> list[IndexEntry]:
    """Give each alert of an EDXL or <alerts> list. Content that is no alert gets refused."""
    unpacker, entries = Unpacker(), []
    plain = local_name(root) == "alerts"
    for part in root.iterchildren(etree.Element):
        alerts = list(_outermost(part, "alert"))
        entries += [_embedded(alert, zone, unpacker) for alert in alerts]
        if not alerts and (plain or local_name(part) in ("contentobject", "content")):
            content = unpacker.unpack(part)
            name = f"<{local_name(part)[:40]}>"
            entries.append(IndexEntry(_key(content.identity), name, alert=content.document))
    return entries


def _embedded(alert: Element, zone: tzinfo, unpacker: Unpacker) -> IndexEntry:
    document, identity = unpacker.unpack(alert)
    name, sent = _name(_text(alert, "identifier")), _time(_text(alert, "sent"), zone)
    return IndexEntry(_key(identity), name, sent, alert=document)


def _whole(body: bytes, identifier: str) -> IndexEntry:
    return IndexEntry(_key(body), _name(identifier), alert=body)


def _linked(name: str, updated: str, links: list[_Link], zone: tzinfo) -> IndexEntry:
    link = _best(links)
    key = _key(f"{name}\n{updated or 'undated'}\n{link}".encode())
    may_change = bool(link) and not updated
    return IndexEntry(key, _name(name), _time(updated, zone), link, may_change=may_change)


def _best(links: list[_Link]) -> str | None:
    """Choose the link that says it is CAP, or else the entry's own, XML first."""
    cap = [link for link in links if link.type.lower().startswith(_CAP_TYPES)]
    own = [link for link in links if link.rel in ("", "alternate")]
    ranked = cap + sorted(own, key=lambda link: "html" in link.type)
    return next((link.address for link in ranked if link.address), None)


def _next(links: list[_Link]) -> str | None:
    return next(
        (each.address for each in links if each.rel.lower() in _NEXT and each.address), None
    )


def _key(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]


def _name(written: str) -> str:
    return written[:200] or "an entry without an id"


def _time(text: str, zone: tzinfo) -> float | None:
    for read in (datetime.fromisoformat, parsedate_to_datetime):
        with suppress(ValueError, OverflowError):
            moment = read(text)
            return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    return None


def _outermost(element: Element, *names: str) -> Iterator[Element]:
    """Find the elements with one of these names that lie in no other such element."""
    if local_name(element) in names:
        yield element
    else:
        for child in element.iterchildren(etree.Element):
            yield from _outermost(child, *names)


def _children(parent: Element, *names: str) -> Iterator[Element]:
    return (child for child in parent.iterchildren(etree.Element) if local_name(child) in names)


def _text(parent: Element, name: str) -> str:
    return next(((child.text or "").strip() for child in _children(parent, name)), "")
