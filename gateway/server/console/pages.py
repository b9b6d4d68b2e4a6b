"""Renders the console's pages.

Every template gets `lang` ("zh" or "en"), `user` (None before log-in), `csrf`, `here` (the path
and query), `pauses` and `t`, the words of `console/words.toml` in the visitor's language.
`say(FILE)` gives another file of words in the same way.
"""

import asyncio
import hmac
import re
import string
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

from aiohttp import web

from gateway.clock import DAY
from gateway.operations.status.pauses import Pause
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import CONSOLE, USER

PAUSES = web.RequestKey("pauses", list[Pause])
SESSION_COOKIE = "cap_session"
LANGUAGE_COOKIE = "cap_language"
CSRF_FIELD = "csrf"
LANGUAGES = ("zh", "en")
YEAR = 365 * DAY

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Words:
    """Nested tables of words, in which each `{zh, en}` pair reads as one text.

    A key that has no words reads as itself, so a code from a newer release still shows.
    """

    def __init__(self, table: Mapping[str, Any], language: str) -> None:
        self._table = table
        self._language = language

    def __getitem__(self, key: str) -> Any:
        value = self._table.get(key, key)
        if not isinstance(value, dict):
            return value
        if isinstance(value.get(self._language), str):
            return value[self._language]
        return Words(value, self._language)

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)


def language_of(request: web.Request) -> str:
    if (chosen := request.cookies.get(LANGUAGE_COOKIE)) in LANGUAGES:
        return chosen
    accepted = re.search(r"\b(zh|en)\b", request.headers.get("Accept-Language", "").lower())
    return accepted[1] if accepted else "zh"


def csrf_token(session: str) -> str:
    return hmac.new(session.encode(errors="replace"), b"csrf", "sha256").hexdigest()


def page(
    request: web.Request, template: str, /, *, status: int = 200, **values: Any
) -> web.Response:
    """Render a file of `templates/console/` as an answer."""
    templates, language = request.app[SERVICE].setup.templates, language_of(request)

    def say(file: str) -> Words:
        return Words(templates.words(file), language)

    common = {
        "lang": language,
        "user": request.get(USER),
        "csrf": csrf_token(request.cookies.get(SESSION_COOKIE, "")),
        "here": way_back(request),
        "pauses": request.get(PAUSES, ()),
        "say": say,
        "t": say("console/words.toml"),
    }
    html = templates.render(f"console/{template}", **common | values).encode(errors="replace")
    return web.Response(
        body=html, status=status, content_type="text/html", charset="utf-8", headers=HEADERS
    )


async def long_page(request: web.Request, template: str, /, **values: Any) -> web.Response:
    """Render a page on a thread: a hundred rows would keep an alert waiting."""
    return await asyncio.to_thread(page, request, template, **values)


def way_back(request: web.Request) -> str:
    """Say where to return after a log-in or a change of language."""
    if request.method != "GET":
        return f"{CONSOLE}/"
    return quote(request.raw_path, safe=string.punctuation, errors="surrogateescape")


def problem_page(request: web.Request, problem: Problem) -> web.Response:
    response = page(request, "problem.html", status=problem.status, problem=problem)
    response.headers.update(problem.headers or {})
    return response


def see_other(path: str) -> web.Response:
    """Redirect after a form. `path` may be the visitor's, so it cannot leave the console."""
    inside = re.fullmatch(rf"{CONSOLE}/[!-\[\]-~]*", path) and ".." not in path.partition("?")[0]
    return web.Response(status=303, headers={"Location": path if inside else f"{CONSOLE}/"})


def set_cookie(
    request: web.Request, response: web.Response, name: str, value: str, seconds: int | None = None
) -> None:
    secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
    # Lax, so that a link to a search that a colleague has sent opens without another log-in.
    response.set_cookie(
        name, value, path=CONSOLE, max_age=seconds, httponly=True, samesite="Lax", secure=secure
    )
