"""Releases held cell broadcasts."""

from collections.abc import Sequence

from gateway.alerts.geo.atlas import atlas
from gateway.config.setup import Setup
from gateway.config.values import TAIWAN_MESSAGE_IDS
from gateway.delivery.lifecycle.holds import (
    TAKES_AN_AREA,
    Amendment,
    PlannedRelease,
    held_deliveries,
    held_for,
    plan_release,
    release_holds,
)
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Release
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, partners_named, why_over
from gateway.operations.requests.steps import Authorization, Step, StepState, Work
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.store.database import ReadConnection
from gateway.store.queries import alerts
from gateway.store.records import StoredAlert
from gateway.store.transaction import Transaction


def message_ids(setup: Setup) -> list[int]:
    """Those that an operator may choose from."""
    routing = setup.routing
    return sorted({*TAIWAN_MESSAGE_IDS, *routing.message_ids.values(), routing.fallback_message_id})


class Releasing:
    def __init__(self, command: Release) -> None:
        self._command = command
        try:
            places = [atlas().resolve(place) for place in command.areas or ()]
        except ValueError as error:
            raise Invalid(422, "unknown-area", str(error)) from None
        self._amendment = Amendment(command.message_id, frozenset[str]().union(*places))

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        if self._command.message_id not in (None, *message_ids(setup)):
            known = ", ".join(map(str, message_ids(setup)))
            raise Invalid(422, "unknown-message-id", f"the message identifiers are {known}")
        partners_named(setup, self._command.partners)
        stored = alert_of(connection, self._command)
        planned = self._planned(connection, replan(stored, setup, now), stored)
        return [step for step, _ in planned]

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        stored = alert_by_key(connection, steps[0].alert)
        plan = replan(stored, setup, now)
        try:
            planned = self._planned(connection, plan, stored)
        except (StateConflict, Invalid):
            planned = []
        unchanged = [release for step, release in planned if _among(step, steps)]

        def work(tx: Transaction, lanes: Lanes, authorization: Authorization) -> list[Step]:
            still_held = {row.id for row in held_deliveries(tx, stored.id, tx.now)}
            releases = [release for release in unchanged if release.held.id in still_held]
            sender = Sender.of_chain(tx, lanes, setup, stored.chain, actor=authorization.actor)
            sender.plans.known[stored.id] = plan
            made = release_holds(
                tx, sender, plan, releases, actor=authorization.actor, why=authorization.why
            )
            after = alerts.by_id(tx, stored.id)
            why = why_over(after, tx.now) or Reason.CHANGED

            def outcome(step: Step) -> Step:
                wanted = (step.partner, step.action, step.item)
                rows = [row for row in made if (row.partner, row.kind, row.item) == wanted]
                return step.made(rows) if rows else step.skipped(why, after.replaced_by)

            return list(map(outcome, steps))

        return work

    def _planned(
        self, connection: ReadConnection, plan: Plan, stored: StoredAlert
    ) -> list[tuple[Step, PlannedRelease]]:
        command = self._command
        held = held_for(connection, stored, plan.route.now, command.partners)
        releases = plan_release(plan, held, self._amendment)
        # Whoever gives an area believes that it limits the broadcast. It must not be ignored.
        reasons = {reason for row in held for reason in row.held_text.holds}
        if command.areas and TAKES_AN_AREA.isdisjoint(reasons):
            raise Invalid(
                422, "has-area", "it has an area of its own, which a release cannot change"
            )
        if command.message_id is not None and Reason.UNKNOWN_SUB_CODE not in reasons:
            raise Invalid(422, "has-message-id", "its sub-code gives its message identifier")
        planned = []
        for release in releases:
            row, choice = release
            step = Step.of(
                stored, row.partner, row.channel, follows=row.id, follows_state=row.state
            )
            step, served = step.showing(choice), choice.partner.townships
            outside = served and served.isdisjoint(choice.townships)
            planned.append((step.skipped(Reason.OUTSIDE_AREA) if outside else step, release))
        return planned


def _among(step: Step, agreed: Sequence[Step]) -> bool:
    going = step.outcome != StepState.SKIPPED
    return going and any(step.substance == other.substance for other in agreed)
