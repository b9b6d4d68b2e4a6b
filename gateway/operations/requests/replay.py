"""Replays: finds the alerts and partners that an order means."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from sqlalchemy import Connection, Row, select

from channel_adapters import Kind
from gateway.config.setup import Setup
from gateway.delivery.lifecycle import stored_alerts
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Replay
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, partners_named, why_over
from gateway.operations.requests.replay_alert import MISSED, AlertReplay
from gateway.operations.requests.steps import Step, StepState, Work
from gateway.routing.reasons import Reason
from gateway.store.schema import alerts, deliveries


class Replaying:
    def __init__(self, order: Replay) -> None:
        self._order = order

    def foresee(self, connection: Connection, setup: Setup, now: float) -> list[Step]:
        order = self._order
        partners = [partner.name for partner in partners_named(setup, order.partners)]
        if order.failed_since:
            steps: list[Step] = []
            for key, names in self._with_failures(connection, partners).items():
                again = AlertReplay(order, alert_by_key(connection, key), setup, now)
                steps += (move.step for move in again.moves(connection, names, now))
            return steps
        if order.delivery:
            stored, partners = self._of_delivery(connection)
        else:
            stored = alert_of(connection, order)
        moves = AlertReplay(order, stored, setup, now).moves(connection, partners, now)
        steps = [move.step for move in moves]
        # Of an alert that is over, only a stop is replayed: one that is missing, or named.
        about_a_stop = any(
            step.action == Kind.STOP and (order.delivery or step.outcome != StepState.SKIPPED)
            for step in steps
        )
        if (over := why_over(stored, now)) and not about_a_stop:
            raise _no_longer_live(connection, setup, stored, over)
        return steps

    def prepare(
        self, connection: Connection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        again = AlertReplay(self._order, alert_by_key(connection, steps[0].alert), setup, now)
        again.moves(connection, {step.partner for step in steps}, now)  # draws the areas
        return partial(again.carry_out, steps)

    def _with_failures(self, connection: Connection, partners: list[str]) -> dict[str, list[str]]:
        """For each alert, oldest first, the partners for which it has failed."""
        assert self._order.failed_since
        query = (
            select(alerts.c.id, alerts.c.key, deliveries.c.partner)
            .join(deliveries, alerts.c.id == deliveries.c.alert)
            .where(
                deliveries.c.state.in_(MISSED),
                # `|| ''` keeps the planner on the index by state: few deliveries fail.
                (deliveries.c.partner + "").in_(partners),
                deliveries.c.ended_at >= self._order.failed_since.timestamp(),
            )
        )
        found = defaultdict(list)
        for _, key, partner in sorted(set(connection.execute(query))):
            found[key].append(partner)
        return found

    def _of_delivery(self, connection: Connection) -> tuple[Row[Any], list[str]]:
        wanted = self._order.delivery
        row = connection.execute(select(deliveries).where(deliveries.c.id == wanted)).first()
        if row is None:
            raise Invalid(404, "unknown-delivery", f"there is no delivery {wanted}")
        if row.kind == Kind.HOLD:
            raise Invalid(422, "hold-notice", "a notice of a hold is not replayed; see the holds")
        return stored_alerts.stored_alert(connection, row.alert), [row.partner]


def _no_longer_live(
    connection: Connection, setup: Setup, stored: Row[Any], why: Reason
) -> StateConflict:
    words = setup.templates.words("reasons.toml")[why]["en"]
    message = f"{stored.identifier} is not live. {words}."
    if stored.replaced_by:
        successor = select(alerts.c.identifier).where(alerts.c.key == stored.replaced_by)
        message += f" See {connection.execute(successor).scalar()}."
    return StateConflict("not-live", message, stored.replaced_by)
