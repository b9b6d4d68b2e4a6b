"""Corrections: one text for all who got a wrong alert."""

from collections.abc import Sequence
from dataclasses import replace

from channel_adapters import Channel, Kind
from channel_adapters.cell_broadcast.pages import TextTooLong, paginate
from gateway.alerts.cap.model import Status
from gateway.clock import in_taipei
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.correcting import WrongAlert, check_correctable, correct
from gateway.delivery.lifecycle.history import is_open, may_have_arrived, received
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.errors import StateConflict
from gateway.operations.requests.commands import Correct
from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.lookup import alert_by_key, alert_of, episode_of
from gateway.operations.requests.steps import WEBSITE, Authorization, Step, StepState, Work
from gateway.routing.reasons import Reason
from gateway.routing.texts import own_text
from gateway.store.database import ReadConnection
from gateway.store.queries import deliveries
from gateway.store.records import StoredAlert
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction


def prepared_text(setup: Setup, stored: StoredAlert) -> str:
    text: str = setup.templates.words("correction.toml")["text"]
    return text.format(title=stored.title[:40], time=f"{in_taipei(stored.sent):%m/%d %H:%M}")


class Correcting:
    def __init__(self, command: Correct) -> None:
        self._command = command

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]:
        stored = alert_of(connection, self._command)
        check_correctable(episode_of(connection, stored), stored.id, now)
        text, wrong = self._text(setup, stored), WrongAlert(stored, setup)
        # What is still being tried may arrive before the approval does.
        rows = [
            row
            for row in deliveries.of_alert(connection, stored.id)
            if row.kind is Kind.SHOW
            and (may_have_arrived(row) or (is_open(row) and row.state is DeliveryState.PENDING))
        ]
        plan = wrong.correction(text, wrong.recipients(rows), now, 0).plan
        steps = []
        for name, channel in {row.partner: row.channel for row in rows}.items():
            blank = Step.of(stored, name, channel)
            choices = plan.choices(setup.partners[name]) if name in setup.partners else []
            steps += [replace(blank.showing(choice), text=text) for choice in choices] or [
                blank.skipped(plan.passed_over.get(name, Reason.PARTNER_REMOVED))
            ]
        if stored.web is not None or stored.tv:
            steps.append(Step.of(stored, WEBSITE, Channel.WEB, text=text))
        return steps

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        stored = alert_by_key(connection, steps[0].alert)
        text, wrong = next(step.text for step in steps if step.text), WrongAlert(stored, setup)
        wrong.recipients(received(deliveries.of_alert(connection, stored.id)))  # draws the areas

        def work(tx: Transaction, lanes: Lanes, authorization: Authorization) -> list[Step]:
            try:
                member = check_correctable(episode_of(tx, stored), stored.id, tx.now)
            except StateConflict as conflict:
                return [step.skipped(Reason.CHANGED, conflict.replaced_by) for step in steps]
            # Who has had the alert is judged now, and not when the correction was asked for.
            recipients = wrong.recipients(received(deliveries.of_alert(tx, stored.id)))
            arrival = wrong.correction(text, recipients, tx.now, authorization.request)
            admission = correct(
                tx, lanes, member, arrival, actor=authorization.actor, why=authorization.why
            )
            shown = [row for row in admission.deliveries if row.kind is Kind.SHOW]

            def outcome(step: Step) -> Step:
                if step.partner == WEBSITE or step.outcome == StepState.SKIPPED:
                    return step
                wanted = (step.partner, step.message_id)
                rows = [row for row in shown if (row.partner, row.message_id) == wanted]
                return step.made(rows) if rows else step.skipped(Reason.NEVER_GOT_WRONG_ALERT)

            return list(map(outcome, steps))

        return work

    def _text(self, setup: Setup, stored: StoredAlert) -> str:
        text = "\n".join((self._command.text or prepared_text(setup, stored)).splitlines())
        if odd := [c for c in text if (c < " " and c not in "\n\t") or c in "\ufffe\uffff"]:
            raise Invalid(422, "bad-character", f"the text has the character U+{ord(odd[0]):04X}")
        text = own_text(setup.templates, text, exercise=stored.status == Status.EXERCISE).text
        try:
            paginate(text)
        except TextTooLong as error:
            raise Invalid(422, "text-too-long", str(error)) from None
        return text
