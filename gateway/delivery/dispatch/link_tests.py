"""Periodic link tests. Their results are kept in the store, so that every node can show them."""

import asyncio
import logging
from functools import partial
from typing import Any

from channel_adapters import Outcome, Probe, Result
from gateway.config.setup import Partner, Setup
from gateway.delivery.dispatch.lease import Node
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.errors import StoreUnavailable
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.queries import deliveries
from gateway.store.records import LinkState
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_OWNER = "links"
_LATEST = 10

log = logging.getLogger(__name__)


def link_states(connection: ReadConnection) -> dict[str, LinkState]:
    """Read the latest result of each partner that has been tested."""
    return {name: LinkState(**state) for name, state in recall_all(connection, _OWNER).items()}


async def keep_testing_links(store: Store, node: Node, setup: Setup) -> None:
    """Test each partner's link until cancelled. Start it again after a reload."""
    async with asyncio.TaskGroup() as tasks:
        for partner in setup.partners.values():
            if interval := partner.adapter.probe_interval:
                tasks.create_task(_keep_testing(store, node, partner, interval))


async def run_link_test(store: Store, partner: Partner, actor: str | None = None) -> LinkState:
    """Test the link once, and keep the result. An operator's test is always audited."""
    latest = await store.read(lambda connection: _latest(connection, partner.name))
    outcome = await partner.guarded.probe(Probe(partner.deadline, latest))
    return await store.write(partial(_record, partner, outcome, actor))


async def _keep_testing(store: Store, node: Node, partner: Partner, interval: float) -> None:
    while True:
        if not node.leads_for(partner.name):
            await asyncio.sleep(min(interval, 1))
            continue
        try:
            await run_link_test(store, partner)
        except StoreUnavailable as error:
            log.debug("no link test for %s: %s", partner.name, error)
        await asyncio.sleep(interval)


def _latest(connection: ReadConnection, partner: str) -> list[dict[str, Any]]:
    return [
        {
            "notice_id": row.notice,
            "identifier": row.identifier,
            "kind": row.kind.value,
            "state": row.state.value,
        }
        for row in deliveries.latest_for(connection, partner, _LATEST)
    ]


def _record(partner: Partner, outcome: Outcome, actor: str | None, tx: Transaction) -> LinkState:
    up = outcome.result is Result.DELIVERED
    saved = recall(tx, _OWNER, partner.name)
    before = LinkState(**saved) if saved else None
    changed = before is None or before.up != up
    since = before.since if before and not changed else tx.now
    state = LinkState(up=up, reply=outcome.reply, at=tx.now, since=since)
    remember(tx, _OWNER, partner.name, state._asdict())
    if changed or actor:
        tx.audit(
            Event.LINK,
            actor=actor,
            partner=partner.name,
            channel=partner.channel,
            up=up,
            reply=outcome.reply,
        )
    return state
