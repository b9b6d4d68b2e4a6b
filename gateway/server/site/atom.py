"""The Atom feed: an index of CAP messages, for the country or for some places."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from channel_adapters.bulletin import Bulletin, Level
from gateway.alerts.bulletin.local import lifted_block
from gateway.alerts.geo.atlas import atlas
from gateway.server.site import feeds
from gateway.server.site.context import Draft, PageContext
from gateway.server.site.entries import SiteEntry
from gateway.server.site.liftings import liftings
from gateway.store.queries.public import PublicAlert
from gateway.store.schema import AlertState


async def feed(context: PageContext) -> Draft:
    places, known = context.view.townships, context.in_force.rows
    lifts = defaultdict[str, frozenset[str]](frozenset)
    """For each message, those of the places where it lifts a warning."""

    def choose() -> list[PublicAlert]:
        rows = _for_followers(known, context.clock())
        if not places:
            return rows
        for one in liftings(known):
            lifts[one.by.key] |= one.townships & places
        return [row for row in rows if lifts[row.key] or places & _told(row)]

    rows = await context.cache.in_thread(choose)
    end = context.view.page * feeds.FEED_PAGE
    entries = await context.cache.entries(context.in_force, rows[end - feeds.FEED_PAGE : end])

    def draft() -> str:
        bulletins = (
            _for_places(entry, places, lifts[entry.bulletin.key]) if places else entry.bulletin
            for entry in context.cache.way.giving(entries)
        )
        return context.render(
            "feed.atom",
            bulletins=list(filter(None, bulletins)),
            updated=max((row.received_at for row in rows), default=context.clock()),
            next=context.next_page("/feed.atom") if len(rows) > end else None,
            atlas=atlas(),
        )

    return draft


def _for_followers(rows: Mapping[str, PublicAlert], now: float) -> list[PublicAlert]:
    """Newest first. A replaced message is listed only with what replaced it: on its own, a
    follower would take it to be in force."""
    published = {key: row for key, row in rows.items() if row.on_web and row.listed_until > now}

    def leads_to_the_present(row: PublicAlert | None) -> bool:
        passed = set()
        while row and not row.lifts and row.state is not AlertState.LIVE and row.key not in passed:
            passed.add(row.key)
            row = published.get(row.replaced_by or "")
        return row is not None

    listed = filter(leads_to_the_present, published.values())
    return sorted(listed, key=lambda row: (row.sent, row.received_at), reverse=True)


def _told(row: PublicAlert) -> frozenset[str]:
    """Where it warns, or lifts a warning that never passed through here."""
    named = row.coverage.lifts
    # A list of all the counties says nothing of any one of them.
    unseen = row.facts.after_warning is None and len(named) < len(atlas().townships)
    return row.coverage.reach | named if unseen else row.coverage.reach


def _for_places(entry: SiteEntry, places: frozenset[str], lifts: frozenset[str]) -> Bulletin | None:
    """The message as these townships are told it. It lifts a warning in `lifts` of them."""
    whole = entry.bulletin
    blocks = entry.for_places(whole.blocks, lifts if whole.lifted and lifts else places)
    if lifts and whole.blocks and not blocks:
        left_land = not lifts.isdisjoint(entry.facts.left_land_warning)
        block = lifted_block(whole.blocks[0], lifts)
        blocks = [block if left_land else replace(block, title=whole.title)]
    if not blocks:
        return replace(whole, lifted=True, level=Level.GREEN) if lifts else None
    worst = blocks[0]
    return replace(
        whole, blocks=tuple(blocks), title=worst.title, level=worst.level, lifted=worst.lifted
    )
