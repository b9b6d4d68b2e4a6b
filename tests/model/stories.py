"""Draws what the agency says next, and writes it as CAP."""

from dataclasses import replace
from functools import cache

from tests.model.world import LEVELS, PLACES, Info, Message
from tests.support.alerts import cap, info

OWN_LIFTING = "警報解除"


def mostly(random, usual, *others, odds=2):
    return random.choice([usual] * odds * len(others) + list(others))


def draw_message(random, messages, now):
    """A new Alert, or more often a sequel to one of the messages."""
    name = f"m{len(messages)}"
    open_ = [message for message in messages if not _is_closed(message.number, messages)]
    if not open_ or random.random() < 0.15:
        return _draw_alert(random, name, now, first=not messages)
    cited = open_[max(-len(open_), mostly(random, -1, -2, -2, -3, 0, odds=1))]
    message = Message(name, now, "Update", [], [cited], cited.status, cited.scope, cited.number)
    if random.random() < 0.2:
        message.cites.append(random.choice([m for m in open_ if m.number == cited.number]))
    if not cited.number and random.random() < 0.05:
        message.status = random.choice(["Actual", "Exercise", "Test"])
    if not cited.number and random.random() < 0.05:
        message.scope = random.choice(["Public", "Private"])
    if random.random() < 0.25:
        _make_a_lifting(random, message, cited)
    else:
        message.infos = _draw_update(random, cited)
    return message


def _is_closed(number, messages):
    """After a lifting an event number may stand for another event, so its story ends there."""
    return number and any(m.number == number and not m.warnings for m in messages)


def _draw_alert(random, name, now, *, first):
    message = Message(name, now, "Alert", _draw_infos(random))
    if random.random() < 0.35:
        message.number = now % 100_000 + 1
    elif not first:
        message.msg_type = mostly(random, "Alert", "Ack", odds=8)
        message.status = mostly(random, "Actual", "Exercise", "Exercise", "Test", "Draft", odds=1)
        message.scope = mostly(random, "Public", "Restricted", "Private")
    return message


def _draw_places(random):
    return "".join(sorted(random.sample(list(PLACES), random.choice([1, 1, 2, 2, 3]))))


def _draw_infos(random):
    return [
        Info(
            _draw_places(random),
            level=random.choice([1, 2, 2, 3]),
            text=random.choice(["請避難", "請注意", "請警戒"]),
            lifetime=mostly(random, 3600, 300, 900),
            rings=mostly(random, True, False, odds=7),
            doubtful=mostly(random, False, True, odds=7),
        )
        for _ in range(random.choice([1, 1, 2, 2, 3]))
    ]


def _draw_update(random, cited):
    """Most Updates say much of what was said before."""
    if not cited.warnings or random.random() < 0.3:
        return _draw_infos(random)
    infos = []
    for old, fresh in zip(cited.warnings, _draw_infos(random) * 3, strict=False):
        changed = random.sample(["places", "places", "level", "text", "lifetime", "rings"], 1)
        infos.append(replace(old, **{key: getattr(fresh, key) for key in (*changed, "doubtful")}))
    if random.random() < 0.25:
        warned = {place for each in infos for place in each.places}
        if clear := "".join(place for place in _draw_places(random) if place not in warned):
            infos.append(Info(clear, 0, OWN_LIFTING, rings=False, all_clear=True))
    return infos


def _make_a_lifting(random, message, cited):
    """It has no <info>, or copies its warning's, or has a text of its own."""
    own = [Info(_draw_places(random), 0, OWN_LIFTING, rings=random.random() < 0.5)]
    infos = random.choice([[], cited.warnings, own, own])
    if infos and random.random() < 0.4:
        message.infos = [replace(each, all_clear=True) for each in infos]
    else:
        message.msg_type, message.infos = "Cancel", infos


@cache
def document_of(message):
    return cap(
        message.identifier,
        sent=message.sent,
        msg_type=message.msg_type,
        status=message.status,
        scope=message.scope,
        restriction="desk" if message.scope == "Restricted" else None,
        addresses="desk" if message.scope == "Private" else None,
        references=[document_of(cited) for cited in message.cites],
        infos=[_written(each, message.number) for each in message.infos],
    )


def _written(said, number):
    tsunami = {"event": "海嘯", "event_code": "tsunami", "parameters": [("tsunami_no", number)]}
    return info(
        channel=f"13,{139999 if said.doubtful else 130911} 14,0" if said.rings else "14,0",
        cmam_text=said.text,
        tv_text=said.text,
        severity=LEVELS[said.level],
        response="AllClear" if said.all_clear else "Shelter",
        expires=said.lifetime,
        area="警戒區",
        polygon=None,
        geocodes=[PLACES[place] for place in said.places],
        **(tsunami if number else {}),
    )
