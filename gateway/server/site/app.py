"""The routes of the public listener."""

import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from urllib.parse import urlsplit

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.alerts.cap.resources import OPAQUE, safe_type
from gateway.clock import DAY, Clock
from gateway.config.templates import Templates
from gateway.server.site import atom, broadcast_pages, feeds, headers, pages
from gateway.server.site.basemap import township_rings
from gateway.server.site.cached import Document, Documents
from gateway.server.site.context import Draft, NotFound, PageContext, Reader, frame
from gateway.server.site.entries import embedded
from gateway.server.site.events import Events
from gateway.server.site.in_force import InForceCache
from gateway.server.site.query_string import BadQuery, SiteQuery, view_of
from gateway.server.stream.archive import archived
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import public
from gateway.store.queries.public import Content
from gateway.store.queries.status import last_seq
from gateway.store.store import Store

Maker = Callable[[PageContext], Awaitable[Draft]]

_ALERT = "/alerts/{key:[0-9a-f]{24}}"
_BROADCAST = "/broadcasts/{key:[0-9a-f]{24}-[0-9a-f]{8}}"
_ARCHIVED = "/{day:[0-9]{4}-[0-9]{2}-[0-9]{2}}/{name:.+}"
_COOKIE = "township"
_CODE = re.compile(r"[0-9]{5}([0-9]{3})?")
_YEAR = 365 * DAY
_FILE_BYTES = 8 << 20
_PAGES = (headers.PAGE, headers.OWN_PAGE)
_OF_DELIVERIES = (broadcast_pages.listing, broadcast_pages.one, broadcast_pages.as_json)
"""A delivery changes these, though it changes no alert."""
_ANYONE = Reader()


def build_site(
    store: Store,
    templates: Callable[[], Templates],
    *,
    public_url: Callable[[], str],
    clock: Clock,
    stream_archive: bool = False,
) -> web.Application:
    """`templates` and `public_url` are called for each request, so a reload holds at once."""
    cache = InForceCache(store, clock)
    events = Events(cache, clock)
    site = _Site(cache, templates, public_url, clock)
    feed, tv = headers.feed, headers.tv_feed
    made: dict[str, tuple[Maker, Mapping[str, str]]] = {
        "/history": (pages.history, headers.PAGE),
        _ALERT: (pages.alert, headers.OWN_PAGE),
        "/broadcasts": (broadcast_pages.listing, headers.PAGE),
        _BROADCAST: (broadcast_pages.one, headers.PAGE),
        "/broadcasts.json": (broadcast_pages.as_json, feed("application/json")),
        "/alerts.json": (feeds.alerts_json, feed("application/json")),
        "/alerts.geojson": (feeds.alerts_geojson, feed("application/geo+json")),
        "/feed.atom": (atom.feed, feed("application/atom+xml")),
        "/tv.json": (partial(feeds.tv, "tv.json"), tv("application/json")),
        "/tv.rss": (partial(feeds.tv, "tv.rss"), tv("application/rss+xml")),
        "/tv.txt": (partial(feeds.tv, "tv.txt"), tv("text/plain")),
        "/tv.html": (partial(feeds.tv, "tv.html"), headers.TICKER),
    }

    async def stop_events(app: web.Application) -> None:
        await events.close()

    async def stop_threads(app: web.Application) -> None:
        cache.close()

    app = web.Application(client_max_size=1024)
    get, explained = app.router.add_get, site.explaining_errors
    for path, (maker, head) in made.items():
        get(path, explained(site.made_by(maker, head), as_page=head in _PAGES))
    get("/", explained(site.remembering(site.made_by(pages.home, headers.OWN_PAGE)), as_page=True))
    get("/townships.json", explained(site.townships))
    get("/choose", explained(site.choose, as_page=True))
    get(_ALERT + ".cap", explained(site.cap_file))
    get(_ALERT + "/resources/{number:[0-9]{1,4}}", explained(site.resource))
    if stream_archive:
        get(_ARCHIVED, explained(partial(site.archived, store)))
    get("/static/{name}", explained(site.static))
    get("/events", explained(events.listen), allow_head=False)
    app.router.add_route("*", "/{anything:.*}", explained(_not_found, as_page=True))
    app.on_shutdown.append(stop_events)
    app.on_cleanup.append(stop_threads)
    return app


async def _not_found(request: web.Request) -> web.Response:
    raise NotFound


def _remembered(request: web.Request) -> tuple[str, ...]:
    if _CODE.fullmatch(chosen := request.cookies.get(_COOKIE, "")):
        with suppress(BadQuery):
            return view_of(f"county={chosen}").places
    return ()


def _asks_for_english(request: web.Request) -> bool:
    """Whether the browser's first language is not Chinese. deploy/nginx has the same rule."""
    first = request.headers.get("Accept-Language", "")[:2].lower()
    return first.isalpha() and first != "zh"


class _Site:
    def __init__(
        self,
        cache: InForceCache,
        templates: Callable[[], Templates],
        public_url: Callable[[], str],
        clock: Clock,
    ) -> None:
        self._cache = cache
        self._templates = templates
        self._configured_url = public_url
        self._clock = clock
        self._files = Documents(_FILE_BYTES)
        """Those that do not change with what is in force."""

    @property
    def _public_url(self) -> str:
        return self._configured_url().rstrip("/")

    @property
    def _root(self) -> str:
        return urlsplit(self._public_url).path

    def made_by(self, maker: Maker, head: Mapping[str, str]) -> Handler:
        """Serves a document that is made once for as long as what is in force stays the same."""
        cache, clock = self._cache, self._clock
        of_deliveries = maker in _OF_DELIVERIES
        tells_time = of_deliveries or maker is pages.home
        is_page = head in _PAGES

        async def make(context: PageContext) -> Document:
            draft = await maker(context)
            marked = {**head, **headers.STALE} if context.in_force.stale else head
            return await cache.in_thread(lambda: Document(draft(), marked))

        async def handle(request: web.Request) -> web.Response:
            view = view_of(request.rel_url.raw_query_string)
            reader = _ANYONE
            if is_page:
                own = _remembered(request) if maker is pages.alert else ()
                reader = Reader(own, view.lang != "en" and _asks_for_english(request))
            in_force = cache.at_hand() or await cache.current()
            # The audit log grows with every delivery.
            delivered = await cache.read(last_seq) if of_deliveries else 0
            key, templates = request.match_info.get("key", ""), self._templates()
            url, minute = self._public_url, tells_time and clock() // 60
            name = (maker, view, reader, key, templates, url, minute, delivered)
            if not (document := in_force.documents.get(name)):
                context = PageContext(view, reader, key, in_force, cache, templates, url, clock)
                document = await in_force.documents.fetch(name, partial(make, context))
            return document.answer(request)

        return handle

    def remembering(self, home: Handler) -> Handler:
        """Sends a reader to their township by a redirect, so that every page can be cached."""

        async def handle(request: web.Request) -> web.StreamResponse:
            if (own := _remembered(request)) and not {"township", "county"} & set(request.query):
                return self._to_home(view_of(request.rel_url.raw_query_string)._replace(places=own))
            return await home(request)

        return handle

    async def townships(self, request: web.Request) -> web.Response:
        def make() -> Document:
            return Document(orjson.dumps(township_rings()), headers.BORDERS)

        document = await self._files.fetch(request.path, partial(self._cache.in_thread, make))
        return document.answer(request)

    async def choose(self, request: web.Request) -> web.Response:
        view = view_of(request.rel_url.raw_query_string)
        response, path = self._to_home(view), self._root + "/"
        if view.places:
            secure = self._public_url.startswith("https:")
            response.set_cookie(
                _COOKIE,
                view.places[0],
                max_age=_YEAR,
                path=path,
                secure=secure,
                httponly=True,
                samesite="Lax",
            )
        else:
            response.del_cookie(_COOKIE, path=path)
        return response

    async def cap_file(self, request: web.Request) -> web.Response:
        return await self._from_content(request, lambda c: Document(c.raw, headers.CAP_FILE))

    async def archived(self, store: Store, request: web.Request) -> web.Response:
        name = request.match_info["name"]

        async def load() -> Document:
            if not (body := await self._cache.read(lambda c: archived(c, name))):
                raise NotFound
            # No cache may keep it: an operator's stop takes it out of the archive.
            return await self._cache.in_thread(lambda: Document(body, headers.ARCHIVED))

        return (await self._files.fetch((name, store.alerts_version), load)).answer(request)

    async def resource(self, request: web.Request) -> web.Response:
        def make(content: Content) -> Document:
            resources = dict(enumerate(embedded(content), 1))
            if not (resource := resources.get(int(request.match_info["number"]))):
                raise NotFound
            kind = safe_type(resource)
            return Document(resource.content or b"", headers.resource(kind, kind == OPAQUE))

        return await self._from_content(request, make)

    async def static(self, request: web.Request) -> web.Response:
        name, templates = request.match_info["name"], self._templates()
        if not (head := headers.static(name)):
            raise NotFound

        def make() -> Document:
            try:
                return Document(templates.path(f"site/static/{name}").read_bytes(), head)
            except OSError:
                raise NotFound from None

        document = await self._files.fetch((name, templates), partial(self._cache.in_thread, make))
        return document.answer(request)

    def explaining_errors(self, handler: Handler, *, as_page: bool = False) -> Handler:
        way = self._cache.way

        async def handle(request: web.Request) -> web.StreamResponse:
            way.give()  # It blocks, but the website has its event loop to itself.
            try:
                return await handler(request)
            except BadQuery as error:
                status, detail = HTTPStatus.BAD_REQUEST, str(error)
            except NotFound:
                status, detail = HTTPStatus.NOT_FOUND, "nothing is published at this address"
            except StoreUnavailable:
                status, detail = HTTPStatus.SERVICE_UNAVAILABLE, "alerts cannot be read just now"
            if as_page:
                return (await self._error_page(request, status)).answer(request, status)
            problem = {"title": status.phrase, "status": status.value, "detail": detail}
            return web.Response(body=orjson.dumps(problem), status=status, headers=headers.PROBLEM)

        return handle

    async def _error_page(self, request: web.Request, status: HTTPStatus) -> Document:
        view = SiteQuery(lang="en" if request.query.get("lang") == "en" else "zh")
        templates = self._templates()

        def make() -> Document:
            values = frame(templates, self._public_url, view, _ANYONE)
            page = templates.render("site/error.html", status=status.value, **values)
            return Document(page, headers.ERROR_PAGE)

        name = (status, view, templates, self._public_url)
        return await self._files.fetch(name, partial(self._cache.in_thread, make))

    async def _from_content(
        self, request: web.Request, make: Callable[[Content], Document]
    ) -> web.Response:
        keys = [request.match_info["key"]]

        async def load() -> Document:
            found = await self._cache.read(lambda c: public.contents(c, keys))
            if not found or found[0].infos is None:
                raise NotFound
            return await self._cache.in_thread(lambda: make(found[0]))

        return (await self._files.fetch(request.path, load)).answer(request)

    def _to_home(self, view: SiteQuery) -> web.Response:
        location = f"{self._root}/{view.query()}"
        return web.Response(status=303, headers={"Location": location, "Cache-Control": "no-store"})
