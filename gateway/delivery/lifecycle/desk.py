"""Tells the duty desks of each miss, and of each problem of the gateway.

It reads them from the store, so none is overlooked, and several nodes report each only once.
"""

from collections import defaultdict
from collections.abc import Sequence

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.delivery.lifecycle.stored_alerts import Plans
from gateway.routing.misses import MissCause
from gateway.store.key_values import recall, remember
from gateway.store.problems import mark_told, open_problems
from gateway.store.queries import alerts, misses
from gateway.store.queries.misses import LoggedMiss
from gateway.store.transaction import Transaction

MISS_NOTICE = 1
"""The `item` of such a notice."""

_OWNER = "desk"
_MOST_NOTICES = 10
"""In one round. When thousands of deliveries expire together, the rest are on the board."""
_TOO_OLD = 3600
DELAYS = {MissCause.SOURCE_NOT_ALLOWED: 20}
"""Seconds. A relay's copy is often just ahead of the agency's own push, which ends the miss."""


def tell_desks(tx: Transaction, lanes: Lanes, setup: Setup) -> None:
    if not any(partner.settings.notify_holds for partner in setup.partners.values()):
        return
    _tell_of_misses(tx, lanes, setup)
    for problem in [one for one in open_problems(tx) if not one.told][:_MOST_NOTICES]:
        Outbox(tx, lanes).tell_desks_of_problem(problem, setup)
        mark_told(tx, problem)


def _tell_of_misses(tx: Transaction, lanes: Lanes, setup: Setup) -> None:
    news: list[LoggedMiss] = []
    for delay in (0, *DELAYS.values()):
        told = recall(tx, _OWNER, f"told_after_{delay}") or 0
        found = misses.since(tx, told, from_time=tx.now - _TOO_OLD, until=tx.now - delay)
        if found.through > told:
            remember(tx, _OWNER, f"told_after_{delay}", found.through)
            news += (miss for miss in found.misses if DELAYS.get(MissCause(miss.cause), 0) == delay)
    alike = defaultdict(list)
    for miss in misses.still_open(tx, news):
        alike[miss.alert, miss.cause].append(miss)
    plans = Plans(tx, setup, tx.now)
    for (alert_id, cause), group in list(alike.items())[:_MOST_NOTICES]:
        member = alerts.member(tx, alert_id)
        text = _wording(setup, cause, group)
        Outbox(tx, lanes).tell_desks(member, plans.of(member), cause, text, item=MISS_NOTICE)


def _wording(setup: Setup, cause: str, group: Sequence[LoggedMiss]) -> str:
    words = setup.templates.words("misses.toml")[cause]
    named = (name for m in group for name in (*m.areas, *m.partners, m.other_alert) if name)
    lines = (
        f"{words['what']['zh']} {words['what']['en']}",
        "、".join(dict.fromkeys(named)),
        f"{words['action']['zh']} {words['action']['en']}",
        f"({group[0].identifier})",
    )
    return "\n".join(filter(None, lines))
