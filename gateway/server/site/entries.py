"""A published alert, read once from its stored bytes into what pages and feeds show."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from channel_adapters.bulletin import Block, Bulletin
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.bulletin.local import land_lifted_blocks, local_blocks
from gateway.alerts.bulletin.present import Importance, importance, present
from gateway.alerts.bulletin.statements import Statement, in_episode, statements_of
from gateway.alerts.cap import model
from gateway.alerts.cap.reader import read
from gateway.clock import in_taipei
from gateway.server.site.english import agencys_sentence
from gateway.server.site.map import Layer
from gateway.store.queries.public import Content

log = logging.getLogger(__name__)


class Attachment(NamedTuple):
    description: str
    language: str
    number: int | None
    """Its place among the alert's embedded resources, if we serve it."""
    link: str | None


@dataclass(frozen=True, slots=True, eq=False)
class SiteEntry:
    bulletin: Bulletin
    """Only the infos that are for the website. Every block has its `expires`."""
    every_block: tuple[Block, ...]
    """Those for TV too, with only the expiry that the agency gave."""
    facts: EpisodeFacts
    layers: Mapping[int, Layer]
    """Of the land, by the index of the block."""
    seas: Mapping[int, Layer]
    attachments: tuple[Attachment, ...]
    english: Mapping[int, str]
    """The agency's own English sentence for phones, by the index of the block."""
    size: int
    """Roughly the bytes of memory that it takes."""

    def in_force(self, now: float) -> list[Block]:
        return [b for b in self.bulletin.blocks if not b.lifted and end_of(b).timestamp() > now]

    def layer(self, block: Block) -> Layer:
        return (self.seas if block.sea else self.layers)[block.index]

    def for_places(self, blocks: Iterable[Block], places: frozenset[str]) -> list[Block]:
        """The blocks as these townships are told them, the most important first."""
        here = local_blocks(blocks, places)
        here += land_lifted_blocks(here, self.facts.left_land_warning & places, local=True)
        return sorted(here, key=importance, reverse=True)


class Listed(NamedTuple):
    """An alert in force, cut down to the blocks that concern the reader. Worst first."""

    entry: SiteEntry
    blocks: list[Block]

    @property
    def importance(self) -> tuple[Importance, bool, datetime]:
        worst = self.blocks[0]
        return importance(worst), worst.urgency == model.Urgency.IMMEDIATE, self.entry.bulletin.sent


def end_of(block: Block) -> datetime:
    assert block.expires
    return block.expires


def entry_of(content: Content) -> SiteEntry:
    try:
        return _entry(content, _alert(content), content.infos or [])
    except Exception:
        # It was read when it came in, so this is our own fault. It must not vanish from the list.
        log.exception("alert %s cannot be presented; the site shows only its title", content.key)
        return _entry(content, _bare(content), [0])


def embedded(content: Content) -> list[model.Resource]:
    resources = _resources(_alert(content), content.infos or [])
    return [resource for resource in resources if resource.content]


def stored_statements(content: Content) -> list[Statement]:
    """As the alert is written, whatever was lifted later."""
    return statements_of(_alert(content), after_warning=content.facts.after_warning)


def _alert(content: Content) -> model.Alert:
    return read(content.raw, zone=ZoneInfo(content.zone)).alert


def _entry(content: Content, alert: model.Alert, infos: list[int]) -> SiteEntry:
    facts = content.facts
    statements = in_episode(statements_of(alert, after_warning=facts.after_warning), facts)
    last = in_taipei(content.expires)
    ends = [
        s.info.expires if s.info.expires and not s.expiry_mistyped else last for s in statements
    ]
    blocks = [replace(s.block, expires=end) for s, end in zip(statements, ends, strict=True)]
    bulletin = present(alert, (b for b in blocks if b.index in infos), key=content.key, cap={})
    layers: dict[int, Layer] = {}
    seas: dict[int, Layer] = {}
    for statement in statements:
        own = seas if statement.block.sea else layers
        own.setdefault(statement.block.index, Layer.of_statement(statement))
    layers = seas | layers  # A user's template may ask for the layer of any block.
    # A few letters of a circle or a county's code stand for much more.
    parts = sum(len(b.reach) * 150 + len(layers[b.index].shapes) * 1500 for b in blocks)
    return SiteEntry(
        replace(bulletin, title=bulletin.title or content.title),
        tuple(statement.block for statement in statements),
        facts,
        layers,
        seas,
        tuple(_attachments(alert, infos)),
        {
            s.block.index: sentence
            for s in statements
            if (sentence := agencys_sentence(s.info.parameter("CMAMtext") or ""))
        },
        size=4000 + 2 * len(content.raw) + parts,
    )


def _resources(alert: model.Alert, infos: Iterable[int]) -> dict[model.Resource, str]:
    """Each once, with the language of its info."""
    return {r: alert.infos[i].language for i in sorted(infos) for r in alert.infos[i].resources}


def _attachments(alert: model.Alert, infos: list[int]) -> Iterable[Attachment]:
    number = 0
    for resource, language in _resources(alert, infos).items():
        if resource.content:
            number += 1
            yield Attachment(resource.description, language, number, None)
        elif resource.uri and resource.uri.lower().startswith(("http://", "https://")):
            yield Attachment(resource.description, language, None, resource.uri)


def _bare(content: Content) -> model.Alert:
    info = model.Info(
        content.title, model.Urgency.UNKNOWN, model.Severity.UNKNOWN, model.Certainty.UNKNOWN
    )
    return model.Alert(
        content.identifier,
        content.sender,
        in_taipei(content.sent),
        model.Status.ACTUAL,
        model.MsgType.ALERT,
        model.Scope.PUBLIC,
        infos=(info,),
    )
