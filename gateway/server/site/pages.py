"""What people read: the home page, an alert's page and the past alerts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from channel_adapters.bulletin import Block, Hazard
from gateway.alerts.geo.atlas import atlas
from gateway.server.site.context import Draft, NotFound, PageContext
from gateway.server.site.entries import Listed, SiteEntry
from gateway.server.site.in_force import FRONT_PAGE
from gateway.server.site.map import draw
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import public
from gateway.store.queries.public import PublicAlert
from gateway.store.schema import AlertState

HISTORY_PAGE = 25

_CHAIN_SHOWN = 40


class Record(NamedTuple):
    """A message, and what has become of it."""

    entry: SiteEntry
    blocks: Sequence[Block]
    fate: str
    """A key of the table `fate` in site/words.toml."""
    ended_at: float


async def home(context: PageContext) -> Draft:
    view = context.view
    listing = await context.cache.listing(context.in_force, view, FRONT_PAGE)
    # The map shows the whole country, also when the list is narrowed.
    country = await context.cache.listing(
        context.in_force, view._replace(places=(), page=1), FRONT_PAGE
    )

    def for_reader(alerts: list[Listed]) -> list[Listed]:
        return [Listed(entry, _in_language(blocks, view.lang)) for entry, blocks in alerts]

    def draft() -> str:
        mapped = context.cache.way.giving((*country.alerts, *listing.alerts))
        live = (
            (s, block) for s in mapped for block in s.blocks if not (block.past or block.lifted)
        )
        layers = [listed.entry.layer(block).by_township() for listed, block in live]
        whole = not (listing.more or view.page > 1)
        total = listing.total if country.more else len(country.alerts)
        return context.render(
            "home.html",
            alerts=for_reader(listing.alerts),
            unplaced=for_reader(listing.unplaced),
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
        chain = await _records(context, [row])
    own = next((record for record in chain if record.entry.bulletin.key == context.key), None)
    if own is None:
        raise NotFound

    def draft() -> str:
        in_force = own.entry.in_force(context.clock()) if own.fate == "in_force" else []
        current = in_force or list(own.entry.bulletin.blocks)
        leading = _in_language(current, context.view.lang)
        rest = [block for block in (*current, *own.entry.bulletin.blocks) if block not in leading]
        layers = [own.entry.layer(block) for block in current]
        if own.fate != "in_force":
            layers = [replace(layer, level=None) for layer in layers]
        return context.render(
            "alert.html",
            record=own,
            bulletin=own.entry.bulletin,
            leading=leading,
            blocks=[*leading, *{id(block): block for block in rest}.values()],
            in_force=in_force,
            chain=chain,
            map=draw(context.templates, layers, language=context.view.lang),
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


async def _records(context: PageContext, rows: list[PublicAlert]) -> list[Record]:
    entries = {e.bulletin.key: e for e in await context.cache.entries(context.in_force, rows)}
    now = context.clock()
    return [_record(r, entries[r.key], context.view.lang, now) for r in rows if r.key in entries]


def _record(row: PublicAlert, entry: SiteEntry, language: str, now: float) -> Record:
    blocks = entry.bulletin.blocks
    expiry = max((b.expires.timestamp() for b in blocks if b.expires), default=row.expires)
    if row.lifts or entry.bulletin.lifted:
        fate, ended_at = "lifts", row.sent
    elif row.state is AlertState.LIVE:
        fate, ended_at = "in_force" if entry.in_force(now) else "expired", expiry
    elif not row.replaced_by and row.state is not AlertState.STOPPED:
        # What ended it is not published, so the page must not tell of it.
        fate, ended_at = "ended", min(row.ended_at or expiry, expiry)
    else:
        fate, ended_at = row.state.value, row.ended_at or expiry
    return Record(entry, _in_language(blocks, language), fate, ended_at)


def _in_language(blocks: Sequence[Block], language: str) -> list[Block]:
    """The blocks in the reader's language, if they leave out no place and no level; else all."""
    own = [block for block in blocks if block.language.lower().startswith(language)]

    def translated(block: Block) -> bool:
        return any(b.level is block.level and b.reach >= block.reach for b in own)

    return own if all(map(translated, blocks)) else list(blocks)
