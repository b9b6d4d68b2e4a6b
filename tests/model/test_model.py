"""Arrivals, failures, pauses, crashes and time, in any order, against the real core.

MODEL_RUNS=200 MODEL_SEED=7 .venv/bin/pytest tests/model --timeout 0   searches further.
"""

import asyncio
import os
import sys
from collections import Counter
from contextlib import suppress
from hashlib import sha256

import orjson
from hypothesis import HealthCheck, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sqlalchemy import select

from channel_adapters import Outcome, Result
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.errors import StateConflict
from gateway.store.errors import StoreUnavailable
from gateway.store.schema import alerts, audit, deliveries
from tests.model.rig import BATCHES, Rig
from tests.model.world import PARTNERS, PHONES, Agency, Message
from tests.support.acts import discard_holds, release_holds, set_paused, stop_alert

FATES = {
    "delivered": (Result.DELIVERED, True),
    "refused for now": (Result.RETRY, False),
    "taken in silence": (Result.UNKNOWN, True),
    "lost in silence": (Result.UNKNOWN, False),
    "rejected": (Result.REJECTED, False),
}


def mostly(usual, *others):
    return st.sampled_from([usual] * 2 * len(others) + list(others))


picks = st.integers(0, 5)
commits = mostly(None, "fails", "unanswered")
contents = st.fixed_dictionaries(
    {
        "east": mostly(True, False),
        "rings": mostly(True, False),
        "severity": mostly("Severe", "Minor", "Extreme"),
        "lifetime": mostly(3600, 300, 900),
    }
)
statuses = mostly("Actual", "Exercise", "Exercise", "Test", "Draft", "System")
scopes = mostly("Public", "Restricted", "Private")
fates = st.lists(st.sampled_from(list(FATES)), min_size=1, max_size=5)
# A message is delayed on its way here, or its attempts hang, or they all end alike.
ways = st.sampled_from(["delivered"] * 4 + ["delayed", "hangs"] * 2 + list(FATES))
# Which messages are cited, and a status and a scope if they are not the first one's.
citations = st.tuples(
    st.lists(mostly(0, 1, 1, 2), min_size=1, max_size=2),
    st.sampled_from([None] * 15 + ["Actual", "Exercise", "Test"]),
    mostly(None, "Public", "Public", "Private"),
)


def pick(among, number):
    """Counted from the newest."""
    return among[-1 - number % len(among)]


class Gateway(RuleBasedStateMachine):
    def __init__(self, rig):
        super().__init__()
        self.rig = rig
        self.agency = Agency()
        self.paused = set()
        self.in_flight = []
        self.bytes_by_key = {}
        self.landed = []
        self.rejected = []
        self.showing = {}
        """By partner, batch and notice."""
        self.taken_down = set()
        rig.reset()
        rig.run(rig.start())

    # The agency

    @initialize(content=contents, way=ways)
    def first_alert(self, content, way):
        self._issue("Alert", "Actual", "Public", [], content, way)

    @rule(kind=mostly("Alert", "Ack"), status=statuses, scope=scopes, content=contents, way=ways)
    def alert(self, kind, status, scope, content, way):
        self._issue(kind, status, scope, [], content, way)

    @rule(updates=st.lists(st.tuples(citations, contents, ways), min_size=1, max_size=3))
    def update(self, updates):
        for citation, content, way in updates:
            self._issue("Update", *self._cite(*citation), content, way)

    @rule(citation=citations, content=contents, bare=st.booleans(), way=ways)
    def cancel(self, citation, content, bare, way):
        self._issue("Cancel", *self._cite(*citation), content, way, has_info=not bare)

    @rule(number=picks, commit=commits)
    def arrive_late_or_again(self, number, commit):
        late = [message for message in self.agency.messages if not message.arrived_at]
        self._post(pick(late or self.agency.messages, number), commit)

    # The partners

    @precondition(lambda self: self.in_flight)
    @rule(fates=fates, skip=picks, settle=mostly(True, False))
    def answer(self, fates, skip, settle):
        """Most attempts end. One in a while is left hanging."""
        for number, call in enumerate(list(self.in_flight)):
            if number % 6 != skip - 1:
                self._answer(call, fates[number % len(fates)])
        self._step(self.rig.service.dispatcher.turn() if settle else asyncio.sleep(0))

    # The gateway and time

    @rule(seconds=mostly(15, 0, 1, 700, 2000), commit=commits, upkeep=mostly(True, False))
    def time_passes(self, seconds, commit, upkeep):
        self.rig.now += seconds
        if upkeep:
            self._step(self.rig.service.housekeeping.once())
        self.rig.next_commit = commit
        with suppress(StoreUnavailable):
            self._step(self.rig.service.dispatcher.turn())

    @rule(landed=st.lists(st.booleans(), min_size=1, max_size=3), down_for=mostly(1, 1000))
    def crash_and_restart(self, landed, down_for):
        for number, call in enumerate(self.in_flight):
            if landed[number % len(landed)]:
                self._land(call)
        self.in_flight = []
        self.rig.run(self.rig.crash())
        self.rig.now += down_for
        self._step(self.rig.start())

    # The operator

    @rule(name=st.sampled_from([ALL_CELL_BROADCAST, *PARTNERS]))
    def pause_or_resume(self, name):
        self.paused ^= {name}
        self._write(lambda *core: set_paused(*core, name, name in self.paused))

    @precondition(lambda self: self.agency.arrived)
    @rule(number=picks)
    def stop_an_alert(self, number):
        message = pick(self.agency.arrived, number)
        alert, before, message.stopped = self._stored(message).id, message.stopped, True
        try:
            self._write(lambda *core: stop_alert(*core, alert))
        except StateConflict:
            message.stopped = before

    @precondition(lambda self: any(message.held for message in self.agency.arrived))
    @rule(number=picks, release=st.booleans())
    def decide_a_hold(self, number, release):
        self._decide(pick([m for m in self.agency.arrived if m.held], number), release)

    # What must always hold

    @invariant()
    def only_actual_public_warnings_are_on_the_website(self):
        for row in self.rig.rows(select(*alerts.c["identifier", "web", "tv", "state", "expires"])):
            message = self.agency[row.identifier]
            if row.web is not None or row.tv is not None:
                assert (message.status, message.scope) == ("Actual", "Public")
                if row.state == "live" and row.expires > self.rig.now:
                    assert message.msg_type == "Cancel" or not self._is_over(message), message

    def _check_may_go_out(self, call):
        notice, partner = call.notice, call.partner
        message = self.agency[notice.identifier]
        assert self.bytes_by_key.setdefault(call.key, call.body) == call.body, "other bytes"
        assert notice.exercise == (message.status == "Exercise")
        for identifier in notice.replaces.values():
            ended = self.agency[identifier]
            assert self._may_be_over(ended), f"{partner} is told to stop {ended}, in force"
        for other in self.in_flight:
            if (other.partner, other.notice.batch) == (partner, notice.batch):
                assert other.notice.id not in notice.replaces, f"{notice} can overtake its warning"
        if notice.kind != "hold":
            assert message.may_reach(partner), f"{partner} must not see {message}"
        if notice.kind == "show":
            assert message.is_for(partner), f"{partner} must not show {message}"
            assert not self._is_over(message), f"{partner} is sent {message}, known to be over"
            assert not (partner in PHONES and message.held), f"{message} should be held"
            assert not self._is_paused(partner), f"{partner} is paused"

    def _land(self, call):
        notice = call.notice
        self.landed.append(call)
        for earlier in notice.replaces:
            self.taken_down.add((call.partner, notice.batch, earlier))
            self.showing.pop((call.partner, notice.batch, earlier), None)
        if notice.kind == "show":
            place = (call.partner, notice.batch, notice.id)
            assert place not in self.taken_down, f"{notice} landed after its own stop"
            self.showing[place] = self.agency[notice.identifier]

    # What must hold at rest

    def teardown(self):
        try:
            if sys.exception() is None:
                self._come_to_rest()
                self._check_each_alert_arrived_or_has_a_reason()
                self._check_nothing_that_is_over_is_shown()
                self._check_the_audit_log_accounts_for_every_byte()
        finally:
            self.rig.run(self.rig.crash())

    def _come_to_rest(self):
        self._let_everything_through()
        waiting = self._deliveries(deliveries.c.state == "pending")
        assert not [row for row in waiting if row.kind == "stop"], "a pause holds back a stop"
        for name in sorted(self.paused):
            self.pause_or_resume(name)
        for number, message in enumerate(self.agency.arrived):
            if message.held:
                self._decide(message, release=number % 2)
        for row in self._deliveries(deliveries.c.reason == "waited_in_pause"):
            if row.state == "held":
                self._decide(self.agency[row.identifier], release=True)
        self._let_everything_through()
        assert not self._deliveries(deliveries.c.state.in_(["pending", "held"]))

    def _let_everything_through(self):
        quiet = 0
        for _ in range(200):
            self.time_passes(11, None, upkeep=True)
            quiet = 0 if self.in_flight else quiet + 1
            if quiet == 2:
                return
            while self.in_flight:
                self.answer(["delivered"], skip=0, settle=True)
        raise AssertionError("the gateway never comes to rest")

    def _check_each_alert_arrived_or_has_a_reason(self):
        got, refused = (
            Counter((c.partner, c.notice.identifier) for c in calls if c.notice.kind == "show")
            for calls in ({call.key: call for call in self.landed}.values(), self.rejected)
        )
        rows = self._deliveries(deliveries.c.kind == "show")
        audited = {(e.get("delivery"), e.get("state"), e.get("reason")) for e in self._audit()}
        for message in self.agency.arrived:
            for partner in filter(message.is_for, PARTNERS):
                pair = (partner, message.identifier)
                if got[pair] == BATCHES.get(partner, 1):
                    continue
                ended = [r for r in rows if (r.partner, r.identifier) == pair and r.reason]
                assert all((row.id, row.state, row.reason) in audited for row in ended)
                true_reasons = {
                    "rejected": refused[pair],
                    "discarded": partner in PHONES and message.held,
                    "operator_stopped": message.stopped,
                    "waited_in_pause": partner in PHONES and len(ended) > 1,
                    **dict.fromkeys(["expired", "already_expired"], self._has_expired(message)),
                    **dict.fromkeys(
                        ["superseded", "cancelled", "arrived_late"], self._may_be_over(message)
                    ),
                }
                for reason in [row.reason for row in ended] or [self._stored(message).reason]:
                    assert true_reasons.get(reason), f"{partner} lost {message}: {reason}"

    def _check_nothing_that_is_over_is_shown(self):
        for (partner, batch, notice), message in self.showing.items():
            ran_out = self._has_expired(message) and partner != "station"
            refused_its_end = any(
                (call.partner, call.notice.batch) == (partner, batch)
                and notice in call.notice.replaces
                and (
                    call.notice.kind == "stop"
                    or not self._is_over(self.agency[call.notice.identifier])
                )
                for call in self.rejected
            )
            if not (ran_out or refused_its_end):
                assert not self._is_over(message), f"{partner} still shows {message}"

    def _check_the_audit_log_accounts_for_every_byte(self):
        landed = Counter((c.partner, c.key, sha256(c.body).hexdigest()) for c in self.landed)
        attempts = [entry for entry in self._audit() if entry["kind"] == "attempt"]
        delivered, unknown = (
            Counter((e["partner"], e["key"], e["digest"]) for e in attempts if e["outcome"] == kind)
            for kind in ("delivered", "unknown")
        )
        assert not landed - delivered - unknown, "a partner got bytes that the audit log lacks"
        assert not delivered - landed, "the audit log calls delivered what never landed"

    # Steps

    def _step(self, step):
        try:
            return self.rig.run(step)
        finally:
            calls, self.rig.new_calls = self.rig.new_calls, []
            self.in_flight += calls
            for call in calls:
                self._check_may_go_out(call)

    def _write(self, work):
        service = self.rig.service
        self._step(service.store.write(lambda tx: work(tx, service.dispatcher, service.setup)))

    def _cite(self, numbers, status, scope):
        cites = list(dict.fromkeys(pick(self.agency.messages, number) for number in numbers))
        return status or cites[0].status, scope or cites[0].scope, cites

    def _issue(self, msg_type, status, scope, cites, content, way, has_info=True):
        self.rig.now += 1
        name = f"m{len(self.agency.messages)}"
        content = content | {"has_info": has_info} | ({} if has_info else {"lifetime": 6 * 3600})
        message = Message(name, self.rig.now, msg_type, status, scope, cites, **content)
        self.agency.messages.append(message)
        if way != "delayed":
            self._post(message)
        if way in FATES:
            self.answer([way], skip=0, settle=True)

    def _post(self, message, commit=None):
        """The sender repeats until it has an answer."""
        known = bool(message.arrived_at) or commit == "unanswered"
        message.arrived_at = message.arrived_at or self.rig.now
        self.rig.next_commit = commit
        intake, source = self.rig.service.intake, self.rig.config.sources[0]
        if commit:
            with suppress(StoreUnavailable):
                self._step(intake.submit(source, message.document))
                raise AssertionError("the sender was answered without a commit")
        receipt = self._step(intake.submit(source, message.document))
        assert receipt.verdict == ("duplicate" if known else "recorded")

    def _answer(self, call, fate):
        result, lands = FATES[fate]
        self.in_flight.remove(call)
        if lands:
            self._land(call)
        if result is Result.REJECTED:
            self.rejected.append(call)
        call.answer.set_result(Outcome(result, fate))
        self.rig.run(asyncio.sleep(0))

    def _decide(self, message, release):
        alert, message.released = self._stored(message).id, bool(release)
        try:
            if release:
                self._write(lambda *core: release_holds(*core, alert))
            else:
                self._write(lambda *core: discard_holds(*core, alert))
        except StateConflict:
            message.released = False

    def _is_paused(self, partner):
        return partner in self.paused or (partner in PHONES and ALL_CELL_BROADCAST in self.paused)

    def _has_expired(self, message):
        return message.expires <= self.rig.now

    def _is_over(self, message):
        return self.agency.is_over(message, self.rig.now)

    def _may_be_over(self, message):
        return self.agency.may_be_over(message, self.rig.now)

    def _stored(self, message):
        return self.rig.rows(select(alerts).where(alerts.c.identifier == message.identifier))[0]

    def _deliveries(self, which):
        named = select(deliveries, alerts.c.identifier).join(
            alerts, alerts.c.id == deliveries.c.alert
        )
        return self.rig.rows(named.where(which))

    def _audit(self):
        return [orjson.loads(row.body) for row in self.rig.rows(select(audit.c.body))]


def test_no_warning_is_lost_and_none_is_false_whatever_happens(tmp_path):
    rig = Rig(tmp_path)
    limits = settings(
        max_examples=int(os.environ.get("MODEL_RUNS", 50)),
        stateful_step_count=20,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )

    @seed(int(os.environ.get("MODEL_SEED", 1)))
    def gateway():
        return Gateway(rig)

    try:
        run_state_machine_as_test(gateway, settings=limits)
    finally:
        rig.close()
