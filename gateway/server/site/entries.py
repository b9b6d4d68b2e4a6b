"""A published alert, read once from its stored bytes into what pages and feeds show."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from channel_adapters.bulletin import Block, Bulletin
from gateway.alerts.bulletin import present
from gateway.alerts.cap import model
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.placement import place
from gateway.clock import in_taipei
from gateway.server.site.map import Layer, danger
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
    layers: Mapping[int, Layer]
    """By the index of the block."""
    attachments: tuple[Attachment, ...]
    size: int
    """Roughly the bytes of memory that it takes."""

    def in_force(self, now: float) -> list[Block]:
        return [b for b in self.bulletin.blocks if not b.lifted and end_of(b).timestamp() > now]


class Shown(NamedTuple):
    """An alert in force, cut down to the blocks that concern the reader. Worst first."""

    entry: SiteEntry
    blocks: list[Block]

    @property
    def importance(self) -> tuple[float, int, bool, datetime]:
        worst = self.blocks[0]
        severity, at_once = model.Severity(worst.severity), worst.urgency == model.Urgency.IMMEDIATE
        return danger(worst.level), severity.rank, at_once, self.entry.bulletin.sent


def end_of(block: Block) -> datetime:
    assert block.expires
    return block.expires


def entry_of(content: Content) -> SiteEntry:
    try:
        return _entry(content, _alert(content), content.infos)
    except Exception:
        # It was read when it came in, so this is our own fault. It must not vanish from the list.
        log.exception("alert %s cannot be presented; the site shows only its title", content.key)
        return _entry(content, _bare(content), [0])


def embedded(content: Content) -> list[model.Resource]:
    resources = _resources(_alert(content), content.infos)
    return [resource for resource in resources if resource.content]


def _alert(content: Content) -> model.Alert:
    return read(content.raw, zone=ZoneInfo(content.zone)).alert


def _entry(content: Content, alert: model.Alert, infos: list[int]) -> SiteEntry:
    townships = [place(info.areas).townships for info in alert.infos]
    bulletin = present(alert, townships, infos=infos)
    last = in_taipei(content.expires)
    blocks = tuple(replace(block, expires=block.expires or last) for block in bulletin.blocks)
    layers = {b.index: Layer.of(b.level, alert.infos[b.index].areas) for b in blocks}
    # A few letters of a circle or a county's code stand for much more.
    parts = sum(len(b.townships) * 150 + len(layers[b.index].shapes) * 1500 for b in blocks)
    return SiteEntry(
        replace(bulletin, blocks=blocks, title=bulletin.title or content.title, cap={}),
        layers,
        tuple(_attachments(alert, infos)),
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
