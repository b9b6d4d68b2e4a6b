"""One history: the steps that the agency, partners, operators and time can take."""

import asyncio
from contextlib import suppress

from channel_adapters import Outcome, Result
from gateway.errors import StateConflict
from gateway.store.errors import StoreUnavailable
from gateway.store.schema import deliveries
from tests.model.judge import Judge
from tests.model.rig import START
from tests.model.stories import document_of
from tests.support.acts import discard_holds, release_holds, set_paused, stop_alert

FATES = {
    "delivered": (Result.DELIVERED, True),
    "refused for now": (Result.RETRY, False),
    "taken in silence": (Result.UNKNOWN, True),
    "lost in silence": (Result.UNKNOWN, False),
    "rejected": (Result.REJECTED, False),
}


class History(Judge):
    """At the end of `with`, things come to rest and are judged. A failure has the timeline."""

    def __init__(self, rig):
        super().__init__(rig)
        self.timeline = []

    def __enter__(self):
        self.rig.reset()
        self.rig.run(self.rig.start())
        return self

    def __exit__(self, _, error, __):
        try:
            if error:
                raise error
            self.come_to_rest()
            self._check_each_place()
            self._check_pages_and_mail()
            self._check_each_reason_is_true()
            self._check_the_audit_log_accounts_for_every_byte()
        except Exception as failure:
            failure.add_note("\n".join(self.timeline))
            raise
        finally:
            self.rig.run(self.rig.crash())

    # Steps

    def post(self, message, *, relayed=False, commit=None):
        """The sender repeats until it has an answer."""
        cites = [cited.identifier for cited in message.cites]
        self._note(f"{'relay' if relayed else 'push'} {message} cites {cites} {commit or ''}")
        known = message.arrived or commit == "unanswered"
        if message not in self.agency.messages:
            self.agency.messages.append(message)
        message.arrived = True
        if not (relayed or message.pushed_at):
            message.pushed_at = self.rig.now
            self._known_episode[message] = self.agency.episode_of(message)
        self._spoil_next_commit(commit)
        intake, source = self.rig.service.intake, self.rig.config.sources[relayed]
        if commit:
            with suppress(StoreUnavailable):
                self._step(intake.submit(source, document_of(message)))
                raise AssertionError("the sender was answered without a commit")
        receipt = self._step(intake.submit(source, document_of(message)))
        assert receipt.verdict == ("duplicate" if known else "recorded")
        self._check_the_website()
        self._check_nobody_is_passed_over(message)

    def answer(self, call, fate):
        self._note(f"  {call.partner} {call.notice.id[-12:]}: {fate}")
        result, lands = FATES[fate]
        self.in_flight.remove(call)
        if lands:
            self._land(call)
        if result is Result.REJECTED:
            self._rejected.append(call)
        call.answer.set_result(Outcome(result, fate))
        self._step(asyncio.sleep(0))

    def answer_all(self, fate="delivered"):
        for call in list(self.in_flight):
            self.answer(call, fate)
        self._step(self.rig.service.dispatcher.turn())

    def pass_time(self, seconds, *, upkeep=True, commit=None):
        self.rig.now += seconds
        if upkeep:
            self._step(self.rig.service.housekeeping.once())
        self._spoil_next_commit(commit)
        with suppress(StoreUnavailable):
            self._step(self.rig.service.dispatcher.turn())

    def crash(self, landing, down_for):
        """Of the attempts in flight, those in `landing` reach their partners."""
        self._note("crash")
        for call in landing:
            self._note(f"  {call.partner} {call.notice.id[-12:]}: landed")
            self._land(call)
        self.in_flight = []
        self.rig.run(self.rig.crash())
        self.rig.now += down_for
        self._step(self.rig.start())

    def pause_or_resume(self, name):
        self.paused ^= {name}
        self._note(f"paused: {sorted(self.paused)}")
        self._act(set_paused, name, name in self.paused)

    def stop(self, message):
        if self._stored(message).state == "live":
            self._note(f"stop {message.identifier}")
            message.stopped = True
            self._act(stop_alert, self._stored(message).id)

    def decide(self, message, *, release):
        self._note(f"{'release' if release else 'discard'} {message.identifier}")
        (self._released if release else self._discarded).add(message)
        with suppress(StateConflict):
            self._act(release_holds if release else discard_holds, self._stored(message).id)

    def settle(self):
        """Let partners take all that is sent, until nothing more comes."""
        quiet = 0
        for _ in range(200):
            self.pass_time(11)
            quiet = 0 if self.in_flight else quiet + 1
            if quiet == 2:
                return
            while self.in_flight:
                self.answer_all()
        raise AssertionError("the gateway never comes to rest")

    def come_to_rest(self):
        self.settle()
        waiting = self._deliveries(deliveries.c.state == "pending", deliveries.c.kind == "stop")
        assert not waiting, "a pause holds back a stop"
        if self.paused or self.held():
            for name in sorted(self.paused):
                self.pause_or_resume(name)
            told = self._told_of("hold")
            while held := self.held():
                assert held[0] in told or held[0].scope != "Public", f"no desk knows of {held[0]}"
                self.decide(held[0], release=True)
                told = self._told_of("hold")
            self.settle()
        assert not self._deliveries(deliveries.c.state.in_(["pending", "held"]))

    # Plumbing

    def _land(self, call):
        self.audience.land(call, lambda *old: self._may_repeat(call, *old))

    def _step(self, step):
        try:
            return self.rig.run(step)
        finally:
            self._note_lapses()
            calls = sorted(self.rig.new_calls, key=lambda call: call.key)
            self.rig.new_calls.clear()
            self.in_flight += calls
            self._attempts += calls
            for call in calls:
                n = call.notice
                replaces = [earlier[-12:] for earlier in n.replaces]
                said = (n.kind, n.identifier, n.places, n.text, n.serial, n.cause, replaces)
                self._note(
                    f"  {call.partner} {n.id[-12:]} <- {' '.join(map(str, filter(None, said)))}"
                )
            for call in calls:
                self._check_may_go_out(call)

    def _spoil_next_commit(self, how):
        self.rig.next_commit = how
        self._in_doubt |= how == "unanswered"

    def _act(self, action, *arguments):
        service = self.rig.service
        self._step(
            service.store.write(
                lambda tx: action(tx, service.dispatcher, service.setup, *arguments)
            )
        )

    def _note(self, line):
        self.timeline.append(f"{self.rig.now - START:5} {line}")
