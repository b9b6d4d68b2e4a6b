"""Between a routed alert and its row: what is stored of it, and routing it again."""

from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any
from zoneinfo import ZoneInfo

from channel_adapters import Channel
from gateway.alerts.bulletin.present import importance
from gateway.alerts.cap.model import Alert
from gateway.alerts.cap.reader import read
from gateway.config.setup import Setup
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Copy, Route, blocks_of, live, shore_of, townships_of
from gateway.routing.selection import route
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.queries import alerts
from gateway.store.records import ChainMember, Coverage, Crawl, Delivery, Published, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

Routed = dict[Hashable, Plan]
"""Stored alerts that were routed again. A dry run fills it for the write that follows."""


class Plans:
    """Routes each alert of an episode when it is first needed."""

    def __init__(
        self, database: Database, setup: Setup, now: float, routed: Routed | None = None
    ) -> None:
        self.setup = setup
        self.known: dict[int, Plan] = {}
        """By the alert's id. Whoever has routed an alert already can put it here."""
        self._database = database
        self._now = now
        self._routed = {} if routed is None else routed

    def add(self, member: ChainMember, plan: Plan) -> None:
        """Use this plan for the alert, and in a later transaction too if nothing has changed."""
        self.known[member.id] = self._routed[self._key(member)] = plan

    def of(self, member: ChainMember) -> Plan:
        if member.id in self.known:
            return self.known[member.id]
        key = self._key(member)
        if key not in self._routed:
            stored = alerts.by_id(self._database, member.id)
            stored = stored._replace(facts=member.facts, channels=member.channels)
            self._routed[key] = replan(stored, self.setup, self._now)
        return self._routed[key]

    def _key(self, member: ChainMember) -> Hashable:
        return member.key, member.facts, *member.channels, self.setup.restored_at


def reread(stored: StoredAlert) -> Alert:
    return read(stored.body, zone=ZoneInfo(stored.zone)).alert


def replan(stored: StoredAlert, setup: Setup, now: float) -> Plan:
    """Route a stored alert again, with today's config and within its sources' channels."""
    copy = Copy(reread(stored), frozenset(map(Channel, stored.channels)), stored.body, stored.key)
    return Plan(route(copy, setup, now, stored.facts))


def end_alert(
    tx: Transaction,
    alert: ChainMember | StoredAlert,
    state: AlertState,
    reason: Reason,
    *,
    by: ChainMember | None = None,
    **audited: Any,
) -> None:
    alerts.end(tx, alert.id, state, reason, by.key if by else None)
    tx.audit(
        Event.ALERT_ENDED,
        alert=alert.name,
        state=state,
        reason=reason,
        replaced_by=by.identifier if by else None,
        **audited,
    )


def passed_over_of(
    plan: Plan, member: ChainMember, made: Sequence[Delivery], channels: Container[Channel]
) -> dict[str, Reason]:
    """Give the reason for each partner of these channels that gets nothing."""
    served = {row.partner for row in made}
    otherwise = Reason.OLD_AT_FIRST_POLL if member.facts.site_only else Reason.NEVER_GOT_WARNING
    partners = (p for p in plan.route.setup.partners.values() if p.channel in channels)
    verdicts = {p.name: plan.verdict(p) for p in partners if p.name not in served}
    return {name: why if isinstance(why, Reason) else otherwise for name, why in verdicts.items()}


def audit_routing(
    tx: Transaction,
    routed: Route,
    member: ChainMember,
    published: Published,
    passed_over: Mapping[str, Reason],
) -> None:
    items = () if member.reason else routed.items
    tx.audit(
        Event.ROUTED,
        alert=member.name,
        state=member.state,
        reason=member.reason,
        channels={item.channel.value: item.reason for item in items},
        published=[where for where, what in published._asdict().items() if what is not None],
        passed_over=passed_over or None,
    )


def coverage_of(routed: Route) -> Coverage:
    """Say where it warns and where it lifts, as it is written."""
    warnings = live(routed.as_written)
    liftings = [statement.block for statement in routed.as_written if statement.block.lifted]
    return Coverage(
        warned=townships_of(warnings),
        shore=shore_of(warnings),
        unplaced=any(statement.ground.unplaced for statement in warnings),
        lifts=frozenset().union(*(block.reach for block in liftings)),
        warns=any(not statement.block.past for statement in warnings),
    )


def published_of(routed: Route) -> Published:
    """Say what the website and the TV feeds show of it."""
    if not routed.public:
        return Published()
    crawls = []
    for item in routed.on(Channel.TV):
        worst = max(blocks_of(item.statements), key=importance)
        crawls.append(
            Crawl(
                text=item.text or "",
                infos=item.infos,
                townships=sorted(townships_of(item.statements)),
                expires=item.statements[0].expires,
                shore=sorted(shore_of(item.statements)),
                level=worst.level,
                precedence=worst.minutes_count - worst.past,
                stock=item.stock,
            )
        )
    if routed.lifts and routed.published:
        return Published(web=list(range(len(routed.alert.infos))))
    pages = routed.on(Channel.WEB)
    return Published(web=pages[0].infos if pages else None, tv=crawls or None)
