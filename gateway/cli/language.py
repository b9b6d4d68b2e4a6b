"""The shell's text for people, in the language of the locale. `--json` never passes here."""

import os
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import IO, TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gateway.config.templates import Templates

_SENTENCES = ("reply", "message", "result")
_CODES = {
    "channel": [("console/words.toml", "channel")],
    "kind": [("console/words.toml", "action"), ("console/words.toml", "kind")],
    "level": [("message/words.toml", "level")],
    "link": [("console/operators.toml", "link")],
    "outcome": [("console/words.toml", "outcome")],
    "reason": [("reasons.toml", "")],
    "request": [("console/operators.toml", "kind")],
    "result": [("console/words.toml", "receipt")],
    "state": [("console/words.toml", "state")],
}
"""The files and tables that have the words for each kind of code."""


def language() -> str:
    """Give "zh" or "en". As in POSIX, the first of these variables that is set decides."""
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_MESSAGES", "LANG"))), "")
    return "zh" if locale.lower().startswith("zh") else "en"


def say(english: str) -> str:
    """Put a sentence of the gateway's into the reader's language. Not for an alert's own text."""
    return english if language() == "en" else _templates().worded(english, "zh")


def listed(phrases: Iterable[str]) -> str:
    return ("，" if language() == "zh" else ", ").join(map(say, phrases))


def named(what: str, value: Any) -> Any:
    """Word a value of the API, such as a `state`. The English shell prints each unchanged."""
    if language() == "en" or not value:
        return value
    for file, table in _CODES.get(what, ()):
        words = _templates().words(file)
        if found := (words[table] if table else words).get(value):
            return found["zh"]
    return say(value) if what in _SENTENCES else value


def cells(row: Mapping[str, Any], names: Iterable[str]) -> list[Any]:
    return [named(name, row.get(name)) for name in names]


def echo(english: str, *, err: bool = False) -> None:
    click.echo(say(english), err=err)


def ask(question: str) -> None:
    """Go on only after a yes."""
    click.confirm(say(question), abort=True)


def because(code: str) -> str:
    """Word one of the reasons in `reasons.toml`."""
    words = _templates().words("reasons.toml").get(code)
    return str(words[language()]) if words else code


def advice(file: str, code: str, item: Mapping[str, Any]) -> list[str]:
    """Word a miss or a problem: what happened, and what to do. The API gave the English."""
    words = _templates().words(file).get(code) if language() == "zh" else None
    values = {**item, **item.get("values", {})}
    return [
        re.sub(r"\{(\w+)\}", lambda name: str(values.get(name[1], name[0])), words[part]["zh"])
        if words
        else item[part]
        for part in ("what", "action")
    ]


class Failure(click.ClickException):
    """An error that is shown in the reader's language."""

    def show(self, file: IO[Any] | None = None) -> None:
        first, *rest = self.message.split("\n")
        click.echo(say("\n".join([f"Error: {first}", *rest])), file, err=True)


@cache
def _templates() -> "Templates":
    from gateway.config.templates import Templates  # Slow to import, and English seldom needs it.

    return Templates()
