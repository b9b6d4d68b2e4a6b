"""The children of one CAP element, found whatever their spelling or order, as typed values."""

from datetime import datetime, tzinfo
from enum import StrEnum
from functools import cache
from typing import TypeVar

from gateway.alerts.cap import values
from gateway.alerts.cap.document import CAP_1_2, NAMESPACES, XMLDSIG, Element, split_tag
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.prose import flatten
from gateway.alerts.cap.rules import RULES, FindingCollector, quoted, refusal
from gateway.clock import in_taipei

Code = TypeVar("Code", bound=StrEnum)

_MISPRINTS = {"valuenam": "valuename"}  # as the heavy-rain specification prints it
_PADDING = " \t\n\r\xa0\u3000\u200b\ufeff"


class Layout:
    """The children that an element may have, in the schema's order."""

    def __init__(self, names: str) -> None:
        places = [(place, name) for place, name in enumerate(names.split())]
        self.exact: dict[object, tuple[int, str]] = {f"{{{CAP_1_2}}}{p[1]}": p for p in places}
        self.loose = {p[1].lower(): p for p in places}


class Children:
    def __init__(
        self, parent: Element, layout: Layout, report: FindingCollector, zone: tzinfo
    ) -> None:
        self.line = parent.sourceline
        self._parent = parent
        self._report = report
        self._zone = zone
        self._found: dict[str, list[Element]] = {}
        furthest = (0, "")
        for child in parent[:]:
            place = layout.exact.get(child.tag) or self._identify(child, layout)
            if place is None:
                continue
            if place < furthest:
                message = f"<{place[1]}> stands after <{furthest[1]}>"
                fix = f"Put <{place[1]}> before <{furthest[1]}>."
                report.add("element-order", message, child.sourceline, fix=fix)
            furthest = place
            self._found.setdefault(place[1], []).append(child)

    def elements(self, name: str) -> list[Element]:
        return self._found.get(name, [])

    def line_of(self, name: str) -> int | None:
        return self._found[name][0].sourceline if name in self._found else self.line

    def texts(self, name: str) -> list[tuple[str, int | None]]:
        """Give the text and line of each element of this name that is not empty."""
        found = []
        for element in self._found.get(name, ()):
            if text := text_of(element, self._report):
                found.append((text, element.sourceline))
            else:
                self._report.add("element-empty", f"<{name}> is empty", element.sourceline)
        return found

    def text(self, name: str) -> str | None:
        """Read free text. If the element is repeated, all of it is kept."""
        found = self._found.get(name)
        if found is None:
            return None
        if len(found) == 1 and (text := text_of(found[0], self._report)):
            return text
        return "\n".join(self._distinct(name)) or None

    def wanted(self, name: str, default: str = "") -> str:
        """Read text that CAP requires, though an alert can be routed without it."""
        text = self.text(name)
        if text is None:
            self.note_missing(name)
        return text or default

    def first(self, name: str) -> str | None:
        """Read a value of which only one can be used, and on which no routing depends."""
        return next(iter(self._distinct(name)), None) if name in self._found else None

    def only(self, name: str) -> str | None:
        """Read a value that decides routing, and refuse two that differ."""
        found = self._found.get(name)
        if found is None:
            return None
        if len(found) == 1 and (text := text_of(found[0], self._report)):
            return text
        texts = self._distinct(name)
        if len({text.lower() for text in texts}) > 1:
            message = f"<{name}> is given as both {quoted(texts[0])} and {quoted(texts[-1])}"
            raise refusal("contradiction", message, found[-1].sourceline)
        return texts[0] if texts else None

    def required(self, name: str) -> str:
        text = self.only(name)
        if text is None:
            raise self.absent(name)
        return text

    def absent(self, name: str) -> Unreadable:
        message = f"<{name}> is {'empty' if name in self._found else 'missing'}"
        return refusal("required-missing", message, self.line_of(name), fix=f"Give <{name}>.")

    def required_code(self, name: str, kind: type[Code]) -> Code:
        text, line = self.required(name), self.line_of(name)
        code = self._match(name, text, line, kind)
        if code is None:
            message = f"<{name}> is {quoted(text)}, which is none of {', '.join(kind)}"
            raise refusal("required-unreadable", message, line, fix=_choices(kind))
        return code

    def code(self, name: str, unknown: Code) -> Code:
        text, line, kind = self.only(name), self.line_of(name), type(unknown)
        if text is None:
            self.note_missing(name)
        elif code := self._match(name, text, line, kind):
            return code
        else:
            message = f"<{name}> {quoted(text)} was read as {unknown}"
            self._report.add("value-unreadable", message, line, fix=_choices(kind))
        return unknown

    def codes(self, name: str, kind: type[Code]) -> tuple[Code, ...]:
        found = []
        for text, line in self.texts(name):
            if code := self._match(name, text, line, kind):
                found.append(code)
            else:
                message = f"<{name}> {quoted(text)} is not a CAP value, and was left out"
                self._report.add("value-unreadable", message, line, fix=_choices(kind))
        return tuple(found)

    def time(self, name: str, *, vital: bool = False) -> datetime | None:
        """Read a time. A bad `vital` one refuses the alert; any other is left out."""
        text = self.only(name)
        if text is None:
            return None
        if moment := values.regular_time(text):
            return moment
        line = self.line_of(name)
        try:
            moment, zoned = values.parse_time(text, self._zone)
        except ValueError as error:
            message = f"<{name}> {quoted(text)} cannot be read: {error}"
            fix = RULES["time-format"].fix
            if name == "expires" and isinstance(error, values.FarFuture):
                self._report.add("expires-never", f"<expires> {quoted(text)} was left out", line)
            elif vital:
                raise refusal("required-unreadable", message, line, fix=fix) from None
            else:
                self._report.add("value-unreadable", message, line, fix=fix)
            return None
        code = "time-format" if zoned else "time-no-zone"
        message = f"<{name}> {quoted(text)} was read as {moment.isoformat()}"
        self._report.add(code, message, line, fix=f"Write {in_taipei(moment).isoformat()}.")
        return moment

    def number(self, name: str) -> float | None:
        text = self.first(name)
        try:
            return None if text is None else values.parse_number(text)
        except ValueError as error:
            message = f"<{name}> {quoted(text or '')} was left out: {error}"
            self._report.add("value-unreadable", message, self.line_of(name), fix="Write a number.")
            return None

    def note_missing(self, name: str) -> None:
        message = f"<{split_tag(self._parent)[1]}> has no <{name}>"
        self._report.add("element-missing", message, self.line, fix=f"Add <{name}>.")

    def _identify(self, child: Element, layout: Layout) -> tuple[int, str] | None:
        if not isinstance(child.tag, str):  # a comment
            return None
        namespace, name = split_tag(child)
        line = child.sourceline
        key = name.lower().replace("_", "").replace("-", "")
        place = layout.loose.get(_MISPRINTS.get(key, key))
        if place is None or namespace.lower() not in NAMESPACES:
            if namespace != XMLDSIG:
                parent = split_tag(self._parent)[1]
                message = f"{quoted(name)} is no CAP element of <{parent}>, and was left out"
                self._report.add("element-unknown", message, line)
            return None
        if name != place[1]:
            message = f"<{name[:60]}> was read as <{place[1]}>"
            self._report.add("tag-spelling", message, line, fix=f"Write <{place[1]}>.")
        if namespace != split_tag(self._parent)[0]:
            self._report.add("namespace", "an element is not in its parent's namespace", line)
        return place

    def _distinct(self, name: str) -> list[str]:
        found = self._found[name]
        if len(found) > 1:
            message = f"<{name}> is given {len(found)} times"
            self._report.add("element-repeated", message, found[1].sourceline)
        return list(dict.fromkeys(text for text, _ in self.texts(name)))

    def _match(self, name: str, text: str, line: int | None, kind: type[Code]) -> Code | None:
        spellings = _spellings(kind)
        code = spellings.get(text) or spellings.get(values.plain(text).replace(" ", "").lower())
        if code is None:
            return None
        if code != text:
            message = f"<{name}> {quoted(text)} was read as {code}"
            self._report.add("value-spelling", message, line, fix=f"Write {code}.")
        assert isinstance(code, kind)
        return code


def text_of(element: Element, report: FindingCollector) -> str:
    """Give an element's text without padding, comments or markup."""
    if not len(element):
        return (element.text or "").strip(_PADDING)
    name, line = split_tag(element)[1], element.sourceline
    if element.find("*") is not None:
        report.add("markup-in-value", f"the elements inside <{name}> were read as text", line)
        return flatten(element).strip(_PADDING)
    report.add("comment-in-value", f"a comment inside <{name}> was left out", line)
    return "".join([element.text or "", *(node.tail or "" for node in element)]).strip(_PADDING)


@cache
def _spellings(kind: type[StrEnum]) -> dict[str, StrEnum]:
    spellings = {spelling: code for code in kind for spelling in (code.value, code.lower())}
    if "likely" in spellings:
        spellings["verylikely"] = spellings["likely"]  # CAP 1.0's value; CAP 1.2 §3.2.2 maps it
    return spellings


def _choices(kind: type[StrEnum]) -> str:
    return f"Write one of {', '.join(kind)}."
