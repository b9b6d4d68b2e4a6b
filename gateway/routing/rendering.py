"""Has the adapters turn what a partner gets into bytes. Equal messages are rendered once."""

import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import orjson

from channel_adapters import Block, Earlier, Kind, Notice, Payload, StopCause
from gateway.alerts.bulletin.local import land_lifted_blocks, local_block
from gateway.alerts.bulletin.places import by_county
from gateway.alerts.geo.broadcast import Fitted
from gateway.clock import in_taipei
from gateway.config.setup import Partner
from gateway.config.templates import noting_fallbacks
from gateway.routing.filters import Choice
from gateway.routing.route import Route, blocks_of
from gateway.routing.texts import stock_crawl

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
    """What a partner got earlier in the episode."""

    replaces: tuple[Earlier, ...] = ()
    thread: tuple[Earlier, ...] = ()
    warned: frozenset[str] = frozenset()
    """The townships that `replaces` gave a level. Empty if that is not known."""
    reached: frozenset[str] = frozenset()
    """Those, and the townships that it gave a sea warning."""


NO_PAST = Past()


class NoticeRenderer:
    def __init__(self, route: Route) -> None:
        self._route = route
        self._renderings: dict[Hashable, Rendering] = {}
        self._threads: dict[tuple[Earlier, ...], int] = {}
        self._last_thread: tuple[tuple[Earlier, ...], int] = ((), -1)

    def notice_id(self, choice: Choice, suffix: str = "") -> str:
        return f"{self._route.key}-{choice.item.channel[0]}{choice.item.number}{suffix}"

    def show(
        self,
        choice: Choice,
        past: Past = NO_PAST,
        *,
        part: Fitted | None = None,
        serial: int = ANY_SERIAL,
        suffix: str = "",
    ) -> Rendering:
        """A cell broadcast is rendered `part` by part. `suffix` sets a part or a replay apart."""
        route, item = self._route, choice.item
        notice_id = self.notice_id(choice, suffix)

        def notice(notes: list[str]) -> Notice:
            blocks = blocks_of(choice.statements)
            if part is None:
                blocks += land_lifted_blocks(blocks, self._left(past), local=blocks[0].local)
            bulletin, text = route.bulletin(blocks), item.text
            notes += (*item.notes, *(part.notes if part else ()))
            if item.stock and part is None and choice.partner.townships:
                text = stock_crawl(route.setup.templates, bulletin).text
            return Notice(
                notice_id,
                Kind.SHOW,
                in_taipei(route.now),
                in_taipei(choice.expires),
                bulletin,
                past.replaces,
                past.thread,
                text=text,
                block=None if text is None else bulletin.blocks[0],
                townships=part.townships if part else choice.townships,
                area=part.area if part else None,
                message_id=item.message_id,
                serial=serial if part else None,
            )

        whose = (choice.partner.townships, choice.item.infos, len(choice.statements))
        what = (notice_id, item.text, item.message_id, whose, part, self._key_of(past), serial)
        return self._render(choice.partner, what, notice)

    def stop(
        self, partner: Partner, cause: StopCause, past: Past, *, expires: float, suffix: str
    ) -> Rendering:
        route = self._route
        notice_id = f"{route.key}-x{partner.channel[0]}{suffix}"
        return self._render(
            partner,
            (notice_id, cause, self._key_of(past), expires, partner.townships),
            lambda _: Notice(
                notice_id,
                Kind.STOP,
                in_taipei(route.now),
                in_taipei(expires),
                route.bulletin(self._blocks_of_stop(partner, cause, past)),
                past.replaces,
                past.thread,
                cause=cause,
                counties=by_county(past.reached),
            ),
        )

    def to_desk(self, desk: Partner, matter: str, text: str, *, suffix: str) -> Rendering:
        """Tell a duty desk of a hold, or of another `matter` that needs a person."""
        route = self._route
        notice_id = f"{route.key}-h{suffix}"
        times = in_taipei(route.now), in_taipei(route.expires)
        return self._render(
            desk,
            (notice_id, text),
            lambda _: Notice(
                notice_id,
                Kind.HOLD,
                *times,
                route.whole,
                text=text,
                matter=matter,
                console_url=f"{route.setup.console_url}/console/alerts/{route.key}",
            ),
        )

    def _key_of(self, past: Past) -> Hashable:
        """A partner's messages share one thread, which may be long. It is hashed once for all."""
        thread, number = self._last_thread
        if past.thread is not thread:
            number = self._threads.setdefault(past.thread, len(self._threads))
            self._last_thread = past.thread, number
        return past.replaces, number, past.warned, past.reached

    def _left(self, past: Past) -> frozenset[str]:
        """The townships that the partner was told were warned, and that this alert leaves out."""
        return past.warned and past.warned - self._route.townships

    def _blocks_of_stop(self, partner: Partner, cause: StopCause, past: Past) -> list[Block]:
        """Where the warning is over for this partner, if the alert says so. Otherwise all."""
        blocks = blocks_of(self._route.statements)
        if cause is StopCause.OUT_OF_AREA:
            return land_lifted_blocks(blocks, self._left(past), local=True) or blocks
        if cause is not StopCause.CANCELLED:
            return blocks
        places = past.reached & partner.townships or partner.townships
        lifted = [block for block in blocks if block.lifted]
        if not places:
            return lifted or blocks
        here = [local_block(block, places) for block in lifted if block.reach & places]
        # A Cancel that names only other places still ends what it cites here.
        return here or [block for block in lifted if not block.reach]

    def _render(
        self, partner: Partner, what: Hashable, make_notice: Callable[[list[str]], Notice]
    ) -> Rendering:
        adapter = partner.adapter
        key = (type(adapter), adapter.render_key, what)
        if key not in self._renderings:
            self._renderings[key] = render(partner, make_notice)
        return self._renderings[key]


def render(partner: Partner, make_notice: Callable[[list[str]], Notice]) -> Rendering:
    """Have a partner's adapter render a notice. `make_notice` may add notes to its argument."""
    payloads: Sequence[Payload] = ()
    failure = None
    with noting_fallbacks() as notes:
        notice = make_notice(notes)
        try:
            payloads = _storable(partner.adapter.render(notice))
        except Exception as error:
            # One adapter's fault must not cost the other partners their warning.
            failure = partner.guarded.redact(f"{type(error).__name__}: {error}")
            log.error("%s cannot render %s: %s", partner.name, notice.id, failure)
    return Rendering(notice, payloads, tuple(notes), failure)


def _storable(rendered: Sequence[Payload]) -> list[Payload]:
    payloads = list(rendered)
    for payload in payloads:
        texts = (payload.content_type, payload.reference, *payload.notes)
        if not (isinstance(payload.body, bytes) and all(isinstance(text, str) for text in texts)):
            raise TypeError("a Payload's body is bytes; its type, reference and notes are text")
        orjson.dumps((texts, dict(payload.envelope)))
    return payloads
