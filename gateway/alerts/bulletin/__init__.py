"""Turns an alert into the bulletin that templates show. It picks and orders; it adds no words."""

import re
from collections.abc import Collection, Sequence
from datetime import datetime

from channel_adapters.bulletin import Block, Bulletin, Hazard, Level, Section
from gateway.alerts.bulletin import hazards, typhoon
from gateway.alerts.bulletin.levels import level_of
from gateway.alerts.bulletin.places import whereabouts
from gateway.alerts.cap.export import as_json
from gateway.alerts.cap.model import Alert, Info, MsgType, Status, Urgency

__all__ = ["present"]

_WEB_LINK = re.compile(r"https?://[^\s/]\S*", re.IGNORECASE)


def present(
    alert: Alert,
    townships: Sequence[frozenset[str]],
    *,
    infos: Collection[int] | None = None,
    url: str | None = None,
    cap_url: str | None = None,
) -> Bulletin:
    """`townships` has one set for each of the alert's infos; `infos` picks those to show."""
    blocks = [
        _block(alert, index, townships[index])
        for index in range(len(alert.infos))
        if infos is None or index in infos
    ]
    blocks.sort(key=lambda block: _importance(block, alert.infos[block.index]), reverse=True)
    worst = blocks[0] if blocks else None
    lifted = alert.lifts or (worst is not None and worst.lifted)
    return Bulletin(
        key=alert.key,
        sender=alert.sender,
        identifier=alert.identifier,
        sent=alert.sent,
        status=alert.status.value,
        msg_type=alert.msg_type.value,
        scope=alert.scope.value,
        hazard=hazards.hazard_of(alert.infos[worst.index]) if worst else Hazard.OTHER,
        title=worst.title if worst else "",
        level=Level.GREEN if lifted else worst.level if worst else Level.UNKNOWN,
        lifted=lifted,
        exercise=alert.status is Status.EXERCISE,
        note=alert.note,
        blocks=tuple(blocks),
        url=url,
        cap_url=cap_url,
        cap=as_json(alert),
    )


def _importance(block: Block, info: Info) -> tuple[bool, int, int, bool]:
    # A danger of unknown level still outranks one that is known to be slight.
    level = Level.YELLOW if block.level is Level.UNKNOWN else block.level
    return not block.lifted, level.rank, info.severity.rank, info.language.lower().startswith("zh")


def _block(alert: Alert, index: int, townships: frozenset[str]) -> Block:
    info = alert.infos[index]
    lifted = alert.msg_type is MsgType.CANCEL or info.all_clear
    # Some Cancels are copies of their warning, "evacuate now" included.
    stale = lifted and not (info.all_clear or info.urgency is Urgency.PAST)
    facts = hazards.facts_of(info)
    sections: tuple[Section, ...] = ()
    if description := (info.description or "").strip():
        if hazards.hazard_of(info) is Hazard.TYPHOON:
            sections, storm = typhoon.read_report(description)
            facts = {**storm, **facts}
        else:
            sections = (Section(None, description),)
    where = whereabouts(info, townships)
    waves = tuple(wave for wave in hazards.waves_of(info) if wave.observed or not lifted)
    coasts = {wave.place for wave in waves if not wave.observed}
    return Block(
        index=index,
        language=info.language,
        event=info.event,
        title=" ".join((info.headline or info.parameter("alert_title") or info.event).split()),
        level=Level.GREEN if lifted else level_of(info),
        grade=None if lifted else info.parameter("severity_level"),
        severity=info.severity.value,
        urgency=info.urgency.value,
        certainty=info.certainty.value,
        lifted=lifted,
        sender_name=info.sender_name,
        effective=info.effective or alert.sent,
        onset=info.onset,
        expires=info.expires,
        sections=sections,
        instruction=None if stale else info.instruction,
        areas=where.areas,
        counties=where.counties,
        townships=townships,
        waves=waves,
        facts=facts,
        web=info.web if info.web and _WEB_LINK.fullmatch(info.web) else None,
        contact=info.contact,
        places=tuple(place for place in where.places if place not in coasts),
        counties_named=where.named,
        starts=_start_ahead(info, alert.sent),
    )


def _start_ahead(info: Info, sent: datetime) -> datetime | None:
    return next((time for time in (info.onset, info.effective) if time and time > sent), None)
