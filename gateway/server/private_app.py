"""The private listener: every route, each behind its access rule."""

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.server.console.pages import CSRF_FIELD, problem_page
from gateway.server.console.sessions import admit_visitor
from gateway.server.http.auth import admit_bearer, turn_users_away
from gateway.server.http.inputs import form_of, from_json, from_pairs, require_plain_text
from gateway.server.http.responses import SERVICE, as_problem, model_answer
from gateway.server.http.routes import Access, HttpRoute, is_console_path
from gateway.server.route_table import ROUTES
from gateway.server.service import Service


def build_api(service: Service) -> web.Application:
    app = web.Application(middlewares=[_answer_problems], client_max_size=MAX_BYTES + 1)
    app[SERVICE] = service
    for route in ROUTES:
        path = route.path.replace("{id}", "{id:[0-9]{1,18}}")
        app.router.add_route(route.method, path, _guarded(route))
        if route.method == "GET" and route.access is Access.ANYONE:
            app.router.add_route("HEAD", path, _guarded(route))
    return app


def _guarded(route: HttpRoute) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        if route.access is Access.SOURCE:
            turn_users_away(request)
            answer = await route.endpoint(request)
        else:
            if route.in_console:
                await admit_visitor(request, route.access)
            elif route.access is not Access.ANYONE:
                await admit_bearer(request, route.access)
            answer = await route.endpoint(request, **await _inputs(route, request))
        if isinstance(answer, web.StreamResponse):
            return answer
        return model_answer(answer, next(iter(route.answers)))

    return handle


async def _inputs(route: HttpRoute, request: web.Request) -> dict[str, BaseModel]:
    require_plain_text(request.match_info)
    inputs = {}
    if route.query:
        inputs["query"] = from_pairs(route.query, request.query.items())
    if isinstance(route.body, type) and route.in_console:
        form = await form_of(request)
        inputs["body"] = from_pairs(route.body, (f for f in form.items() if f[0] != CSRF_FIELD))
    elif isinstance(route.body, type):
        inputs["body"] = await from_json(route.body, request)
    return inputs


@web.middleware
async def _answer_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (web.HTTPRedirection, ConnectionError):
        raise
    except Exception as error:
        problem = as_problem(request, error)
        if request.writer.output_size:
            # A streamed answer has begun. Only a broken connection shows that it is not whole.
            if request.transport:
                request.transport.abort()
            return web.Response()
        return problem_page(request, problem) if is_console_path(request.path) else problem.answer()
