"""Notices and contexts made to order, for testing an adapter without a gateway."""

import itertools
import json
from dataclasses import replace
from datetime import datetime, timedelta

from channel_adapters import (
    Attempt,
    Block,
    BroadcastArea,
    Bulletin,
    Context,
    Earlier,
    Hazard,
    Kind,
    Level,
    Notice,
    StopCause,
)
from channel_adapters.bulletin import CountyPart, Section
from channel_adapters.registry import load_adapter
from gateway.clock import TAIPEI
from gateway.config.templates import Templates
from tests.support.alerts import SENDER, TV_TEXT

HUALIEN_CITY = frozenset({"10015010"})
HUALIEN_RING = ((23.95, 121.55), (24.02, 121.55), (24.02, 121.63), (23.95, 121.63), (23.95, 121.55))
NOW = datetime.now(TAIPEI).replace(microsecond=0)
LATER = NOW + timedelta(hours=1)

_numbers = itertools.count(1)
_built_in_templates = Templates()


class Memory:
    """Values go through JSON, as they do in the store."""

    def __init__(self):
        self.values = {}

    async def get(self, name):
        return json.loads(self.values.get(name, "null"))

    async def set(self, name, value):
        self.values[name] = json.dumps(value)


def context(partner="partner-a", *, overrides=None, memory=None):
    templates = Templates(overrides) if overrides else _built_in_templates
    return Context(partner, templates, memory or Memory())


def build(name, settings, **context_changes):
    """The adapter that a [[partner]] table with `adapter = name` and these keys gives."""
    adapter_type = load_adapter(name)
    validated = adapter_type.settings_type.model_validate(settings)
    return adapter_type(validated, context(**context_changes))


def block(**changes):
    thunderstorm = Block(
        index=0,
        language="zh-TW",
        event="雷雨",
        title="雷雨即時訊息",
        level=Level.ORANGE,
        grade=None,
        severity="Severe",
        urgency="Expected",
        certainty="Observed",
        lifted=False,
        sender_name="中央氣象署",
        effective=NOW,
        onset=None,
        expires=LATER,
        sections=(Section(None, "對流雲系發展旺盛，請慎防劇烈降雨與雷擊。"),),
        instruction="請進入室內，遠離溪流。",
        areas=("花蓮縣花蓮市",),
        counties=(CountyPart("花蓮縣", ("花蓮市",), whole=False),),
        townships=HUALIEN_CITY,
        waves=(),
        facts={},
        web=None,
        contact=None,
    )
    return replace(thunderstorm, **changes)


def bulletin(blocks=None, **changes):
    blocks = (block(),) if blocks is None else tuple(blocks)
    key = f"{next(_numbers):032x}"
    values = {
        "key": key,
        "sender": SENDER,
        "identifier": f"test-{next(_numbers)}",
        "sent": NOW,
        "status": "Actual",
        "msg_type": "Alert",
        "scope": "Public",
        "hazard": Hazard.THUNDERSTORM if blocks else Hazard.OTHER,
        "title": blocks[0].title if blocks else "",
        "level": blocks[0].level if blocks else Level.GREEN,
        "lifted": False,
        "exercise": False,
        "note": None,
        "blocks": blocks,
        "url": f"https://alerts.example.org/alerts/{key}",
        "cap_url": f"https://alerts.example.org/alerts/{key}.cap",
    } | changes
    cap = {name: values[name] for name in ("identifier", "sender", "status", "scope")}
    cap |= {"sent": values["sent"].isoformat(), "msgType": values["msg_type"], "info": []}
    return Bulletin(**{"cap": cap} | values)


def show(text=TV_TEXT, *, about=None, **changes):
    """A warning with the fields of every channel filled in. `about` is its bulletin."""
    about = about or bulletin()
    notice = Notice(
        id=f"notice-{next(_numbers)}",
        kind=Kind.SHOW,
        issued=NOW,
        expires=LATER,
        bulletin=about,
        text=text,
        block=about.blocks[0],
        townships=about.blocks[0].townships,
        area=BroadcastArea("花蓮縣花蓮市", polygons=(HUALIEN_RING,)),
        message_id=911,
        serial=0x4000 + 16 * (next(_numbers) % 1024),
    )
    return replace(notice, **changes)


def earlier(notice, payload):
    """What the gateway remembers of a payload that it sent."""
    about = notice.bulletin
    return Earlier(
        notice.id,
        about.identifier,
        about.title,
        payload.reference,
        notice.message_id,
        notice.serial,
    )


def stop(*replaces, cause=StopCause.CANCELLED, about=None, **changes):
    """By default, for a Cancel with no <info>. `replaces` takes results of `earlier`."""
    notice = Notice(
        id=f"notice-{next(_numbers)}",
        kind=Kind.STOP,
        issued=NOW,
        expires=LATER,
        bulletin=about or bulletin((), msg_type="Cancel", lifted=True),
        replaces=replaces,
        thread=replaces,
        cause=cause,
    )
    return replace(notice, **changes)


def attempt(payload, key=None, **changes):
    return Attempt(payload, key or f"key-{next(_numbers)}", **changes)
