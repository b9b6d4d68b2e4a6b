"""What people read: the home page, an alert's page and the past alerts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from channel_adapters.bulletin import Block, Hazard
from gateway.alerts.geo.atlas import atlas
from gateway.server.site.context import Draft, NotFound, PageContext
from gateway.server.site.entries import Listed, SiteEntry
from gateway.server.site.in_force import FRONT_PAGE
from gateway.server.site.liftings import Lifted, recent_liftings
from gateway.server.site.map import Layer, draw
from gateway.server.site.query_string import SiteQuery
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import public
from gateway.store.queries.public import PublicAlert, correction_of

HISTORY_PAGE = 25

_CHAIN_SHOWN = 40
_LIFTINGS_SHOWN = 20


class Record(NamedTuple):
    """A message, and what has become of it."""

    entry: SiteEntry
    blocks: Sequence[Block]
    fate: str
    """A key of the table `fate` in site/words.toml."""
    ended_at: float


class OwnPlace(NamedTuple):
    """What an alert in force means for the reader's county or township."""

    codes: tuple[str, ...]
    answer: str
    """A key of the table `own_place` in site/words.toml."""
    block: Block | None = None


async def home(context: PageContext) -> Draft:
    view = context.view
    listing = await context.cache.listing(context.in_force, view, FRONT_PAGE)
    # The map shows the whole country, also when the list is narrowed.
    country = await context.cache.listing(
        context.in_force, view._replace(places=(), page=1), FRONT_PAGE
    )

    lifted: list[Lifted] = []
    with suppress(StoreUnavailable):  # What is in force must be shown all the same.
        lifted = await _just_lifted(context, listing.alerts) if view.page == 1 else []

    def for_reader(alerts: list[Listed]) -> list[Listed]:
        return [Listed(entry, _in_language(blocks, view.lang)) for entry, blocks in alerts]

    def draft() -> str:
        mapped = context.cache.way.giving((*country.alerts, *listing.alerts))
        warnings = (listed for listed in mapped if not listed.entry.facts.correction)
        live = ((s, b) for s in warnings for b in s.blocks if not (b.past or b.lifted))
        layers = [listed.entry.layer(block).by_township() for listed, block in live]
        whole = not (listing.more or view.page > 1)
        total = listing.total if country.more else len(country.alerts)
        return context.render(
            "home.html",
            alerts=for_reader(listing.alerts),
            unplaced=for_reader(listing.unplaced),
            lifted=lifted,
            count=len(listing.alerts) if whole else None if view.places else total,
            total=total,
            more=listing.more,
            atlas=atlas(),
            map=draw(
                context.templates, layers, language=view.lang, zoom=False, chosen=view.townships
            ),
        )

    return draft


async def alert(context: PageContext) -> Draft:
    try:
        rows = await context.cache.read(lambda c: public.chain_of(c, context.key, _CHAIN_SHOWN))
        chain = await _records(context, rows)
    except StoreUnavailable:
        row = context.in_force.rows.get(context.key)
        if not (row and row.on_web):
            raise
        rows = [row]
        chain = await _records(context, rows)
    own = next((record for record in chain if record.entry.bulletin.key == context.key), None)
    if own is None:
        raise NotFound

    def draft() -> str:
        in_force = own.entry.in_force(context.clock()) if own.fate == "in_force" else []
        current = in_force or list(own.entry.bulletin.blocks)
        leading = _in_language(current, context.view.lang)
        rest = [block for block in (*current, *own.entry.bulletin.blocks) if block not in leading]
        layers = [_layer(own.entry, block) for block in current]
        if own.fate != "in_force":
            layers = [replace(layer, level=None) for layer in layers]
        asked = context.view._replace(places=context.view.places or context.reader.places)
        return context.render(
            "alert.html",
            own_place=_own_place(own.entry, in_force, asked) if in_force and asked.places else None,
            correction=correction_of(context.key, rows),
            record=own,
            bulletin=own.entry.bulletin,
            leading=leading,
            blocks=[*leading, *{id(block): block for block in rest}.values()],
            in_force=in_force,
            chain=chain,
            map=draw(context.templates, layers, language=asked.lang, chosen=asked.townships),
            atlas=atlas(),
        )

    return draft


async def history(context: PageContext) -> Draft:
    view = context.view
    rows = await context.cache.read(
        lambda connection: public.past(
            connection,
            now=context.clock(),
            day=view.day,
            counties=view.counties,
            hazard=view.hazard,
            skip=(view.page - 1) * HISTORY_PAGE,
            most=HISTORY_PAGE + 1,
        )
    )
    records = await _records(context, rows[:HISTORY_PAGE])
    more = len(rows) > HISTORY_PAGE
    return lambda: context.render(
        "history.html", records=records, more=more, hazards=list(Hazard), atlas=atlas()
    )


async def _just_lifted(context: PageContext, listed: list[Listed]) -> list[Lifted]:
    """One for each message that lifted a warning in the reader's places, newest first."""
    places, rows, now = context.view.townships, context.in_force.rows, context.clock()
    recent = await context.cache.in_thread(lambda: list(recent_liftings(rows, now)))
    on_cards = {s.entry.bulletin.key for s in listed if any(block.lifted for block in s.blocks)}
    near = [one for one in recent if not places or places & one.townships]
    near = [one for one in near if one.by.key not in on_cards][:_LIFTINGS_SHOWN]
    loaded = await context.cache.entries(context.in_force, [one.warning for one in near])
    entries = {entry.bulletin.key: entry for entry in loaded}
    found: dict[str, Lifted] = {}
    for one in near:
        if (entry := entries.get(one.warning.key)) and (blocks := one.blocks(entry, places)):
            earlier = found.get(one.by.key, Lifted(one.by, entry, ()))
            blocks = _in_language(blocks, context.view.lang)
            found[one.by.key] = earlier._replace(blocks=[*earlier.blocks, *blocks])
    return list(found.values())


def _layer(entry: SiteEntry, block: Block) -> Layer:
    """An earthquake report shows its epicentre. It must not colour the counties that felt it."""
    layer = entry.layer(block)
    if block.past and layer.epicentres:
        return Layer(layer.level, epicentres=layer.epicentres)
    return layer


def _own_place(entry: SiteEntry, in_force: list[Block], asked: SiteQuery) -> OwnPlace:
    places = asked.townships
    here = [block for block in entry.for_places(in_force, places) if not block.lifted]
    left = not places.isdisjoint(entry.facts.left_land_warning)
    if not here:
        if left or any(b.lifted and b.reach & places for b in entry.bulletin.blocks):
            return OwnPlace(asked.places, "lifted")
        placed = all(block.placed for block in in_force)
        return OwnPlace(asked.places, "outside" if placed else "unknown")
    worst = _in_language(here, asked.lang)[0]
    if worst.sea:
        return OwnPlace(asked.places, "shore_after_land" if left else "shore", worst)
    whole = frozenset[str]().union(*(entry.layer(block).townships for block in here))
    return OwnPlace(asked.places, "inside" if places <= whole else "partly", worst)


async def _records(context: PageContext, rows: list[PublicAlert]) -> list[Record]:
    entries = {e.bulletin.key: e for e in await context.cache.entries(context.in_force, rows)}
    now = context.clock()
    return [_record(r, entries[r.key], context.view.lang, now) for r in rows if r.key in entries]


def _record(row: PublicAlert, entry: SiteEntry, language: str, now: float) -> Record:
    blocks = entry.bulletin.blocks
    expiry = max((b.expires.timestamp() for b in blocks if b.expires), default=row.expires)
    fate, ended_at = row.fate(now), row.ended_at or expiry
    if fate == "lifts" or entry.bulletin.lifted:
        fate, ended_at = "lifts", row.sent
    elif fate in ("in_force", "expired"):
        fate, ended_at = "in_force" if entry.in_force(now) else "expired", expiry
    elif fate == "ended":
        ended_at = min(ended_at, expiry)
    return Record(entry, _in_language(blocks, language), fate, ended_at)


def _in_language(blocks: Sequence[Block], language: str) -> list[Block]:
    """The blocks in the reader's language, if they leave out no place and no level; else all."""
    own = [block for block in blocks if block.language.lower().startswith(language)]

    def translated(block: Block) -> bool:
        return any(b.level is block.level and b.reach >= block.reach for b in own)

    return own if all(map(translated, blocks)) else list(blocks)
