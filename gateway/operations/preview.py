"""What the gateway would do with a message, worked out by the code that does it live."""

from dataclasses import asdict
from typing import Any

from channel_adapters import Bulletin, Channel
from channel_adapters.cell_broadcast.pages import paginate
from gateway.alerts.cap.findings import Finding, FindingLevel, Unreadable
from gateway.alerts.cap.model import MsgType
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.broadcast import Target, draw
from gateway.config.setup import Setup
from gateway.routing.filters import Choice
from gateway.routing.plan import Plan
from gateway.routing.route import Copy, Item, blocks_of, townships_of
from gateway.routing.selection import route

Json = dict[str, Any]


def preview(raw: bytes, setup: Setup, *, strict: bool) -> Json:
    """Work out what each channel would get.

    Judged as of the alert's own `sent`, so that an old file shows what it did on its day.
    """
    try:
        reading = read(raw)
    except Unreadable as refusal:
        return refused(refusal.finding)
    alert = reading.alert
    routed = route(Copy(alert, raw=raw), setup, alert.sent.timestamp())
    findings = sorted((*reading.findings, *routed.findings), key=lambda one: one.line or 0)
    result = _result(findings) | {
        "identifier": alert.identifier,
        "townships": sorted(townships_of(routed.statements)),
    }
    if strict and any(one.level is FindingLevel.WARNING for one in findings):
        return result
    plan = Plan(routed)
    own = [earlier.identifier for earlier in alert.references if routed.speaks_for(earlier.sender)]
    supersedes = (alert.msg_type is MsgType.UPDATE or alert.lifts) and not routed.gate
    return result | {
        "accepted": True,
        "gate": routed.gate,
        "ends": own if supersedes else [],
        "channels": {
            channel.value: [_item(plan, item) for item in items]
            for channel in Channel
            if (items := routed.on(channel))
        },
        "partners": {name: _partner(plan, name) for name in setup.partners},
    }


def refused(cause: Finding) -> Json:
    return _result([cause])


def _result(findings: list[Finding]) -> Json:
    return {
        "identifier": None,
        "accepted": False,
        "findings": [asdict(finding) for finding in findings],
        "townships": [],
        "gate": None,
        "ends": [],
        "channels": {},
        "partners": {},
    }


def _item(plan: Plan, item: Item) -> Json:
    routed = plan.route
    text = _wording(routed.bulletin(blocks_of(item.statements))) if item.text is None else item.text
    shown: Json = {"text": text, "reason": item.reason, "notes": list(item.notes)}
    if item.channel is Channel.CELL_BROADCAST:
        shown["message_id"] = item.message_id
        shown["pages"] = [page.hex() for page in paginate(text).pages]
        carriers = map(plan.choices, routed.setup.partners.values())
        chosen = [choice for choices in carriers for choice in choices if choice.item is item]
        shown["holds"] = list(dict.fromkeys([*item.holds, *(h for c in chosen for h in c.holds)]))
        ground = Target(tuple(found for s in item.statements for found in s.ground.surveys))
        (parts,) = draw([ground], None, max_broadcasts=1, geocodes=False)
        shown["notes"] += [note for part in parts for note in part.notes]
        shown["people_meant"] = sum(part.people_meant for part in parts)
    return shown


def _wording(bulletin: Bulletin) -> str:
    """Pick the agency's words that a page or a mail is built around."""
    blocks = []
    for block in bulletin.blocks:
        sections = (section.with_title for section in block.sections)
        lines = (block.title, *sections, block.instruction, "、".join(block.areas))
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks)


def _partner(plan: Plan, name: str) -> Json:
    partner = plan.route.setup.partners[name]
    choices = plan.choices(partner)
    sendable = [choice for choice in choices if not choice.holds]
    renderings = [
        plan.renderer.show(choice, part=part)
        for choice in sendable
        for part in choice.parts or [None]
    ]
    notes = [
        note for choice in choices if choice.holds for part in choice.parts for note in part.notes
    ]
    for rendering in renderings:
        notes += rendering.notes
        notes += (note for payload in rendering.payloads for note in payload.notes)
        if rendering.error:
            notes.append(f"its adapter cannot render this: {rendering.error}")
    return {
        "channel": partner.channel,
        "messages": len(renderings),
        "held": len(choices) - len(sendable),
        "passed_over": plan.passed_over.get(name),
        "notes": list(dict.fromkeys(notes)),
        **(_people(choices) if partner.channel is Channel.CELL_BROADCAST else {}),
    }


def _people(choices: list[Choice]) -> Json:
    return {
        "people_meant": sum(choice.people_meant for choice in choices),
        "people_added": sum(choice.people_added for choice in choices),
    }
