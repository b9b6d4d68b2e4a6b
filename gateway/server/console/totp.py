"""A user's own pages for two-step log-in."""

from typing import Annotated

from aiohttp import web
from pydantic import Field

from gateway.operations.users import totp
from gateway.operations.users.accounts import set_totp
from gateway.operations.values import Model
from gateway.server.console.pages import page, see_other
from gateway.server.console.sessions import TOTP_PAGE
from gateway.server.console.users import Password, password_mistake, with_new_session
from gateway.server.http.responses import SERVICE
from gateway.server.http.routes import USER, Access, Routes

routes = Routes()


class Confirmed(Model):
    current: Password = ""


class Enrolment(Confirmed):
    secret: Annotated[str, Field(pattern=f"^{totp.SECRET}$")]
    code: Annotated[str, Field(max_length=100)] = ""


@routes.get(TOTP_PAGE, Access.AUDITOR)
async def enrolment_page(request: web.Request) -> web.Response:
    return _enrolment_page(request, totp.new_secret())


@routes.post(TOTP_PAGE, Access.AUDITOR, body=Enrolment)
async def enrol(request: web.Request, body: Enrolment) -> web.Response:
    """Nothing is stored until a code shows that the app has the secret."""
    service, name = request.app[SERVICE], request[USER].name
    mistake = await password_mistake(request, body.current)
    made = totp.set_up(body.secret, body.code, service.clock())
    if mistake or not made:
        return _enrolment_page(request, body.secret, mistake or "wrong_code")
    factor, codes = made
    user = await set_totp(service.store, name, factor, actor=name)
    # Without `user` the page has no log-out form, whose token would be the old session's.
    shown = page(request, "recovery_codes.html", codes=codes, user=None, here="/console/account")
    return await with_new_session(request, user, shown)


@routes.post(f"{TOTP_PAGE}/remove", Access.AUDITOR, body=Confirmed)
async def remove(request: web.Request, body: Confirmed) -> web.Response:
    name = request[USER].name
    if mistake := await password_mistake(request, body.current):
        return _enrolment_page(request, totp.new_secret(), mistake)
    user = await set_totp(request.app[SERVICE].store, name, None, actor=name)
    return await with_new_session(request, user, see_other("/console/account"))


def _enrolment_page(request: web.Request, secret: str, mistake: str | None = None) -> web.Response:
    import segno  # few gateways ever show this page

    link = totp.link_for_app(secret, request[USER].name)
    return page(
        request,
        "totp.html",
        status=400 if mistake else 200,
        secret=secret,
        qr_code=segno.make_qr(link).svg_data_uri(scale=4, light="white"),
        mistake=mistake,
        required=request.app[SERVICE].setup.config.settings.operations.require_totp,
    )
