"""Releases held cell broadcasts."""

from collections.abc import Sequence

from gateway.alerts.geo.atlas import atlas
from gateway.config.setup import Setup
from gateway.config.values import TAIWAN_MESSAGE_IDS
from gateway.delivery.lifecycle.holds import held_deliveries, plan_release, release_holds
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Release
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, partners_named, why_over
from gateway.operations.requests.steps import Authorization, Step, StepState, Work
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.store.database import ReadConnection
from gateway.store.queries import alerts
from gateway.store.records import Delivery, StoredAlert
from gateway.store.transaction import Transaction


def message_ids(setup: Setup) -> list[int]:
    """Those that an operator may choose from."""
    routing = setup.routing
    return sorted({*TAIWAN_MESSAGE_IDS, *routing.message_ids.values(), routing.fallback_message_id})


class Releasing:
    def __init__(self, order: Release) -> None:
        self._order = order
        try:
            places = [atlas().resolve(place) for place in order.areas or ()]
        except ValueError as error:
            raise Invalid(422, "unknown-area", str(error)) from None
        self._townships = frozenset[str]().union(*places)

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        if self._order.message_id not in (None, *message_ids(setup)):
            known = ", ".join(map(str, message_ids(setup)))
            raise Invalid(422, "unknown-message-id", f"the message identifiers are {known}")
        partners_named(setup, self._order.partners)
        return self._steps(connection, setup, now, alert_of(connection, self._order))[1]

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        stored = alert_by_key(connection, steps[0].alert)
        try:
            plan, fresh = self._steps(connection, setup, now, stored)
        except (StateConflict, Invalid):
            plan, fresh = None, []
        unchanged = {step.follows: step for step in fresh if _among(step, steps)}

        def work(tx: Transaction, lanes: Lanes, authorization: Authorization) -> list[Step]:
            only = [row.id for row in held_deliveries(tx, stored.id, tx.now) if row.id in unchanged]
            made: dict[int | None, Delivery] = {}
            if only:
                rows = release_holds(
                    tx,
                    lanes,
                    setup,
                    stored.id,
                    actor=authorization.actor,
                    why=authorization.why,
                    only=only,
                    message_id=self._order.message_id,
                    townships=self._townships,
                    plan=plan,
                )
                made = {row.id: row for row in rows}
            after = alerts.by_id(tx, stored.id)
            why = why_over(after, tx.now) or Reason.CHANGED
            return [
                step.made([made[step.follows]])
                if step.follows in made
                else step.skipped(why, after.replaced_by)
                for step in steps
            ]

        return work

    def _steps(
        self, connection: ReadConnection, setup: Setup, now: float, stored: StoredAlert
    ) -> tuple[Plan, list[Step]]:
        order = self._order
        held = held_deliveries(connection, stored.id, now)
        only = [row.id for row in held if order.partners is None or row.partner in order.partners]
        plan, choices = plan_release(
            connection, setup, now, stored.id, only, order.message_id, self._townships
        )
        # Whoever gives an area believes that it limits the broadcast. It must not be ignored.
        reasons = {reason for row, _ in choices for reason in row.held_text.holds}
        if order.areas and Reason.NO_USABLE_AREA not in reasons:
            raise Invalid(
                422, "has-area", "it has an area of its own, which a release cannot change"
            )
        if order.message_id is not None and Reason.UNKNOWN_SUB_CODE not in reasons:
            raise Invalid(422, "has-message-id", "its sub-code gives its message identifier")
        steps = []
        for row, choice in choices:
            step = Step.of(
                stored, row.partner, row.channel, follows=row.id, follows_state=row.state
            )
            step, served = step.showing(plan, choice), choice.partner.townships
            outside = served and served.isdisjoint(plan.route.townships(choice.infos))
            steps.append(step.skipped(Reason.OUTSIDE_AREA) if outside else step)
        return plan, steps


def _among(step: Step, agreed: Sequence[Step]) -> bool:
    going = step.outcome != StepState.SKIPPED
    return going and any(step.substance == other.substance for other in agreed)
