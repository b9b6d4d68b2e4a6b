"""Parses bytes and finds the <alert> element, with no DTD, entity or network access."""

import re
import threading

from lxml import etree

from gateway.alerts.cap import limits
from gateway.alerts.cap.decoding import Undecodable, codec_name, decode, with_line_feeds
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.rules import FindingCollector, quoted, refusal

Element = etree._Element

CAP_1_2 = "urn:oasis:names:tc:emergency:cap:1.2"
CAP_TWP = "http://standards.moi.gov.tw/schema/CAP"
CAP_1_1 = "urn:oasis:names:tc:emergency:cap:1.1"
CAP_1_0 = "http://www.incident.com/cap/1.0"
XMLDSIG = "http://www.w3.org/2000/09/xmldsig#"
_OLD_VERSIONS = {CAP_1_1: "1.1", CAP_1_0: "1.0", "urn:oasis:names:tc:emergency:cap:1.0": "1.0"}
NAMESPACES = frozenset(name.lower() for name in ("", CAP_1_2, CAP_TWP, *_OLD_VERSIONS))

_LABEL = re.compile(rb"""<\?xml[^>]{0,100}?encoding\s*=\s*["']\s*([\w.:-]{1,40})""", re.I)
_DECLARATION = re.compile(r"([\s\ufeff]*+)(<\?xml\s[^>]*>)?", re.I)
_PROLOG = re.compile(r"(?:\s++|<!--.*?-->|<\?.*?\?>)*+", re.S)
_HTML = re.compile(r"<(!doctype\s+html|html|head|body|title|meta|script|div|h1|p|br)[\s>/]", re.I)
_PADDED_NAMESPACE = re.compile(r"""(xmlns(?::\w{1,40})?\s*=\s*["'])\s*+([^\s"']++)\s*+(["'])""")
_LONG_NAMESPACE = re.compile(
    r"""xmlns(?<=\sxmlns)[^\s=]*+\s*+=\s*+(["'])"""
    rf"(?:(?!\1).){{{limits.MAX_NAMESPACE_LENGTH + 1}}}",
    re.S,
)
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (limits.MAX_DEPTH + 1) + ")")
_SIGNS_OF_OTHER_FILES = {
    b"\x1f\x8b": "a gzip file",
    b"PK\x03\x04": "a ZIP or Office file",
    b"%PDF": "a PDF file",
    b"{\\rtf": "an RTF document",
}


class _Parsers(threading.local):
    """A parser for each thread: lxml locks a shared one, so a heavy alert would stall the rest."""

    def __init__(self) -> None:
        self.xml = etree.XMLParser(
            encoding="utf-8", resolve_entities=False, no_network=True, collect_ids=False
        )


_parsers = _Parsers()


def parse(raw: bytes, report: FindingCollector) -> Element:
    """Parse an XML document, and give its root. Raises Unreadable."""
    if len(raw) > limits.MAX_BYTES:
        raise past_limit("bytes", limits.MAX_BYTES)
    if len(raw) > limits.MAX_MARKUP and raw.count(b"<") + raw.count(b"=") > limits.MAX_MARKUP:
        raise past_limit("tags and attributes", limits.MAX_MARKUP)
    text = with_line_feeds(_decode(raw, report))
    if not text.strip():
        raise refusal("empty", "the message is empty")
    text = _without_declaration(text, report)
    _refuse_other_content(text)
    if _LONG_NAMESPACE.search(text):
        raise past_limit("characters in a namespace", limits.MAX_NAMESPACE_LENGTH)
    try:
        root = etree.fromstring(text.encode(), _parsers.xml)
    except etree.XMLSyntaxError:
        root = _parse_mended(text, report)
    if _TOO_DEEP(root):
        raise past_limit("levels of nesting", limits.MAX_DEPTH)
    return root


def find_alert(root: Element, report: FindingCollector) -> Element:
    """Find the alert: the root itself, or the one inside an envelope such as an Atom entry."""
    if root.tag == f"{{{CAP_1_2}}}alert":
        return root
    alert = root if _is_alert(root) else _unwrap(root, report)
    namespace, name = split_tag(alert)
    line = alert.sourceline
    if name != "alert":
        report.add("tag-spelling", f"<{name}> was read as <alert>", line, fix="Write <alert>.")
    if namespace in _OLD_VERSIONS:
        report.add("old-version", f"the message is CAP {_OLD_VERSIONS[namespace]}", line)
    elif namespace not in (CAP_1_2, CAP_TWP):
        report.add("namespace", f"namespace {quoted(namespace)} was read as CAP 1.2", line)
    return alert


def split_tag(element: Element) -> tuple[str, str]:
    namespace, _, name = str(element.tag).rpartition("}")
    return namespace[1:], name


def local_name(element: Element) -> str:
    """Give the tag in lower case, without its namespace."""
    return split_tag(element)[1].lower()


def past_limit(what: str, limit: int, line: int | None = None) -> Unreadable:
    return refusal("too-large", f"the message is over the limit of {limit:,} {what}", line)


def _decode(raw: bytes, report: FindingCollector) -> str:
    for sign, kind in _SIGNS_OF_OTHER_FILES.items():
        if raw.startswith(sign):
            raise refusal("not-xml", f"this is {kind}, not XML")
    label = _LABEL.search(raw[:1000].replace(b"\0", b""))
    declared = label[1].decode() if label else None
    try:
        text, encoding = decode(raw, declared)
    except Undecodable as error:
        if error.cut_off:
            raise refusal("cut-off", f"the XML is cut off: {error.cause}", error.line) from None
        _refuse_other_content(raw.decode("utf-8-sig", "replace"))
        raise refusal("encoding-uncertain", error.cause, error.line) from None
    expected = codec_name(declared) if declared else ("utf-8", "utf-16")
    if not (expected and encoding.startswith(expected)) and not raw.isascii():
        said = f"declares {declared}" if declared else "declares no encoding"
        actual = "Big5" if encoding == "cp950" else encoding.upper()
        report.add("encoding-mislabelled", f"the file {said}, and was read as {actual}", 1)
    return text


def _without_declaration(text: str, report: FindingCollector) -> str:
    """Drop the XML declaration. Its line breaks stay, so line numbers hold."""
    start = _DECLARATION.match(text)
    assert start
    if start[1] and start[2]:
        report.add("declaration-late", "white space stands before the XML declaration", 1)
    return "\n" * start[0].count("\n") + text[start.end() :]


def _refuse_other_content(text: str) -> None:
    prolog = _PROLOG.match(text)
    assert prolog
    opening = text[prolog.end() : prolog.end() + 100]
    line = prolog[0].count("\n") + 1
    if _HTML.match(opening):
        raise refusal("html", "this is an HTML page, not a CAP alert", line)
    if opening[:9].upper() == "<!DOCTYPE":
        raise refusal("doctype", "a DOCTYPE is not allowed: CAP has no DTD or entities", line)
    if opening.startswith(("{", "[")):
        raise refusal("not-xml", "this looks like JSON, not XML", line)
    if opening and not opening.startswith("<"):
        raise refusal("not-xml", f"this is not XML: it starts with {quoted(opening[:20])}", line)


def _parse_mended(text: str, report: FindingCollector) -> Element:
    """Try again without the faults that cannot change the meaning."""
    mended = _PADDED_NAMESPACE.sub(r"\1\2\3", text)
    if mended != text:
        report.add("namespace", "white space around a namespace was dropped", 1)
    if control := _CONTROL.search(mended):
        line = mended.count("\n", 0, control.start()) + 1
        # Word's line and page breaks, and the padding or end mark that old tools append.
        mended = mended.rstrip("\0\x1a \t\n").replace("\v", " ").replace("\f", " ")
        message = f"control character U+{ord(control[0]):04X} was read as white space"
        report.add("control-character", message, line)
    _refuse_other_content(mended)
    try:
        return etree.fromstring(mended.encode(), _parsers.xml)
    except etree.XMLSyntaxError as error:
        raise _explain(error, mended) from None


def _explain(error: etree.XMLSyntaxError, text: str) -> Unreadable:
    cause, line = str(error.msg).partition("\n")[0][:200], error.lineno
    if "Excessive depth" in cause:
        return past_limit("levels of nesting", limits.MAX_DEPTH, line)
    if _is_cut_off(text):
        last_line = text.rstrip().count("\n") + 1
        return refusal("cut-off", "the XML is cut off before its closing tag", last_line)
    about_ampersand = "entity" in cause.lower()
    fix = "Write & as &amp;, and other characters as themselves." if about_ampersand else None
    return refusal("malformed", f"the XML is not well-formed: {cause}", line, fix=fix)


def _is_cut_off(text: str) -> bool:
    prolog = _PROLOG.match(text)
    assert prolog
    body = text[prolog.end() :]
    root = re.match(r"<([\w:.-]++)[^<>]*+(?<!/)(>|$)", body)
    if root is None:
        return body.startswith(("<!--", "<?")) or ">" not in body
    return not re.search(rf"</{re.escape(root[1][:100])}\s*>", body, re.I)


def _is_alert(element: Element) -> bool:
    namespace, name = split_tag(element)
    return name.lower() == "alert" and namespace.lower() in NAMESPACES


def _unwrap(root: Element, report: FindingCollector) -> Element:
    namespace, name = split_tag(root)
    alerts = [element for element in root.iter(etree.Element) if _is_alert(element)]
    if len(alerts) == 1:
        report.add("wrapped", f"the alert was taken out of <{name}>", alerts[0].sourceline)
        return alerts[0]
    if alerts:
        cause = f"<{name}> holds {len(alerts)} alerts, and a message is one alert"
        cause += "; follow a list with a source of kind feed"
    elif name.lower() == "alert":
        cause = f"<{name}> is in namespace {quoted(namespace)}, which is not CAP's"
    elif name in ("feed", "rss"):
        cause = "this is a feed's index, not an alert; follow it with a source of kind feed"
    else:
        cause = f"the root element is {quoted(name)}, not a CAP <alert>"
    raise refusal("not-cap", cause, root.sourceline)
