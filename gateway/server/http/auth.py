"""The access rules of the API. It takes bearer tokens only, so a cookie gives no power here."""

from aiohttp import web

from gateway.operations.users.roles import User
from gateway.operations.users.tokens import API_PREFIX, has_form, holder_of
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import USER, Access
from gateway.server.http.tokens import bearer_token, source_with_token


def turn_users_away(request: web.Request) -> None:
    """Refuse a user's token on a route that is for sources.

    It runs for every alert, so it recognises a user's token by its form, without the store.
    """
    if has_form(bearer_token(request), API_PREFIX):
        request.app[SERVICE].auth_failures.note(request.remote)
        raise Problem(403, "forbidden", "A user's token cannot submit alerts. Use a source's.")


async def admit_bearer(request: web.Request, access: Access) -> None:
    service, token = request.app[SERVICE], bearer_token(request)
    user = await holder_of(service.store, token, API_PREFIX, service.clock(), request.remote)
    if user is None:
        if source_with_token(service, token):
            raise Problem(403, "forbidden", "A source's token only submits alerts.")
        service.auth_failures.note(request.remote)
        cause = "The token is unknown or revoked." if token else "Send Authorization: Bearer TOKEN."
        raise Problem(401, "unauthorized", cause, headers={"WWW-Authenticate": "Bearer"})
    request[USER] = user
    require_role(user, access)


def require_role(user: User, role: str) -> None:
    if not user.may(role):
        detail = f"This takes the role {role}, and {user.name} has the role {user.role}."
        raise Problem(403, "forbidden", detail)
