"""Each user's own account, and the admins' pages about everyone's."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import Field

from gateway.operations.users.accounts import (
    add_token,
    add_user_with_random_password,
    change_user,
    set_own_password,
    set_totp,
)
from gateway.operations.users.login import Throttled, WrongPassword
from gateway.operations.users.passwords import LONGEST, random_password
from gateway.operations.users.roles import STAFF, Role
from gateway.operations.users.tokens import revoke_token, start_session
from gateway.operations.values import Model
from gateway.server.api.users import TokenWish, accounts
from gateway.server.console.pages import SESSION_COOKIE, page, see_other, set_cookie
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.records import StoredUser

routes = Routes()

Password = Annotated[str, Field(max_length=LONGEST)]


class NewAccount(Model):
    name: str
    role: Role


class AccountChange(Model):
    role: Role | None = None
    disabled: bool | None = None


class NewPassword(Model):
    current: Password = ""
    new: Password = ""
    again: Password = ""


class Done(Model):
    changed: bool = False


@routes.get("/console/account", Access.AUDITOR, query=Done)
async def own_account(request: web.Request, query: Done) -> web.Response:
    return await _account_page(request, request[USER].name, changed=query.changed)


@routes.post("/console/account/password", Access.AUDITOR, body=NewPassword)
async def change_own_password(request: web.Request, body: NewPassword) -> web.Response:
    service, name = request.app[SERVICE], request[USER].name
    if body.new != body.again:
        return await _account_page(request, name, status=400, mistake="not_the_same")
    if mistake := await password_mistake(request, body.current):
        return await _account_page(request, name, status=400, mistake=mistake)
    user = await set_own_password(service.store, name, body.new)
    return await with_new_session(request, user, see_other("/console/account?changed=true"))


@routes.post("/console/account/tokens", Access.AUDITOR, body=TokenWish)
@routes.post("/console/users/{name}/tokens", Access.ADMIN, body=TokenWish)
async def issue_token(request: web.Request, body: TokenWish) -> web.Response:
    name = _subject(request)
    issued = await add_token(request.app[SERVICE].store, name, body.label, actor=request[USER].name)
    return await _account_page(request, name, token=issued.secret)


@routes.post("/console/account/tokens/{id}/revoke", Access.AUDITOR)
@routes.post("/console/users/{name}/tokens/{id}/revoke", Access.ADMIN)
async def revoke(request: web.Request) -> web.Response:
    name, actor, token = _subject(request), request[USER].name, int(request.match_info["id"])
    await request.app[SERVICE].store.write(lambda tx: revoke_token(tx, name, token, actor=actor))
    return see_other(request.rel_url.raw_path.rsplit("/", 3)[0])


@routes.get("/console/users", Access.ADMIN)
async def users_page(request: web.Request) -> web.Response:
    everyone = await request.app[SERVICE].store.read(accounts)
    return page(request, "users.html", accounts=everyone, roles=STAFF)


@routes.post("/console/users", Access.ADMIN, body=NewAccount)
async def add(request: web.Request, body: NewAccount) -> web.Response:
    store, name = request.app[SERVICE].store, body.name.strip()
    password, token = await add_user_with_random_password(
        store, name, body.role, actor=request[USER].name
    )
    return await _account_page(request, name, password=password, token=token)


@routes.get("/console/users/{name}", Access.ADMIN)
async def user_page(request: web.Request) -> web.Response:
    return await _account_page(request, _subject(request))


@routes.post("/console/users/{name}", Access.ADMIN, body=AccountChange)
async def change(request: web.Request, body: AccountChange) -> web.Response:
    store, actor = request.app[SERVICE].store, request[USER].name
    await change_user(store, _subject(request), **body.model_dump(), actor=actor)
    return see_other(request.rel_url.raw_path)


@routes.post("/console/users/{name}/password", Access.ADMIN)
async def reset_password(request: web.Request) -> web.Response:
    name, password = _subject(request), random_password()
    await change_user(request.app[SERVICE].store, name, password=password, actor=request[USER].name)
    return await _account_page(request, name, password=password)


@routes.post("/console/users/{name}/totp/reset", Access.ADMIN)
async def reset_totp(request: web.Request) -> web.Response:
    await set_totp(request.app[SERVICE].store, _subject(request), None, actor=request[USER].name)
    return see_other(request.rel_url.raw_path.rsplit("/", 2)[0])


async def password_mistake(request: web.Request, password: str) -> str | None:
    """Check the visitor's own password. Returns the key of the words for a refusal."""
    try:
        await request.app[SERVICE].logins.confirm(request[USER].name, password, request.remote)
    except (WrongPassword, Throttled) as refusal:
        return "wrong_password" if isinstance(refusal, WrongPassword) else "throttled"
    return None


async def with_new_session(
    request: web.Request, user: StoredUser, response: web.Response
) -> web.Response:
    """Keep this browser logged in after a change that ended all of the user's sessions."""
    session = await request.app[SERVICE].store.write(
        lambda tx: start_session(tx, user, request.remote)
    )
    set_cookie(request, response, SESSION_COOKIE, session)
    return response


def _subject(request: web.Request) -> str:
    return request.match_info.get("name", request[USER].name)


async def _account_page(request: web.Request, name: str, **values: Any) -> web.Response:
    """Render an account. `password` and `token` are new ones, shown this once."""
    everyone = await request.app[SERVICE].store.read(accounts)
    account = next((account for account in everyone if account.name == name), None)
    if account is None:
        raise Problem(404, "no-such-user", f"There is no user named {name!r}.")
    values = dict.fromkeys(("password", "token", "mistake", "changed")) | values
    return page(request, "account.html", account=account, roles=STAFF, **values)
