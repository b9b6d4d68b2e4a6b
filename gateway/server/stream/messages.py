"""Says which messages the stream carries for a set of stored alerts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from channel_adapters import Channel
from gateway.routing.reasons import Reason
from gateway.store.queries.stream import StreamAlert
from gateway.store.records import Citation
from gateway.store.schema import AlertState

OWN_PREFIX = "cap-gateway-cancel-"
"""With an alert's key, the identifier of the gateway's own Cancel for it."""
COPY_PREFIX = "cap-gateway-copy-"
"""With an alert's key, the identifier under which it returns when its stop is undone.

Readers have had a Cancel for its own, and would ignore that.
"""
LIFTING_LASTS = 3600
"""Seconds for which a lifting is still sent, whatever its own `expires`."""


class StreamMessage(NamedTuple):
    """A stored alert, or the gateway's own Cancel of some."""

    alert: StreamAlert
    time: float
    """When it entered the stream."""
    until: float
    """After this it is no longer worth sending."""
    cancels: tuple[StreamAlert, ...] = ()

    @property
    def name(self) -> str:
        """Tells it from every other message."""
        key, restarts = self.alert.key, len(self.alert.facts.restarts)
        if restarts:
            return f"{OWN_PREFIX if self.cancels else COPY_PREFIX}{key}-{restarts}"
        return OWN_PREFIX + key if self.cancels else key

    @property
    def identifier(self) -> str:
        return self.name if self.cancels or self.alert.facts.restarts else self.alert.identifier


def messages_of(alerts: Iterable[StreamAlert]) -> list[StreamMessage]:
    """Give the messages of whole chains of alerts, in the order of the stream."""
    chains = defaultdict(list)
    for alert in alerts:
        chains[alert.chain].append(alert)
    messages = [message for chain in chains.values() for message in _of_chain(chain)]
    return sorted(messages, key=lambda each: (each.time, bool(each.cancels), each.alert.id))


def _of_chain(chain: Sequence[StreamAlert]) -> Iterator[StreamMessage]:
    carried = list(filter(_is_carried, chain))
    for alert in carried:
        # Nobody may recover an alert that an operator has stopped.
        if alert.state is not AlertState.STOPPED:
            least = alert.received_at + LIFTING_LASTS if alert.lifts else 0
            entered = max((alert.received_at, *alert.facts.restarts))
            yield StreamMessage(alert, entered, max(alert.expires, least))
    yield from _own_cancels(chain, carried)


def _is_carried(alert: StreamAlert) -> bool:
    if alert.reason == Reason.ARRIVED_LATE:
        return False
    return alert.lifts or (Channel.TV in alert.channels and alert.state is not AlertState.RECORDED)


def _own_cancels(
    chain: Sequence[StreamAlert], carried: Sequence[StreamAlert]
) -> Iterator[StreamMessage]:
    """Cancel what has ended although no message of the stream cites it.

    An operator stopped it, or the agency's Cancel reached it only through another alert.
    """
    by_key = {alert.key: alert for alert in chain}
    agencys = [alert for alert in carried if not alert.facts.correction]
    cited = {name for alert in agencys for name, _ in alert.cites}
    # A reader may take a Cancel for the end of the whole chain.
    goes_on = any(alert.state is AlertState.LIVE and not alert.lifts for alert in agencys)
    left = defaultdict(list)
    for alert in carried:
        is_cited = Citation.of(alert.sender, alert.identifier, alert.sent).name in cited
        if alert.facts.restarts or alert.facts.correction:
            # The agency does not know the name that readers have it under, so never cites it.
            if alert.ended_at and alert.expires > alert.ended_at:
                left[alert.key].append(alert)
            continue
        if alert.lifts or (is_cited and alert.state is not AlertState.STOPPED):
            continue
        last = _last_update(alert, by_key)
        ended = last.state is AlertState.STOPPED or (
            last.state is AlertState.CANCELLED and not goes_on
        )
        if ended and alert.expires > (last.ended_at or 0):
            left[last.key].append(alert)
    for key, alerts in left.items():
        until = max(alert.expires for alert in alerts)
        yield StreamMessage(by_key[key], by_key[key].ended_at or 0, until, tuple(alerts))


def _last_update(alert: StreamAlert, by_key: Mapping[str, StreamAlert]) -> StreamAlert:
    for _ in by_key:  # Bounded, since references can form a ring.
        later = by_key.get(alert.replaced_by or "")
        if alert.state is not AlertState.SUPERSEDED or later is None:
            break
        alert = later
    return alert
