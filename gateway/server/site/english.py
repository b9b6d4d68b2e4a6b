"""English for readers of a Chinese alert: its names and figures, and the agency's own sentence."""

import re
import unicodedata
from functools import cache
from itertools import takewhile

from gateway.alerts.geo.atlas import atlas
from gateway.config.templates import Templates

_LONGEST = 400
_SENTENCE = re.compile(r"\[?[A-Z](?:.*? [a-z]{2}){2}.*")


def in_english(templates: Templates, text: str) -> str | None:
    """A name, a figure or a list of them, by the glossary. None unless all of it is known."""
    glossary = templates.words("site/words.toml")["english"]
    shared = templates.words("message/words.toml")["english"]

    def whole(text: str) -> str | None:
        name = re.sub(" +", " ", text.strip()).replace("台", "臺")
        if name.isascii():
            return name
        if known := glossary["names"].get(name) or shared.get(name) or _places().get(name):
            return str(known)
        if "\n" in name:
            return joined(name.split("\n"), "\n")
        for pattern, english in glossary["patterns"].items():
            if match := re.fullmatch(pattern, name):
                parts = [whole(part) for part in match.groups()]
                return None if None in parts else str(english).format(*parts)
        return joined(name.split("、"), ", ") if "、" in name else None

    def joined(names: list[str], joint: str) -> str | None:
        parts = [whole(name) for name in names]
        return None if None in parts else joint.join(filter(None, parts))

    return whole(unicodedata.normalize("NFKC", text)) if len(text) <= _LONGEST else None


def agencys_sentence(phone_text: str) -> str | None:
    """The English with which the agency ends its text for phones."""
    latin = "".join(takewhile(str.isascii, reversed(phone_text[-_LONGEST:])))[::-1]
    match = _SENTENCE.search(" ".join(latin.split()))
    return match[0] if match else None


@cache
def _places() -> dict[str, str]:
    counties = {county.name: county.english for county in atlas().counties.values()}
    return counties | {town.full_name: town.full_english for town in atlas().townships.values()}
