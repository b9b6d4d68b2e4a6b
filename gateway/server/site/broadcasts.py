"""What phones were sent: each text of an alert once, however many carriers and parts it took."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2b

import orjson

from channel_adapters.bulletin import Level
from channel_adapters.cell_broadcast.pages import text_of
from gateway.alerts.bulletin.levels import danger
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import TOWNSHIP_DIGITS, VILLAGE_DIGITS
from gateway.alerts.geo.ground import shape_of
from gateway.alerts.geo.placement import place, townships_of
from gateway.server.site.entries import stored_statements
from gateway.server.site.map import Layer
from gateway.store.queries.broadcasts import BroadcastRows, Taken
from gateway.store.queries.public import PublicAlert, correction_of
from gateway.store.records import Shown

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Broadcast:
    alert: PublicAlert
    text: str
    at: float
    """When the first carrier took it."""
    message_id: int | None
    level: Level
    townships: frozenset[str]
    """Those that it was meant for, in whole or in part."""
    places: frozenset[str]
    """The same ground as codes of counties, townships and villages."""
    statements: Sequence[Statement]
    """Those of its alert that it may stem from."""
    correction: PublicAlert | None
    """An operator's correction of its alert."""

    @property
    def id(self) -> str:
        return f"{self.alert.key}-{blake2b(self.text.encode(), digest_size=4).hexdigest()}"

    @property
    def sender_name(self) -> str | None:
        return next((s.block.sender_name for s in self.statements), None)

    def layer(self) -> Layer:
        """The agency's own shapes where they were broadcast, and otherwise the places."""
        drawn = [
            found
            for statement in self.statements
            for found in statement.ground.surveys
            if found.figures and townships_of(found) <= self.townships
        ]
        under = frozenset[str]().union(*(found.under_figures for found in drawn))
        villages = {code for code in self.places if len(code) == VILLAGE_DIGITS}
        whole = frozenset[str]().union(*map(atlas().within, self.places - villages))
        whole = (whole & self.townships) - under
        partly = self.townships - whole
        shapes = [figure.ground for found in drawn for figure in found.figures]
        shapes += [
            shape_of(code) for code in sorted(villages) if code[:TOWNSHIP_DIGITS] in partly - under
        ]
        return Layer(self.level, whole, tuple(shapes), partly)


def broadcasts_of(rows: BroadcastRows) -> list[Broadcast]:
    """Newest first. A broadcast that an Update only extends is not new: phones stay silent."""
    statements = {content.key: stored_statements(content) for content in rows.contents}
    members = {member.key: member for member in rows.members}
    had = defaultdict[object, set[str]](set)
    texts = defaultdict[tuple[str, str], list[tuple[Taken, Shown, frozenset[str]]]](list)
    for taken in rows.taken:
        level = members[taken.key].level
        shown = taken.shown or _from_bytes(taken, statements.get(taken.key, ()), level)
        if not (shown and shown.text):
            continue
        reached = had[taken.chain, taken.message_id, taken.serial, shown.text]
        rung = shown.townships - reached
        reached |= rung
        if taken.key in statements and (rung or not shown.townships):
            texts[taken.key, shown.text].append((taken, shown, rung))
    found = [
        Broadcast(
            alert=members[key],
            text=text,
            at=parts[0][0].ended_at,
            message_id=parts[0][0].message_id,
            level=max((Level(shown.level) for _, shown, _ in parts), key=danger),
            townships=frozenset().union(*(rung for _, _, rung in parts)),
            places=frozenset().union(*(shown.places for _, shown, _ in parts)),
            statements=_with_text(statements[key], text),
            correction=correction_of(key, rows.members),
        )
        for (key, text), parts in texts.items()
    ]
    return sorted(found, key=lambda one: (one.alert.received_at, danger(one.level)), reverse=True)


def _with_text(statements: Sequence[Statement], text: str) -> Sequence[Statement]:
    """Those whose CMAMtext it is. A stock text may be of any."""
    return [s for s in statements if text in s.info.values("CMAMtext")] or statements


def _from_bytes(taken: Taken, statements: Sequence[Statement], level: Level) -> Shown | None:
    """Format 0001 kept only the bytes that were sent."""
    text, sent_to = next(_readings(taken.body or b"", statements), (None, frozenset[str]()))
    if not text:
        log.warning("the text of a broadcast of alert %s cannot be read back", taken.key)
        return None
    own = _with_text(statements, text)
    meant = frozenset[str]().union(*(statement.ground.townships for statement in own))
    townships = meant & sent_to or sent_to or meant
    return Shown(
        title="",
        text=text,
        level=max((s.block.level for s in own), key=danger, default=level),
        milder={},
        townships=townships,
        shore=frozenset(),
        places=townships,
        part=0,
        edition=0,
    )


def _readings(body: bytes, statements: Sequence[Statement]) -> Iterator[tuple[str, frozenset[str]]]:
    """The text, with its townships if the bytes give them: osmo-cbc's, cbc-cap's, or any other."""
    with suppress(ValueError, LookupError, TypeError):
        encoded = orjson.loads(body)["smscb_message"]["payload"]["payload_encoded"]
        yield text_of(encoded["dcs"], map(bytes.fromhex, encoded["pages"])), frozenset()
    with suppress(Unreadable):
        for info in read(body).alert.infos:
            yield info.parameter("CMAMtext") or info.description or "", place(info.areas).townships
    for statement in statements:
        if (text := statement.info.parameter("CMAMtext")) and text.encode() in body:
            yield text, frozenset()
