"""Turns one info into the block that templates show."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from channel_adapters.bulletin import Block, Hazard, Level, Section
from gateway.alerts.bulletin import hazards, typhoon
from gateway.alerts.bulletin.levels import level_of
from gateway.alerts.bulletin.places import by_county, whereabouts
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Alert, Info, ResponseType, Urgency
from gateway.alerts.geo.survey import Survey

_WEB_LINK = re.compile(r"https?://[^\s/]\S*", re.IGNORECASE)
_ESCAPED_BREAK = re.compile(r"[ \t]*(?:<\s*/?\s*(?:br|p)\s*/?\s*>[ \t]*)+", re.IGNORECASE)
_ESCAPED_SPACE = re.compile(r"&(?:nbsp|ensp|emsp|#160|#xa0);", re.IGNORECASE)
_ORDERS = (ResponseType.EVACUATE, ResponseType.SHELTER)


def block_of(
    alert: Alert, index: int, surveys: Sequence[Survey], townships: frozenset[str], *, lifted: bool
) -> Block:
    """The block of the alert's info number `index`, for these of its areas."""
    info = alert.infos[index]
    hazard = hazards.hazard_of(info)
    # Some Cancels are copies of their warning, "evacuate now" included.
    stale = lifted and not (info.all_clear or info.urgency is Urgency.PAST)
    sections, facts = _description(info, hazard)
    where = whereabouts(info, surveys, townships)
    waves = tuple(wave for wave in hazards.waves_of(info) if wave.observed or not lifted)
    coasts = {wave.place for wave in waves if not wave.observed}
    starts = next((t for t in (info.onset, info.effective) if t and t > alert.sent), None)
    own_title = info.parameter("alert_title")
    title = _plain(info.headline) or own_title or info.event
    if hazard is Hazard.RAINFALL and own_title == "大雨特報":
        title = title.replace("豪雨特報", own_title)  # every info has the worst one's headline
    return Block(
        index=index,
        language=info.language,
        event=info.event,
        title=" ".join(title.split()),
        level=Level.GREEN if lifted else level_of(info),
        grade=None if lifted else info.parameter("severity_level"),
        severity=info.severity.value,
        urgency=info.urgency.value,
        certainty=info.certainty.value,
        lifted=lifted,
        sender_name=info.sender_name,
        effective=info.effective or alert.sent,
        onset=info.onset,
        # A period never runs backwards.
        expires=info.expires if info.expires and info.expires >= (starts or alert.sent) else None,
        sections=sections,
        instruction=None if stale else _plain(info.instruction) or None,
        areas=tuple(where.townships_by_area),
        counties=where.counties,
        townships=townships,
        waves=waves,
        facts=facts,
        web=info.web if info.web and _WEB_LINK.fullmatch(info.web) else None,
        contact=info.contact,
        places=tuple(place for place in where.places if place not in coasts),
        counties_named=where.named,
        starts=starts,
        hazard=hazard,
        responses=tuple(r.value for r in _ORDERS if r in info.response_types and not lifted),
        minutes_count=not lifted and hazards.minutes_count(info),
        townships_by_area=where.townships_by_area,
    )


def sea_block(land: Block, shores: Mapping[str, frozenset[str]]) -> Block:
    """A typhoon's warning for the seas, and for those on their shores who are not under `land`."""
    shore = frozenset().union(*shores.values()) - land.townships
    reworded = land.chinese and not land.lifted
    return replace(
        land,
        title=typhoon.sea_title(land.title) if reworded else land.title,
        grade=land.grade and typhoon.sea_title(land.grade) if reworded else None,
        level=min(land.level, Level.ORANGE, key=lambda level: level.rank),
        areas=tuple(shores),
        places=tuple(shores),
        townships_by_area=shores,
        townships=frozenset(),
        counties=by_county(shore),
        counties_named=False,
        responses=() if land.townships else land.responses,
        sea=True,
        shore=shore,
    )


def _description(
    info: Info, hazard: Hazard
) -> tuple[tuple[Section, ...], dict[str, str | datetime]]:
    facts = hazards.facts_of(info)
    description = _plain(info.description)
    if not description:
        short = (*info.values("CMAMtext"), *info.values("TVtext"))
        description = next((text for text in short if text and not looks_garbled(text)), "")
    if description and hazard is Hazard.TYPHOON:
        sections, storm = typhoon.read_report(description)
        return sections, {**storm, **facts}
    return (Section(None, description),) if description else (), facts


def _plain(text: str | None) -> str:
    """The text, with the HTML line breaks and spaces that some agencies escape made real ones."""
    return _ESCAPED_SPACE.sub(" ", _ESCAPED_BREAK.sub("\n", text or "")).strip()
