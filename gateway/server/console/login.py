"""Logging in and out, the language switch, and the console's style sheets and scripts."""

import secrets
from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field

from gateway.operations.users.login import MARK, Throttled, WrongPassword
from gateway.operations.users.passwords import LONGEST
from gateway.operations.users.tokens import end_session
from gateway.operations.values import Model
from gateway.server.console.pages import (
    LANGUAGE_COOKIE,
    SESSION_COOKIE,
    YEAR,
    csrf_token,
    page,
    see_other,
    set_cookie,
)
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes

_MARK_COOKIE = "cap_browser"
_MARKS_KEPT = 10
"""A duty desk's browser is shared by its shifts."""

routes = Routes()


class Onward(Model):
    next: str = "/console/"


class Credentials(Onward):
    name: Annotated[str, Field(max_length=100)] = ""
    password: Annotated[str, Field(max_length=LONGEST)] = ""
    code: Annotated[str, Field(max_length=100)] = ""


class LanguageChoice(Onward):
    to: Literal["zh", "en"]


@routes.get("/", Access.ANYONE)
@routes.get("/console", Access.ANYONE)
async def enter(request: web.Request) -> web.Response:
    return see_other("/console/")


@routes.get("/console/login", Access.ANYONE, query=Onward)
async def login_page(request: web.Request, query: Onward) -> web.Response:
    # Until log-in the cookie is only something to tie the form to.
    cookie = request.cookies.get(SESSION_COOKIE) or secrets.token_hex(16)
    response = page(
        request, "login.html", csrf=csrf_token(cookie), next=query.next, name="", wait=None
    )
    if cookie != request.cookies.get(SESSION_COOKIE):
        set_cookie(request, response, SESSION_COOKIE, cookie)
    return response


@routes.post("/console/login", Access.ANYONE, body=Credentials)
async def log_in(request: web.Request, body: Credentials) -> web.Response:
    name = body.name.strip()
    marks = request.cookies.get(_MARK_COOKIE, "").split("|")[:_MARKS_KEPT]
    try:
        admitted = await request.app[SERVICE].logins.log_in(
            name, body.password, request.remote, marks, body.code
        )
    except WrongPassword:
        return page(request, "login.html", status=401, next=body.next, name=name, wait=0)
    except Throttled as throttled:
        wait = throttled.seconds
        response = page(request, "login.html", status=429, next=body.next, name=name, wait=wait)
        response.headers["Retry-After"] = str(wait)
        return response
    others = [mark for mark in marks if mark != admitted.mark and MARK.fullmatch(mark)]
    response = see_other(body.next)
    set_cookie(request, response, SESSION_COOKIE, admitted.session)
    set_cookie(request, response, _MARK_COOKIE, "|".join([admitted.mark, *others]), YEAR)
    return response


@routes.post("/console/logout", Access.AUDITOR)
async def log_out(request: web.Request) -> web.Response:
    name, session = request[USER].name, request.cookies[SESSION_COOKIE]
    await request.app[SERVICE].store.write(lambda tx: end_session(tx, name, session))
    response = see_other("/console/login")
    set_cookie(request, response, SESSION_COOKIE, "", 0)
    return response


@routes.get("/console/language", Access.ANYONE, query=LanguageChoice)
async def choose_language(request: web.Request, query: LanguageChoice) -> web.Response:
    response = see_other(query.next)
    set_cookie(request, response, LANGUAGE_COOKIE, query.to, YEAR)
    return response


@routes.get(r"/console/static/{file:[\w-]{1,64}\.(?:css|js|svg)}", Access.ANYONE)
async def static_file(request: web.Request) -> web.FileResponse:
    templates = request.app[SERVICE].setup.templates
    path = templates.path(f"console/static/{request.match_info['file']}")
    headers = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}
    return web.FileResponse(path, headers=headers)
