"""What the gateway would do with a message, worked out by the code that does it live."""

from dataclasses import asdict
from typing import Any

from channel_adapters import Bulletin, Channel
from channel_adapters.cell_broadcast.pages import paginate
from gateway.alerts.cap.findings import Finding, FindingLevel, Unreadable
from gateway.alerts.cap.model import MsgType
from gateway.alerts.cap.reader import read
from gateway.config.setup import Setup
from gateway.routing.plan import Plan
from gateway.routing.route import Item, Route
from gateway.routing.selection import route

Json = dict[str, Any]

_ANY_SERIAL = 0x4000  # the store hands out real ones


def preview(raw: bytes, setup: Setup, *, strict: bool) -> Json:
    """Work out what each channel would get.

    Judged as of the alert's own `sent`, so that an old file shows what it did on its day.
    """
    try:
        reading = read(raw)
    except Unreadable as refusal:
        return refused(refusal.finding)
    alert = reading.alert
    routed = route(alert, setup, alert.sent.timestamp())
    findings = sorted((*reading.findings, *routed.findings), key=lambda one: one.line or 0)
    result = _result(findings) | {
        "identifier": alert.identifier,
        "townships": sorted(routed.townships(routed.every_info)),
    }
    if strict and any(one.level is FindingLevel.WARNING for one in findings):
        return result
    plan = Plan(routed)
    own = [earlier.identifier for earlier in alert.references if routed.speaks_for(earlier.sender)]
    supersedes = alert.msg_type in (MsgType.UPDATE, MsgType.CANCEL) and not routed.gate
    return result | {
        "accepted": True,
        "gate": routed.gate,
        "ends": own if supersedes else [],
        "channels": {
            channel.value: [_item(routed, item) for item in items]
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


def _item(routed: Route, item: Item) -> Json:
    text = _wording(routed.bulletin(item.infos)) if item.text is None else item.text
    shown: Json = {"text": text, "reason": item.reason, "notes": list(item.notes)}
    if item.channel is Channel.CELL_BROADCAST:
        shown["message_id"] = item.message_id
        shown["pages"] = [page.hex() for page in paginate(text).pages]
        shown["holds"] = list(item.holds)
        if routed.placements[item.infos[0]].broadcastable:
            shown["notes"] += routed.fitted(item.infos, None).notes
    return shown


def _wording(bulletin: Bulletin) -> str:
    """Pick the agency's words that a page or a mail is built around."""
    blocks = []
    for block in bulletin.blocks:
        sections = (f"[{s.title}]\n{s.text}" if s.title else s.text for s in block.sections)
        lines = (block.title, *sections, block.instruction, "、".join(block.areas))
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks)


def _partner(plan: Plan, name: str) -> Json:
    choices = plan.choices.get(name, [])
    sendable = [choice for choice in choices if not choice.item.holds]
    notes: list[str] = []
    for choice in sendable:
        rendering = plan.show(choice, serial=_ANY_SERIAL if choice.item.message_id else None)
        notes += rendering.notes
        notes += (note for payload in rendering.payloads for note in payload.notes)
        if rendering.error:
            notes.append(f"its adapter cannot render this: {rendering.error}")
    return {
        "channel": plan.route.setup.partners[name].channel,
        "messages": len(sendable),
        "held": len(choices) - len(sendable),
        "passed_over": plan.passed_over.get(name),
        "notes": list(dict.fromkeys(notes)),
    }
