"""The one step that sends the difference. Every event in an episode's life ends here."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence

from channel_adapters import Channel, Kind
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.difference import HOLD_NOTICE, Difference, PartnerView, WantedStop
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.forgotten import Forgotten, touches_a_gap
from gateway.delivery.lifecycle.history import by_partner, is_open, still_shown
from gateway.delivery.lifecycle.misses import record_miss
from gateway.delivery.lifecycle.outbox import FIRST, Lanes, Origin, Outbox
from gateway.delivery.lifecycle.stored_alerts import Plans
from gateway.delivery.lifecycle.withdrawal import withdraw
from gateway.routing.filters import exclusion
from gateway.routing.misses import Miss, MissCause
from gateway.routing.reasons import Reason
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery
from gateway.store.schema import AlertState, DeliveryState
from gateway.store.transaction import Transaction

ALL_CELL_BROADCAST = "*cell_broadcast"
"""In the set of paused partners it stands for every carrier. No partner can have this name."""
_LONG_WAIT = 30
"""Seconds. A delivery to a healthy partner never waits so long for its first attempt."""


def is_paused(paused: Iterable[str], partner: Partner) -> bool:
    return partner.name in paused or (
        partner.channel is Channel.CELL_BROADCAST and ALL_CELL_BROADCAST in paused
    )


class Sender:
    """Brings partners in line with one episode, for one event."""

    def __init__(
        self,
        tx: Transaction,
        lanes: Lanes,
        plans: Plans,
        episode: Episode,
        history: Iterable[Delivery],
        *,
        actor: str | None = None,
    ) -> None:
        self.episode = episode
        self.plans = plans
        self._histories = by_partner(history)
        self._tx = tx
        self._actor = actor
        in_gap = touches_a_gap(tx, episode.members.values())
        self._forgotten = Forgotten(tx, episode, plans) if in_gap else None
        self._outbox = Outbox(tx, lanes, actor=actor)
        self._missed: defaultdict[tuple[int, MissCause], dict[str, None]] = defaultdict(dict)

    @classmethod
    def of_chain(
        cls, tx: Transaction, lanes: Lanes, setup: Setup, chain: int, *, actor: str | None = None
    ) -> "Sender":
        episode, history = Episode(alerts.members_of(tx, chain)), deliveries.of_chain(tx, chain)
        return cls(tx, lanes, Plans(tx, setup, tx.now), episode, history, actor=actor)

    def view(self, partner: Partner, *, without: Iterable[Delivery] = ()) -> PartnerView:
        gone = {row.id for row in without}
        history = [row for row in self._histories[partner.name] if row.id not in gone]
        return PartnerView(self.episode, partner, history, self.plans.of, self._tx.now)

    def send_to_all(self, *, but: Container[Channel] = ()) -> list[Delivery]:
        """Send every partner its difference, and finish."""
        partners = self.plans.setup.partners
        for partner in partners.values():
            if partner.channel not in but:
                self.send_difference(partner)
        for name in self._histories.keys() - partners.keys():
            self._leave_to_other_nodes(self._histories[name])
        return self.finish()

    def send_difference(self, partner: Partner) -> None:
        view = self.view(partner)
        self.send(view, view.difference(view.missing()))

    def send(
        self, view: PartnerView, difference: Difference, origins: Mapping[int, Origin] | None = None
    ) -> None:
        """Carry out a difference. `origins` has those of replayed or released items, by number."""
        tx, name = self._tx, view.partner.name
        if self._forgotten:
            self._forgotten.amend(view, difference, by_hand=origins is not None)
        paused = is_paused(tx.paused, view.partner)
        for row, reason in difference.withdrawn:
            if not paused and reason is not Reason.OPERATOR_STOPPED and _was_down(row, tx.now):
                self._missed[row.alert, MissCause.BULLETIN_MISSED][name] = None
        withdraw(tx, difference.withdrawn, actor=self._actor)
        for at in set(difference.look_again.values()):
            ids = [id_ for id_, own in difference.look_again.items() if own == at]
            deliveries.set_take_down(tx, ids, at)
        if difference.old_stays:
            under_way = (row for row in view.history if row.kind is Kind.SHOW and is_open(row))
            deliveries.set_awaited(tx, [row.id for row in under_way if not row.awaited])
        withdrawn = {row.id for row, _ in difference.withdrawn}
        if any(_goes_first(row, row.id in withdrawn) for row in view.history):
            self._outbox.must_wait.add(name)
        for stop in difference.stops:
            self._stop(view, stop)
        if paused:
            self._outbox.must_wait.add(name)
        awaited = difference.old_stays or any(message.goes_last for message in difference.messages)
        for message in difference.messages:
            origin = (origins or {}).get(message.choice.item.number, FIRST)
            self._outbox.show(message, view.thread, origin, awaited=awaited)
            if paused and not message.choice.holds:
                self._missed[message.member.id, MissCause.WAITS_IN_PAUSE][name] = None

    def stop(
        self,
        view: PartnerView,
        stop: WantedStop,
        *,
        until: float | None = None,
        origin: Origin = FIRST,
    ) -> None:
        """Send one stop. It takes its turn in the queue if anything is under way."""
        if any(map(_goes_first, view.history)):
            self._outbox.must_wait.add(view.partner.name)
        self._stop(view, stop, until, origin)

    def finish(self) -> list[Delivery]:
        """Tell the duty desks of new holds, and record what was missed. Returns the new rows."""
        held = defaultdict[int, dict[str, None]](dict)
        for row in self._outbox.made:
            if row.state is DeliveryState.HELD:
                held[row.alert] |= dict.fromkeys(row.held_text.holds)
        setup = self.plans.setup
        for alert_id, reasons in held.items():
            words, member = setup.templates.words("reasons.toml"), self.episode.members[alert_id]
            text = "\n".join(f"{words[reason]['zh']} {words[reason]['en']}" for reason in reasons)
            self._outbox.tell_desks(member, self.plans.of(member), "hold", text, item=HOLD_NOTICE)
        for (alert_id, cause), partners in self._missed.items():
            record_miss(self._tx, self.episode.members[alert_id], Miss(cause, list(partners)))
        return self._outbox.made

    def _stop(
        self,
        view: PartnerView,
        stop: WantedStop,
        until: float | None = None,
        origin: Origin = FIRST,
    ) -> None:
        plan = self.plans.of(stop.by)
        if stop.targets and exclusion(plan.route.alert, view.partner):
            # The partner may not see the alert that ends its warning.
            plan = self.plans.of(self.episode.members[stop.targets[-1].alert])
        self._outbox.stop(stop, plan, view.partner, view.thread_of(stop), until, origin)

    def _leave_to_other_nodes(self, history: Sequence[Delivery]) -> None:
        """A partner that this node lacks gets its difference from a node that has it."""
        members = self.episode.members
        ended = [row for row in history if members[row.alert].state is not AlertState.LIVE]
        waiting = [row for row in ended if row.kind is Kind.SHOW and is_open(row)]
        withdraw(
            self._tx,
            [(row, Reason(members[row.alert].reason or Reason.SUPERSEDED)) for row in waiting],
        )
        ids = {row.id for row in (*waiting, *still_shown(history))}
        deliveries.set_take_down(self._tx, ids, self._tx.now)


def _was_down(row: Delivery, now: float) -> bool:
    """Whether a warning still waits because its partner did not take it."""
    waited = row.due is not None and (row.attempts > 0 or now - row.due > _LONG_WAIT)
    return waited and row.kind is Kind.SHOW


def _goes_first(row: Delivery, withdrawn: bool = False) -> bool:
    """The queue's rule of order, for a first attempt, which does not pass through the queue."""
    if row.state is not DeliveryState.PENDING:
        return False
    return bool(row.claimed_by) if withdrawn else row.kind is Kind.SHOW or row.withdrawing
