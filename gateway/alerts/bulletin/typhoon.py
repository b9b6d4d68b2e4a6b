"""A typhoon's description is a report in sections. What to do comes first, the figures last."""

import re

from channel_adapters.bulletin import Section

LAND_WARNING_LIFTED = "陸上警報解除"
"""The agency's own term, as are the titles below."""

_FIRST = ("警戒區域及事項", "颱風動態", "注意事項")
_FIGURES = (
    *("颱風強度及命名", "命名與位置", "中心位置", "強度與半徑", "中心氣壓", "暴風半徑"),
    *("近中心最大風速", "瞬間之最大陣風", "預測速度及方向", "移速與預測", "預測位置"),
)
_AS_FACTS = {"警報報數": "report", "颱風編號": "storm_number"}
_FOR_MACHINES = ("警報類別", "颱風資訊")
"""Codes and bare numbers. They are left out where other sections give the figures in words."""

_BRACKETED = re.compile(r"^[ \t]*\[([^\[\]\n]{1,20})\]", re.MULTILINE)
# The specification's own example has "title:text" and no brackets.
_LABELLED = re.compile(f"(?<!\\S)({'|'.join((*_FIRST, *_FIGURES, *_AS_FACTS))})[:：]")
# The agency wraps its lines at a fixed width, even within a word.
_WRAP = re.compile(r"(?<=.{29}[^。：:！\s])[ \t]*\n\s*(?![\s*＊]|[陸海]上警戒)")
_SCALE = re.compile(r"(?:輕度|中度|強烈)颱風")
_NAME = re.compile(r"中文譯名[:：]\s*(\w+)|颱風 (\w+)（國際命名")
_INTERNATIONAL_NAME = re.compile(r"國際命名[:：\s]*([A-Za-z-]+)")


def read_report(description: str) -> tuple[tuple[Section, ...], dict[str, str]]:
    """The sections for people to read, and the facts that name the storm and this report."""
    parts = _BRACKETED.split(description)
    if len(parts) == 1:
        parts = _LABELLED.split(description)
    sections = [Section(None, parts[0].strip())] if parts[0].strip() else []
    facts: dict[str, str] = {}
    in_words = any(title in _FIGURES for title in parts[1::2])
    for title, written in zip(parts[1::2], parts[2::2], strict=True):
        text = written.strip() if title in _FOR_MACHINES else _WRAP.sub(_joint, written.strip())
        if not text or (in_words and title in _FOR_MACHINES):
            continue
        if title in _AS_FACTS:
            facts[_AS_FACTS[title]] = text.rstrip("。")
            continue
        sections.append(Section(title, text, figure=title in _FIGURES + _FOR_MACHINES))
        if storm := _storm(text):
            facts = {"storm": storm, **facts}
    return tuple(sorted(sections, key=_place)), facts


def sea_title(title: str) -> str:
    """Turn 海上陸上颱風警報 into 海上颱風警報."""
    title = re.sub("海上[、及]?陸上|陸上|海陸", "海上", title)
    return (
        title if "海上" in title else re.sub("(?=颱風警報)|^(?!.*颱風警報)", "海上", title, count=1)
    )


def _joint(wrap: re.Match[str]) -> str:
    around = wrap.string[wrap.start() - 1] + wrap.string[wrap.end()]
    return " " if around.isascii() else ""


def _storm(text: str) -> str | None:
    """Such as 中度颱風 菲特 FITOW."""
    international, name = _INTERNATIONAL_NAME.search(text), _NAME.search(text)
    if not (international or name):
        return None
    scale = _SCALE.search(text)
    words = (scale and scale[0], name and (name[1] or name[2]), international and international[1])
    return " ".join(filter(None, words))


def _place(section: Section) -> int:
    if section.title is None:
        return -1
    return _FIRST.index(section.title) if section.title in _FIRST else len(_FIRST) + section.figure
