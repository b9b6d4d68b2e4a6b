"""Users and their tokens."""

from typing import Annotated, Literal

from aiohttp import web
from pydantic import Field

from gateway.clock import iso
from gateway.operations.users.accounts import (
    add_token,
    add_user,
    change_user,
    require_partner,
    set_totp,
    users_with_tokens,
)
from gateway.operations.users.roles import Role
from gateway.operations.users.tokens import revoke_token
from gateway.operations.values import Model
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes
from gateway.store.database import ReadConnection

routes = Routes()


class Me(Model):
    name: str
    role: Role
    partner: str | None = None
    """For the role `partner`: its name in the config."""


class Token(Model):
    id: int
    label: str
    created_at: str
    known_to: list[str]
    """The other users who may have it, and so cannot be the other half of an approval."""


class Account(Me):
    disabled: bool
    has_password: bool
    password_known_to: list[str]
    """Empty once the user has set their own."""
    has_totp: bool
    recovery_codes_left: int
    created_at: str
    tokens: list[Token]


class Accounts(Model):
    items: list[Account]


class NewUser(Me):
    password: str | None = None
    """Without one, the user has the API but not the console."""


class UserChange(Model):
    role: Role | None = None
    disabled: bool | None = None
    """Disabling ends the user's sessions and revokes their tokens."""
    password: str | None = None
    """Resetting another user's revokes their tokens."""
    totp: Literal[False] | None = None
    """False removes the second factor, for a user who has lost it."""


class TokenWish(Model):
    label: Annotated[str, Field(max_length=100)] = ""
    """What it is for."""


class NewToken(Model):
    id: int
    token: str
    """Shown this once."""


def accounts(connection: ReadConnection) -> list[Account]:
    return [
        Account(
            name=user.name,
            role=user.role,
            partner=user.partner,
            disabled=user.disabled,
            has_password=user.password is not None,
            password_known_to=list(user.known_to or ()),
            has_totp=user.totp is not None,
            recovery_codes_left=len(user.totp.recovery_codes) if user.totp else 0,
            created_at=iso(user.created_at),
            tokens=[
                Token(
                    id=t.id,
                    label=t.label,
                    created_at=iso(t.created_at),
                    known_to=list(t.known_to or ()),
                )
                for t in tokens
            ],
        )
        for user, tokens in users_with_tokens(connection)
    ]


@routes.get("/api/v1/me", Access.PARTNER, "Whose token this is", answers={200: Me})
async def show_me(request: web.Request) -> Me:
    user = request[USER]
    return Me(name=user.name, role=user.role, partner=user.partner)


@routes.get("/api/v1/users", Access.ADMIN, "List the users", answers={200: Accounts})
async def list_users(request: web.Request) -> Accounts:
    return Accounts(items=await request.app[SERVICE].store.read(accounts))


@routes.post(
    "/api/v1/users",
    Access.ADMIN,
    "Add a user, and get their first token",
    body=NewUser,
    answers={201: NewToken},
    problems={409: "The name is taken or cannot be a name, or the partner does not fit"},
)
async def create_user(request: web.Request, body: NewUser) -> NewToken:
    store, actor = request.app[SERVICE].store, request[USER].name
    require_partner(request.app[SERVICE].setup.config, body.partner)
    issued = await add_user(
        store, body.name, body.role, partner=body.partner, password=body.password, actor=actor
    )
    return NewToken(id=issued.id, token=issued.secret)


@routes.route(
    "PATCH",
    "/api/v1/users/{name}",
    Access.ADMIN,
    "Change a user's role or password, or disable them",
    body=UserChange,
    answers={204: None},
    problems={409: "Admins cannot disable or demote themselves"},
)
async def update_user(request: web.Request, body: UserChange) -> web.Response:
    store, name = request.app[SERVICE].store, request.match_info["name"]
    actor = request[USER].name
    await change_user(store, name, **body.model_dump(exclude={"totp"}), actor=actor)
    if body.totp is False:
        await set_totp(store, name, None, actor=actor)
    return web.Response(status=204)


@routes.post(
    "/api/v1/users/{name}/tokens",
    Access.ADMIN,
    "Issue another token",
    body=TokenWish,
    answers={201: NewToken},
    problems={409: "The user is disabled"},
)
async def create_token(request: web.Request, body: TokenWish) -> NewToken:
    store, name = request.app[SERVICE].store, request.match_info["name"]
    issued = await add_token(store, name, body.label, actor=request[USER].name)
    return NewToken(id=issued.id, token=issued.secret)


@routes.route(
    "DELETE",
    "/api/v1/users/{name}/tokens/{id}",
    Access.ADMIN,
    "Revoke a token",
    answers={204: None},
)
async def delete_token(request: web.Request) -> web.Response:
    name, token_id = request.match_info["name"], int(request.match_info["id"])
    actor = request[USER].name
    await request.app[SERVICE].store.write(lambda tx: revoke_token(tx, name, token_id, actor=actor))
    return web.Response(status=204)
