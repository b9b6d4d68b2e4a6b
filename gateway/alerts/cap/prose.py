"""Makes plain text of a value that holds elements, as a typhoon's <description> does."""

from collections.abc import Iterator

from gateway.alerts.cap.document import Element, split_tag

_LINE_BREAKS = frozenset({"br", "p", "div", "li", "tr", "h1", "h2", "h3", "h4"})
# The data elements of a typhoon warning, in the words of the warning's own prose.
_LABELS = {
    "typhoon_name": "國際命名",
    "cwb_typhoon_name": "中文譯名",
    "cwa_typhoon_name": "中文譯名",
    "analysis": "現況",
    "prediction": "預測",
    "time": "時間",
    "position": "中心位置",
    "max_winds": "近中心最大風速",
    "gust": "瞬間最大陣風",
    "pressure": "中心氣壓",
    "radius_of_15mps": "七級風暴風半徑",
    "radius_of_25mps": "十級風暴風半徑",
    "scale": "強度",
}


def flatten(element: Element) -> str:
    """Join all the text. A section reads `[title]`, a line break, then its text."""
    lines = "".join(_pieces(element, in_data=False)).split("\n")
    return "\n".join(line.strip(" \t") for line in lines if line.strip())


def _pieces(element: Element, *, in_data: bool) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if isinstance(child.tag, str):
            yield from _child_pieces(child, in_data=in_data)
        yield child.tail or ""


def _child_pieces(child: Element, *, in_data: bool) -> Iterator[str]:
    name = split_tag(child)[1].lower()
    if name == "section":
        title = child.get("title", "").strip()
        yield f"\n[{title}]\n" if title else "\n"
        yield from _pieces(child, in_data=in_data)
        yield "\n"
    elif in_data:
        yield f"\n{_datum(child)}\n"
    else:
        edge = "\n" if name in _LINE_BREAKS else ""
        yield edge
        yield from _pieces(child, in_data=name == "typhoon-info")
        yield edge


def _datum(element: Element, separator: str = "：") -> str:
    name = split_tag(element)[1]
    parts = [(element.text or "").strip()]
    for child in element:
        if isinstance(child.tag, str):
            parts.append(_datum(child, " "))
        parts.append((child.tail or "").strip())
    value = "，".join(filter(None, parts))
    return f"{_LABELS.get(name, name)}{separator}{value} {element.get('unit', '')}".rstrip()
