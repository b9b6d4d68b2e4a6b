"""Puts the gateway's own English sentences into Chinese, when a person is about to read them.

Findings, refusals, notes and link errors are stored, logged and served in English, which must not
change. So, as in gettext, a sentence's English form is its code: `templates/sentences/` gives the
Chinese for each form. A stored sentence is matched against the forms to get its values back, which
works on what an earlier release stored too. What matches no form is shown as it is.

A form names its values as Python does:

    {name}      anything, such as a partner's reply; it is never translated
    {name!r}    the same, in quotes
    {name:w}    one word
    {name:d}    a number; {name:03d} has three digits
    {name:t}    another of the gateway's sentences, which is translated in turn

Sentences that "; " joins are read one by one. Of two readings, the one that knows more wins.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

VALUE = re.compile(r"\{(\w+)(!r|:w|:d|:03d|:t)?\}")

_EXACT = {
    "!r": r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""",
    ":w": r"\S+?",
    ":d": r"-?\d+(?:[,.]\d+)*(?:e[+-]\d+)?",
    ":03d": r"\d{3}",
}
_MOST_STEPS = 150
"""For one text. A partner's reply could otherwise make a page slow, or nest without end."""


class _Reading(NamedTuple):
    text: str
    known: int
    """How many of the English letters a form accounts for."""


class _SentenceForm:
    def __init__(self, english: str, chinese: str) -> None:
        self.chinese = chinese
        pieces = VALUE.split(english)
        self._literals = pieces[::3]
        self.values = list(zip(pieces[1::3], pieces[2::3], strict=True))
        self.landmark = max(self._literals, key=len)
        self.letters = sum(map(str.isalpha, "".join(self._literals))) + english.count(":03d")

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        parts = [
            f"({_EXACT.get(kind, '.*?')}){re.escape(literal)}"
            for (_, kind), literal in zip(self.values, self._literals[1:], strict=True)
        ]
        # Each value but the last ends at the first place where it can, so time stays linear.
        settled = "".join(f"(?>{part})" for part in parts[:-1])
        return re.compile(re.escape(self._literals[0]) + settled + "".join(parts[-1:]), re.DOTALL)


class Sentences:
    def __init__(self, chinese: Mapping[str, str]) -> None:
        self._forms = [_SentenceForm(*pair) for pair in chinese.items()]
        # A partner that is down gives the same reply in every row of every page.
        self.in_chinese = lru_cache(1024)(lambda text: self._read(text, {}).text)

    def _read(self, text: str, seen: dict[str, _Reading]) -> _Reading:
        if text not in seen:
            seen[text] = _Reading(text, 0)
            if len(seen) <= _MOST_STEPS:
                readings = (seen[text], *self._readings(text, seen))
                seen[text] = max(readings, key=lambda reading: reading.known)
        return seen[text]

    def _readings(self, text: str, seen: dict[str, _Reading]) -> Iterator[_Reading]:
        matches = [
            (form, match)
            for form in self._forms
            if form.landmark in text and (match := form.pattern.fullmatch(text))
        ]
        # A form of punctuation alone would find sentences inside a partner's words.
        for form, match in [each for each in matches if each[0].letters] or matches:
            yield self._filled(form, match, seen)
        for before, _, after in (text.rpartition("; "), text.partition("; ")):
            # What is no sentence of ours may be more of a reply, and is not cut from it.
            if before and after and (tail := self._read(after, seen)).known:
                head = self._read(before, seen)
                yield _Reading(f"{head.text}；{tail.text}", head.known + tail.known)
        first, joined, rest = text.partition("; ")
        if joined and (head := self._read(first, seen)).known:
            yield _Reading(f"{head.text}; {rest}", head.known)

    def _filled(
        self, form: _SentenceForm, match: re.Match[str], seen: dict[str, _Reading]
    ) -> _Reading:
        values = {}
        for (name, kind), value in zip(form.values, match.groups(), strict=True):
            if kind == ":t":
                values[name] = self._read(value, seen)
            else:
                values[name] = _Reading(f"「{value[1:-1]}」" if kind == "!r" else value, 0)
        return _Reading(
            VALUE.sub(lambda m: values[m[1]].text if m[1] in values else m[0], form.chinese),
            form.letters + sum(value.known for value in values.values()),
        )
