"""What must hold of a history: whenever an attempt begins, and at rest."""

from collections import Counter
from hashlib import sha256

import orjson
from sqlalchemy import select

from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.store.schema import alerts, audit, deliveries
from tests.model.audience import Audience
from tests.model.rig import BATCHES
from tests.model.stories import OWN_LIFTING
from tests.model.world import ON_AIR, PARTNERS, PHONES, Agency


class Judge:
    """Compares what partners got with the oracle. `History` tells it what happens."""

    def __init__(self, rig):
        self.rig = rig
        self.agency = Agency()
        self.audience = Audience(self.agency, lambda: rig.now)
        self.in_flight = []
        self.paused = set()
        self._attempts = []
        self._rejected = []
        self._released = set()
        self._discarded = set()
        self._known_episode = {}
        """Of each message, when it could first go to phones."""
        self._lapsed = set()
        """Each message, partner and place where its episode has at some time had no warning."""
        self._noted = None
        self._in_doubt = False
        """A commit went unanswered, so the gateway cannot know which attempts it made."""

    def held(self):
        """The messages that an operator is asked to decide."""
        rows = self._deliveries(deliveries.c.state == "held", deliveries.c.expires > self.rig.now)
        return list(dict.fromkeys(self.agency[row.identifier] for row in rows))

    # What must hold whenever an attempt begins

    def _check_may_go_out(self, call):
        notice, partner = call.notice, call.partner
        message = self.agency[notice.identifier]
        first = next(other for other in self._attempts if other.key == call.key)
        assert first.body == call.body, "a retry has other bytes"
        assert notice.exercise == (message.status == "Exercise")
        for other in self.in_flight:
            if (other.partner, other.notice.batch) == (partner, notice.batch):
                assert other.notice.id not in notice.replaces, f"{notice} can overtake its warning"
        if notice.kind != "hold":
            assert message.may_reach(partner), f"{partner} must not see {message}"
        if notice.kind == "show":
            assert not self._is_paused(partner), f"{partner} is paused"
            self._check_is_wanted(partner, notice, message)
        for place, old in self.audience.left_silent(call):
            self._check_no_gap(call, place, old)

    def _check_is_wanted(self, partner, notice, message):
        if partner in PHONES:
            assert message.pushed_at, f"a relay rings phones with {message}"
            infos = [i for i in message.infos if i.rings and i.text == notice.text]
            may_go = message in self._released or not all(map(message.is_held, infos))
            assert may_go, f"{notice} should be held"
            if notice.text == OWN_LIFTING:
                return
        if partner not in ON_AIR:
            meant = self.agency.in_force(message, partner, message.sent)
            assert meant and notice.expires > self.rig.now, f"{partner} must not get {notice}"
            assert self.agency.standing(message) >= set(notice.places), f"{notice} is over"
            return
        wanted = self.agency.allowed(message, partner, self.rig.now)
        assert any(info.text == notice.text for info in message.warnings), f"{notice} is a copy"
        if not self._stands_in(message, partner, notice.places):
            places = {place for place, info in wanted if info.text == notice.text}
            own = PARTNERS[partner].places.intersection(notice.places)
            assert own <= places, f"{partner} is sent {notice}, which is wanted in {places}"

    def _check_no_gap(self, call, place, old):
        """A text may leave a place only if, at some time since, the place has had no warning."""
        message, partner = self.agency[old.identifier], call.partner
        assert (message, partner, place) in self._lapsed or (
            call.notice.serial and self._must_shrink_first(message, partner, place)
        ), f"{partner} leaves {place} with no warning when {old} comes down"

    def _check_the_website(self):
        for row in self.rig.rows(select(*alerts.c["identifier", "web", "tv", "state", "expires"])):
            message = self.agency[row.identifier]
            shown = row.state == "live" and row.web is not None and row.expires > self.rig.now
            wanted = self.agency.in_force(message, "desk", self.rig.now)
            if (message.status, message.scope) != ("Actual", "Public"):
                assert row.web is None and row.tv is None, f"{message} is on the website"
            elif message.warnings and (shown or wanted):
                assert shown and self.agency.standing(message), f"the website is wrong: {message}"

    def _check_nobody_is_passed_over(self, message):
        rows = self._deliveries(
            deliveries.c.kind == "show", alerts.c.identifier == message.identifier
        )
        for partner in PARTNERS.keys() - {row.partner for row in rows}:
            barred = partner in PHONES and not message.pushed_at
            wanted = self.agency.worst(message, partner, self.rig.now)
            assert barred or not wanted, f"nothing of {message} is queued for {partner}"

    # What must hold at rest

    def _check_each_place(self):
        """Each place has on air the worst grade of each live warning, or a person was told."""
        for partner in ON_AIR:
            for place in PARTNERS[partner].places:
                on_air = self.audience.on_air(partner, place)
                for message in self.agency.arrived:
                    texts = {n.text for n in on_air if n.identifier == message.identifier}
                    for there, info in self.agency.worst(message, partner, self.rig.now):
                        if there == place and info.text not in texts:
                            assert self._miss_is_known(message, partner), (
                                f"{partner} lacks {info} of {message.identifier} in {place}"
                            )
                for notice in on_air:
                    message = self.agency[notice.identifier]
                    allowed = self.agency.allowed(message, partner, self.rig.now)
                    assert (
                        any((there, i.text) == (place, notice.text) for there, i in allowed)
                        or self._stands_in(message, partner, notice.places)
                        or self._refused_to_take_down(partner, notice)
                    ), f"{partner} still has {notice} on air in {place}"

    def _check_pages_and_mail(self):
        for partner in PARTNERS.keys() - ON_AIR:
            showing = self.audience.showing(partner)
            for message in self.agency.arrived:
                batches = {n.batch for n in showing if n.identifier == message.identifier}
                if self.agency.in_force(message, partner, self.rig.now):
                    whole = len(batches) == BATCHES.get(partner, 1)
                    assert whole or self._miss_is_known(message, partner), (
                        f"{partner} lacks {message}"
                    )
            for notice in showing:
                message = self.agency[notice.identifier]
                assert (
                    self.agency.standing(message).issuperset(notice.places)
                    or self._stands_in(message, partner, notice.places)
                    or self._refused_to_take_down(partner, notice)
                ), f"{partner} still shows {notice}"

    def _check_each_reason_is_true(self):
        for row in self._deliveries(deliveries.c.kind == "show", deliveries.c.state != "delivered"):
            message = self.agency[row.identifier]
            ended = self.agency.standing(message) != message.warned or not message.warnings
            true_reasons = {
                "rejected": self._was_refused(message, row.partner),
                "discarded": message in self._discarded,
                "expired": row.expires <= self.rig.now,
                "waited_in_pause": row.partner in PHONES,
                "operator_stopped": any(m.stopped for m in self.agency.episode_of(message)),
                "superseded": ended,
                "cancelled": ended,
            }
            assert true_reasons.get(row.reason), f"{row.partner} lost {message}: {row.reason}"

    def _check_the_audit_log_accounts_for_every_byte(self):
        landed = Counter(
            (call.partner, call.key, sha256(call.body).hexdigest()) for call in self.audience.landed
        )
        entries = [orjson.loads(row.body) for row in self.rig.rows(select(audit.c.body))]
        attempts = [entry for entry in entries if entry["kind"] == "attempt"]
        delivered, unknown = (
            Counter((e["partner"], e["key"], e["digest"]) for e in attempts if e["outcome"] == kind)
            for kind in ("delivered", "unknown")
        )
        assert not landed - delivered - unknown, "a partner got bytes that the audit log lacks"
        assert not delivered - landed, "the audit log calls delivered what never landed"
        audited = {(e.get("delivery"), e.get("state"), e.get("reason")) for e in entries}
        for row in self._deliveries(deliveries.c.state != "delivered"):
            assert (row.id, row.state, row.reason) in audited, f"the end of {row} is not audited"

    # The excuses. Each needs a true cause, and most need a person to have been told.

    def _miss_is_known(self, message, partner):
        if partner in PHONES and not message.pushed_at:
            return self._is_reported(message, "source_not_allowed")
        if partner in PHONES and message in self._discarded:
            return True
        return self._was_refused(message, partner) and self._is_reported(message, "not_delivered")

    def _stands_in(self, old, partner, places):
        """Whether an old text may stay, since a newer warning for one of its places is not up."""
        return any(
            place in places and self._cannot_go_up(new, partner)
            for new in self.agency.episode_of(old)
            for place, _ in self.agency.in_force(new, partner, self.rig.now, anywhere=True)
        )

    def _cannot_go_up(self, message, partner):
        if self._was_refused(message, partner):
            return True
        return partner in PHONES and (not message.pushed_at or message in self.held())

    def _refused_to_take_down(self, partner, notice):
        return any(
            (call.partner, call.notice.batch) == (partner, notice.batch)
            and notice.id in call.notice.replaces
            and self._is_reported(self.agency[call.notice.identifier], "not_delivered")
            for call in self._rejected
        )

    def _was_refused(self, message, partner):
        return any(
            (call.partner, call.notice.identifier) == (partner, message.identifier)
            for call in self._rejected
        )

    def _is_reported(self, message, matter):
        public = (message.status, message.scope) == ("Actual", "Public")
        return not public or message in self._told_of(matter)

    def _told_of(self, matter):
        """The messages about which a notice was made for the duty desk."""
        rows = self._deliveries(deliveries.c.kind == "hold")
        return {
            self.agency[r.identifier] for r in rows if r.notice.endswith(matter.replace("_", "-"))
        }

    def _must_shrink_first(self, old, partner, place):
        """Of two texts that trade places under their serials, one is changed before the other.

        And a refusal of one new text does not keep another from its places.
        """
        on_air = {notice.text for notice in self.audience.showing(partner)}
        return any(
            info.text in on_air or self._was_refused(new, partner)
            for new in self.agency.episode_of(old)
            for there, info in self.agency.in_force(new, partner, self.rig.now)
            if there == place
        )

    def _may_repeat(self, call, old, place):
        """Whether phones that have this text may sound for it again."""
        message, earlier = self.agency[call.notice.identifier], self.agency[old.identifier]
        two_warnings = (
            earlier is message
            or earlier not in self._known_episode[message]
            or place in self.agency.standing(earlier)
        )
        return two_warnings or self._may_be_gone(call, old, place) or self._needs_a_serial(call)

    def _may_be_gone(self, call, old, place):
        """In doubt, a repeat is better than a miss."""
        others = (
            c.notice for c in self._attempts if c.partner == call.partner and c.key != call.key
        )
        lapsed = (self.agency[old.identifier], call.partner, place) in self._lapsed
        return lapsed or self._in_doubt or any(old.id in notice.replaces for notice in others)

    def _needs_a_serial(self, call):
        """A broadcast has one serial and one expiry, and sounds in all of its places or in none."""
        partner, new = call.partner, call.notice
        message = self.agency[new.identifier]
        episode = self.agency.episode_of(message)
        ways = {(i.level, i.lifetime) for i in message.warnings if i.text == new.text}
        serials = {
            other.notice.serial
            for other in self._attempts
            if (other.partner, other.notice.text) == (partner, new.text)
            and self.agency[other.notice.identifier] in episode
        }
        return (
            len(ways) > 1
            or len(serials - {new.serial}) > 1
            or any(self.audience.is_news_again(partner, new, there) for there in new.places)
            or any(info.doubtful for info in message.warnings)  # the old one stands in for that
        )

    # Bookkeeping

    def _note_lapses(self):
        facts = [(message.arrived, message.stopped) for message in self.agency.messages]
        if self._noted == (self.rig.now, facts, self._discarded):
            return
        self._noted = self.rig.now, facts, set(self._discarded)
        arrived, now = self.agency.arrived, self.rig.now
        for partner in ON_AIR:
            warned = {m: {p for p, _ in self.agency.in_force(m, partner, now)} for m in arrived}
            for message in arrived:
                episode = set(self.agency.episode_of(message)) - self._discarded
                unwarned = PARTNERS[partner].places.difference(*map(warned.get, episode))
                self._lapsed |= {(message, partner, place) for place in unwarned}

    def _is_paused(self, partner):
        return partner in self.paused or (partner in PHONES and ALL_CELL_BROADCAST in self.paused)

    def _stored(self, message):
        query = select(*alerts.c["id", "state"]).where(alerts.c.identifier == message.identifier)
        return self.rig.rows(query)[0]

    def _deliveries(self, *which):
        columns = deliveries.c["id", "partner", "notice", "state", "reason", "expires"]
        named = select(*columns, alerts.c.identifier).join(
            alerts, alerts.c.id == deliveries.c.alert
        )
        return self.rig.rows(named.where(*which).order_by(deliveries.c.id))
