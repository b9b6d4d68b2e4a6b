"""Replays: finds the alerts and partners that a command means."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from channel_adapters import Kind
from gateway.config.setup import Setup
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Replay
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, partners_named, why_over
from gateway.operations.requests.replay_alert import AlertReplay
from gateway.operations.requests.steps import Step, StepState, Work
from gateway.routing.reasons import Reason
from gateway.store.database import ReadConnection
from gateway.store.queries import alert_search, alerts, deliveries
from gateway.store.records import StoredAlert


class Replaying:
    def __init__(self, command: Replay) -> None:
        self._command = command

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        command = self._command
        partners = [partner.name for partner in partners_named(setup, command.partners)]
        if command.failed_since:
            steps: list[Step] = []
            for key, names in self._with_failures(connection, partners).items():
                again = AlertReplay(command, alert_by_key(connection, key), setup, now)
                steps += (one.step for one in again.steps(connection, names, now))
            return steps
        if command.in_force:
            return list(self._in_force(connection, setup, partners, now))
        if command.delivery:
            stored, partners = _of_delivery(connection, command.delivery)
        else:
            stored = alert_of(connection, command)
        planned = AlertReplay(command, stored, setup, now).steps(connection, partners, now)
        steps = [one.step for one in planned]
        # Of an alert that is over, only a stop is replayed: one that is missing, or named.
        about_a_stop = any(
            step.action == Kind.STOP and (command.delivery or step.outcome != StepState.SKIPPED)
            for step in steps
        )
        if (over := why_over(stored, now)) and not about_a_stop:
            raise _no_longer_live(connection, setup, stored, over)
        return steps

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        again = AlertReplay(self._command, alert_by_key(connection, steps[0].alert), setup, now)
        again.steps(connection, {step.partner for step in steps}, now)  # draws the areas
        return partial(again.carry_out, steps)

    def _in_force(
        self, connection: ReadConnection, setup: Setup, partners: list[str], now: float
    ) -> Iterator[Step]:
        """The worst alert first. What is not meant for these partners is left out."""
        for listed in alert_search.worst_in_force(connection, now, None):
            again = AlertReplay(self._command, alerts.by_id(connection, listed.id), setup, now)
            for one in again.steps(connection, partners, now):
                if one.step.action == Kind.SHOW and (one.messages or one.step.follows):
                    yield one.step

    def _with_failures(
        self, connection: ReadConnection, partners: list[str]
    ) -> dict[str, list[str]]:
        """Find for each alert, oldest first, the partners for which it has failed."""
        assert self._command.failed_since
        since, found = self._command.failed_since.timestamp(), defaultdict(list)
        for miss in deliveries.missed_since(connection, partners, since):
            found[miss.alert_key].append(miss.partner)
        return found


def _of_delivery(connection: ReadConnection, wanted: int) -> tuple[StoredAlert, list[str]]:
    row = deliveries.by_id(connection, wanted)
    if row is None:
        raise Invalid(404, "unknown-delivery", f"there is no delivery {wanted}")
    if row.kind == Kind.HOLD:
        raise Invalid(422, "hold-notice", "a notice of a hold is not replayed; see the holds")
    return alerts.by_id(connection, row.alert), [row.partner]


def _no_longer_live(
    connection: ReadConnection, setup: Setup, stored: StoredAlert, why: Reason
) -> StateConflict:
    words = setup.templates.words("reasons.toml")[why]["en"]
    message = f"{stored.identifier} is not live. {words}."
    if stored.replaced_by and (successor := alerts.name_by_key(connection, stored.replaced_by)):
        message += f" See {successor.identifier}."
    return StateConflict("not-live", message, stored.replaced_by)
