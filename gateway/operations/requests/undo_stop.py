"""Undoes a stop: the alert goes out again to all whom today's config routes it to."""

from collections.abc import Sequence
from dataclasses import replace

from channel_adapters import Channel, Kind
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.delivery.lifecycle.undoing import restarted, undo_stop
from gateway.errors import StateConflict
from gateway.operations.requests.commands import UndoStop
from gateway.operations.requests.lookup import alert_by_key, alert_of, episode_of
from gateway.operations.requests.steps import WEBSITE, Authorization, Step, Work
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.store.database import ReadConnection
from gateway.store.records import StoredAlert
from gateway.store.transaction import Transaction


class UndoingStop:
    def __init__(self, command: UndoStop) -> None:
        self._command = command

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        stored = alert_of(connection, self._command)
        return _steps(stored, _plan(connection, stored, setup, now))

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        stored = alert_by_key(connection, steps[0].alert)
        try:
            plan = _plan(connection, stored, setup, now)
        except StateConflict:
            plan = None
        # Broadcast only what the operators have seen.
        ringing = {s.substance for s in _steps(stored, plan) if s.sounds_phones} if plan else set()
        agreed = ringing <= {step.substance for step in steps}

        def work(tx: Transaction, lanes: Lanes, authorization: Authorization) -> list[Step]:
            try:
                member = restarted(episode_of(tx, stored), stored.id, tx.now)
            except StateConflict as conflict:
                return [step.skipped(Reason.CHANGED, conflict.replaced_by) for step in steps]
            if not (plan and agreed and plan.route.facts.lifted == member.facts.lifted):
                return [step.skipped(Reason.CHANGED) for step in steps]
            made = undo_stop(
                tx, lanes, setup, member, plan, actor=authorization.actor, why=authorization.why
            )

            def outcome(step: Step) -> Step:
                wanted = (stored.id, Kind.SHOW, step.partner, step.item)
                rows = [r for r in made if (r.alert, r.kind, r.partner, r.item) == wanted]
                done = rows or step.partner == WEBSITE
                return (
                    replace(step, reason=None).made(rows) if done else step.skipped(Reason.CHANGED)
                )

            return list(map(outcome, steps))

        return work


def _plan(connection: ReadConnection, stored: StoredAlert, setup: Setup, now: float) -> Plan:
    member = restarted(episode_of(connection, stored), stored.id, now)
    return replan(stored._replace(facts=member.facts), setup, now)


def _steps(stored: StoredAlert, plan: Plan) -> list[Step]:
    steps = [
        Step.of(stored, name, partner.channel).showing(choice)
        for name, partner in plan.route.setup.partners.items()
        for choice in plan.choices(partner)
        if not (choice.only_lifts or stored.facts.site_only)
    ]
    if stored.web is not None or stored.tv:
        steps.append(Step.of(stored, WEBSITE, Channel.WEB))
    return steps
