"""What each partner gets of a routed alert, down to the bytes."""

import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import orjson

from channel_adapters import Channel, Earlier, Kind, Notice, Payload, StopCause
from gateway.alerts.cap.model import Urgency
from gateway.clock import in_taipei
from gateway.config.setup import Partner
from gateway.config.templates import noting_fallbacks
from gateway.routing.filters import Choice, choose
from gateway.routing.reasons import Reason
from gateway.routing.route import Infos, Route

PRIORITIES = range(10)
"""0 is Extreme and Immediate, 9 is of unknown severity."""
URGENT = 1
"""Extreme warnings and all stops have this priority or a lower one."""
ANY_SERIAL = 0x4000
"""For a rendering that is only looked at. The store hands out real ones."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Rendering:
    notice: Notice
    payloads: Sequence[Payload]
    notes: tuple[str, ...]
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Past:
    """What a partner got earlier in the chain."""

    replaces: tuple[Earlier, ...] = ()
    thread: tuple[Earlier, ...] = ()


NO_PAST = Past()


class Plan:
    def __init__(self, route: Route) -> None:
        self.route = route
        self.choices: dict[str, list[Choice]] = {}
        self.passed_over: dict[str, Reason] = {}
        for name, partner in route.setup.partners.items():
            verdict = choose(route, partner)
            if isinstance(verdict, Reason):
                self.passed_over[name] = verdict
            else:
                self.choices[name] = verdict
        self._renderings: dict[Hashable, Rendering] = {}

    @cached_property
    def draws_areas(self) -> bool:
        """Whether a carrier's shapes must be drawn or reduced, which can take 0.3 s."""
        for choices in self.choices.values():
            for choice in choices:
                if choice.item.channel is Channel.CELL_BROADCAST and _must_draw(self.route, choice):
                    return True
        return False

    def pass_over_all(self, reason: Reason) -> None:
        self.passed_over |= dict.fromkeys(self.choices, reason)
        self.choices.clear()

    def work_ahead(self) -> None:
        """Do the slow work now, so that the store's writer finds it done."""
        for choices in self.choices.values():
            for choice in choices:
                if choice.item.channel is not Channel.CELL_BROADCAST:
                    self.show(choice)
                elif not choice.item.holds:
                    self.route.fitted(choice.infos, choice.partner.adapter.shape_limits)

    def overreaches(self, choice: Choice) -> bool:
        """Whether fitting its area to the carrier's limits would ring much of the country."""
        fitted = self.route.fitted(choice.infos, choice.partner.adapter.shape_limits)
        return fitted.taken_in > self.route.setup.routing.most_townships_added

    def priority(self, infos: Infos) -> int:
        chosen = (self.route.alert.infos[index] for index in infos)
        ranks = (2 * (4 - i.severity.rank) + (i.urgency is not Urgency.IMMEDIATE) for i in chosen)
        return min(ranks, default=PRIORITIES[-1])

    def notice_id(self, choice: Choice, suffix: str = "") -> str:
        return f"{self.route.key}-{choice.item.channel[0]}{choice.item.number}{suffix}"

    def show(
        self, choice: Choice, past: Past = NO_PAST, *, serial: int | None = None, suffix: str = ""
    ) -> Rendering:
        """`suffix` sets a replay apart. A cell broadcast needs a `serial`."""
        route, item, infos = self.route, choice.item, choice.infos
        notice_id = self.notice_id(choice, suffix)
        limits = choice.partner.adapter.shape_limits

        def notice(notes: list[str]) -> Notice:
            bulletin = route.bulletin(infos)
            notes += item.notes
            area = None
            if item.channel is Channel.CELL_BROADCAST:
                fitted = route.fitted(infos, limits)
                area = fitted.area
                notes += fitted.notes
            return Notice(
                notice_id,
                Kind.SHOW,
                in_taipei(route.now),
                in_taipei(route.expiry(infos)),
                bulletin,
                past.replaces,
                past.thread,
                text=item.text,
                block=None if item.text is None else bulletin.blocks[0],
                townships=route.townships(infos),
                area=area,
                message_id=item.message_id,
                serial=serial,
            )

        return self._render(choice.partner, (notice_id, item, infos, limits, past, serial), notice)

    def stop(
        self, partner: Partner, cause: StopCause, past: Past, *, expires: float, suffix: str
    ) -> Rendering:
        notice_id = f"{self.route.key}-x{partner.channel[0]}{suffix}"
        return self._render(
            partner,
            (notice_id, cause, past, expires),
            lambda _: Notice(
                notice_id,
                Kind.STOP,
                in_taipei(self.route.now),
                in_taipei(expires),
                self.route.bulletin(),
                past.replaces,
                past.thread,
                cause=cause,
            ),
        )

    def hold_notice(self, partner: Partner, reasons: Sequence[Reason]) -> Rendering:
        route = self.route
        words = route.setup.templates.words("reasons.toml")
        text = "\n".join(f"{words[reason]['zh']} {words[reason]['en']}" for reason in reasons)
        notice_id = f"{route.key}-h"
        issued, expires = in_taipei(route.now), in_taipei(route.expires)
        return self._render(
            partner,
            (notice_id, text),
            lambda _: Notice(notice_id, Kind.HOLD, issued, expires, route.bulletin(), text=text),
        )

    def _render(
        self, partner: Partner, what: Hashable, make_notice: Callable[[list[str]], Notice]
    ) -> Rendering:
        adapter = partner.adapter
        key = (type(adapter), adapter.render_key, what)
        if key not in self._renderings:
            payloads: Sequence[Payload] = ()
            failure = None
            with noting_fallbacks() as notes:
                notice = make_notice(notes)
                try:
                    payloads = _storable(adapter.render(notice))
                except Exception as error:
                    # One adapter's fault must not cost the other partners their warning.
                    failure = partner.guarded.redact(f"{type(error).__name__}: {error}")
                    log.error("%s cannot render %s: %s", partner.name, notice.id, failure)
            self._renderings[key] = Rendering(notice, payloads, tuple(notes), failure)
        return self._renderings[key]


def _storable(rendered: Sequence[Payload]) -> list[Payload]:
    payloads = list(rendered)
    for payload in payloads:
        texts = (payload.content_type, payload.reference, *payload.notes)
        if not (isinstance(payload.body, bytes) and all(isinstance(text, str) for text in texts)):
            raise TypeError("a Payload's body is bytes; its type, reference and notes are text")
        orjson.dumps((texts, dict(payload.envelope)))
    return payloads


def _must_draw(route: Route, choice: Choice) -> bool:
    areas = route.areas(choice.infos)
    limits = choice.partner.adapter.shape_limits
    points = sum(len(polygon.points) for area in areas for polygon in area.polygons)
    return any(area.geocodes or area.circles for area in areas) or (
        limits is not None
        and (points > limits.points or sum(len(area.polygons) for area in areas) > limits.shapes)
    )
