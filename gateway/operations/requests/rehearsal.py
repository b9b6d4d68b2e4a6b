"""Rehearsals: stored alerts come in again as Exercises, through the normal admission.

Each is moved so that it was sent just now. One shift for a whole day would leave its morning
expired, so references are pointed at the copies one by one.
"""

import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

from channel_adapters import Channel, Kind, StopCause
from gateway.alerts.cap.export import as_exercise, as_xml
from gateway.alerts.cap.model import Reference
from gateway.alerts.cap.reader import read
from gateway.clock import DAY, TAIPEI
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle import correcting, stored_alerts
from gateway.delivery.lifecycle.admission import Arrival, admit
from gateway.delivery.lifecycle.duplicates import substance_digest
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Rehearsal
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, partners_named
from gateway.operations.requests.steps import Authorization, Step, StepState, Work
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.rendering import NO_PAST
from gateway.routing.route import Copy
from gateway.routing.selection import route
from gateway.store.database import ReadConnection
from gateway.store.queries import alerts
from gateway.store.records import StoredAlert
from gateway.store.transaction import Transaction

SOURCE = "rehearsal"
_MOST_ALERTS = 2000


class Rehearsing:
    def __init__(self, command: Rehearsal) -> None:
        self._command = command
        self._suffix = f"-rehearsal-{secrets.token_hex(3)}"
        self._copies: defaultdict[str, list[tuple[float, Reference]]] = defaultdict(list)
        """By an original's name: when it was sent, and what its copy is called."""

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        setup = _only(setup, self._partners(setup))
        steps: list[Step] = []
        played: set[str] = set()
        chain_of = lru_cache(32)(lambda chain: Episode(alerts.members_of(connection, chain)))
        still_shown: defaultdict[str, set[str]] = defaultdict(set)  # for each partner
        for alert_id in self._alerts(connection):
            stored = alerts.by_id(connection, alert_id)
            plan = self._arrival(stored, setup, now).plan
            chain = chain_of(stored.chain)
            ended = played & {member.key for member in chain.before(chain.members[stored.id])}
            played.add(stored.key)
            for name, partner in setup.partners.items():
                found = _steps(stored, plan, partner, bool(still_shown[name] & ended), bool(ended))
                still_shown[name] -= ended
                if any(s.action == Kind.SHOW and s.outcome == StepState.QUEUED for s in found):
                    still_shown[name].add(stored.key)
                steps += found
        return steps

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        stored = alert_by_key(connection, steps[0].alert)
        names = {step.partner for step in steps}
        arrival = self._arrival(stored, _only(setup, names), now)
        plan = arrival.plan
        alert = plan.route.alert
        self._copies[_name(stored)].append((stored.sent, alert.reference))
        # The config may have changed since. Broadcast only what the operators have seen.
        agreed = {step.substance for step in steps if step.outcome != StepState.SKIPPED}
        unseen = {
            name: Reason.CHANGED
            for name, partner in plan.route.setup.partners.items()
            for choice in plan.choices(partner)
            if partner.channel is Channel.CELL_BROADCAST
            and Step.of(stored, name, partner.channel).showing(choice).substance not in agreed
        }
        if unseen:
            arrival = replace(arrival, plan=(plan := Plan(plan.route, unseen)))
        plan.work_ahead()

        def work(tx: Transaction, lanes: Lanes, authorization: Authorization) -> list[Step]:
            origin = f"{stored.identifier}, request {authorization.request}"
            receipt = admit(tx, lanes, replace(arrival, actor=authorization.actor, origin=origin))
            done = []
            for step in steps:
                wanted = (step.partner, step.action, step.item)
                rows = [r for r in receipt.deliveries if (r.partner, r.kind, r.item) == wanted]
                played = replace(step, alert=plan.route.key, identifier=alert.identifier)
                why = receipt.passed_over.get(step.partner, Reason.CHANGED)
                done.append(played.made(rows) if rows else played.skipped(why))
            return done

        return work

    def _partners(self, setup: Setup) -> list[str]:
        partners = partners_named(setup, self._command.partners)
        willing = [partner.name for partner in partners if partner.settings.exercises]
        if unwilling := [name for name in self._command.partners or () if name not in willing]:
            message = f"{unwilling[0]} takes no exercises: it needs exercises = true"
            raise StateConflict("no-exercises", message)
        if not willing:
            raise StateConflict("no-exercises", "no partner has exercises = true")
        return willing

    def _alerts(self, connection: ReadConnection) -> Sequence[int]:
        begins = self._command.day_begins
        if begins is None:
            return [alert_of(connection, self._command).id]
        # A correction is an operator's act, like a stop, and no part of what the agency sent.
        found = alerts.actual_sent_between(
            connection, begins, begins + DAY, _MOST_ALERTS + 1, but_from=correcting.SOURCE
        )
        if not found:
            raise Invalid(404, "empty-day", f"no Actual alert was sent on {self._command.day}")
        if len(found) > _MOST_ALERTS:
            raise Invalid(422, "too-many", f"that day has over {_MOST_ALERTS:,} alerts")
        return found

    def _arrival(self, stored: StoredAlert, setup: Setup, now: float) -> Arrival:
        original = stored_alerts.reread(stored)
        namesakes = len(self._copies[_name(stored)])
        suffix = self._suffix + (f"-{namesakes + 1}" if namesakes else "")
        moved = as_exercise(original, shift=timedelta(seconds=now - stored.sent), suffix=suffix)
        pairs = zip(original.references, moved.references, strict=True)
        references = tuple(self._copy_of(old) or new for old, new in pairs)
        raw = as_xml(replace(moved, references=references))
        reading = read(raw)
        channels = frozenset(map(Channel, stored.channels))
        facts = replace(
            stored.facts, lifted=frozenset(), site_only=False, correction=None, restarts=()
        )
        routed = route(Copy(reading.alert, channels, raw), setup, now, facts)
        return Arrival(
            raw=raw,
            plan=Plan(routed),
            findings=[*reading.findings, *routed.findings],
            content_digest=substance_digest(reading.alert),
            source=SOURCE,
            zone=TAIPEI.key,
        )

    def _copy_of(self, cited: Reference) -> Reference | None:
        sent = cited.sent.timestamp()
        copies = self._copies[_name(cited)]
        return min(copies, key=lambda copy: abs(copy[0] - sent))[1] if copies else None


def _name(alert: StoredAlert | Reference) -> str:
    return f"{alert.sender.lower()}\n{alert.identifier}"


def _only(setup: Setup, names: Collection[str]) -> Setup:
    return replace(setup, partners={n: p for n, p in setup.partners.items() if n in names})


def _steps(
    stored: StoredAlert, plan: Plan, partner: Partner, still_shown: bool, ends_some: bool
) -> list[Step]:
    """Foresee what the partner gets, if it takes each message before this one."""
    blank = Step.of(stored, partner.name, partner.channel)
    choices = plan.choices(partner)
    stops = still_shown and (plan.route.lifts or not choices)
    if plan.route.lifts and partner.channel is not Channel.CELL_BROADCAST:
        stops, choices = (
            still_shown or bool(choices and not ends_some and _lifts_unseen(plan, partner)),
            [],
        )
    steps = [replace(blank, action=Kind.STOP)] if stops else []
    steps += [blank.showing(choice) for choice in choices]
    return steps or [blank.skipped(plan.passed_over.get(partner.name, Reason.NEVER_GOT_WARNING))]


def _lifts_unseen(plan: Plan, partner: Partner) -> bool:
    """Whether the partner is told of the end of a warning that it never got."""
    expires = plan.route.expires
    return bool(
        plan.renderer.stop(
            partner, StopCause.CANCELLED, NO_PAST, expires=expires, suffix=""
        ).payloads
    )
