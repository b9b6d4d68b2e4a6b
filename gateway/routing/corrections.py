"""A correction is not routed by CHANNEL or by filters. It goes where the wrong alert went."""

from collections.abc import Iterator
from dataclasses import replace

from channel_adapters import Channel
from gateway.alerts.bulletin.episode_facts import Correction, Recipient
from gateway.alerts.geo.broadcast import Fitted
from gateway.config.setup import Partner
from gateway.routing.filters import Choice, exclusion
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route


def items_of(route: Route, correction: Correction) -> Iterator[Item]:
    """One item for each channel, and on phones one for each message identifier that rang."""
    for channel in map(Channel, correction.channels):
        item = Item(channel, 0, route.statements, Reason.GOT_EARLIER_ALERT)
        if channel is Channel.CELL_BROADCAST:
            ids = {past.message_id for one in correction.recipients for past in one.broadcasts}
            for number, message_id in enumerate(sorted(ids)):
                yield replace(item, number=number, text=correction.text, message_id=message_id)
        elif channel is Channel.TV:
            yield replace(item, text=" ".join(correction.text.split()))
        else:
            yield item


def choose(route: Route, correction: Correction, partner: Partner) -> list[Choice] | Reason:
    """What the partner gets of a correction, or why it gets nothing."""
    if refusal := route.gate or exclusion(route.alert, partner):
        return refusal
    recipient = _recipient(correction, partner)
    if recipient is None:
        return Reason.NEVER_GOT_WRONG_ALERT
    statements = route.statements
    if partner.townships:
        statements = tuple(s.within(recipient.townships) or s for s in statements)
    choices = [Choice(partner, item, statements) for item in route.on(partner.channel)]
    if partner.channel is Channel.CELL_BROADCAST:
        choices = [with_parts for c in choices if (with_parts := as_rung(correction, c)).parts]
    return choices or Reason.NEVER_GOT_WRONG_ALERT


def as_rung(correction: Correction, choice: Choice) -> Choice:
    """The choice with the very areas in which its carrier broadcast the wrong alert."""
    recipient = _recipient(correction, choice.partner)
    parts = (
        Fitted(
            past.area, (), people_meant=past.people, townships=past.townships, places=past.places
        )
        for past in (recipient.broadcasts if recipient else ())
        if past.message_id == choice.item.message_id
    )
    return replace(choice, parts=tuple(parts))


def _recipient(correction: Correction, partner: Partner) -> Recipient | None:
    return next((one for one in correction.recipients if one.partner == partner.name), None)
