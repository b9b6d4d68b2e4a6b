"""Judges what the receivers got against the stories. It reads none of the gateway's records."""

from collections import defaultdict
from dataclasses import dataclass, field

LONGEST_ATTEMPT = 31
"""Seconds. An attempt that began before its alert was ended may land this much later."""


@dataclass
class Verdict:
    lost: list[str] = field(default_factory=list)
    """A warning that a partner lacks, even for a moment, or a stop that it never got."""
    false: list[str] = field(default_factory=list)
    """A message that the partner should not have got, or not then, or not in that form."""
    taken: int = 0
    """Distinct messages that partners took."""
    repeated_unconfirmed: int = 0
    """Taken again, after the partner had taken it and failed to say so."""
    repeated_confirmed: int = 0
    """Taken again although the partner had said so: the gateway died before it knew."""


def judge(stories, landings_by_partner):
    told = [story for story in stories if story.messages]
    places = {
        name: (story, number)
        for story in told
        for number, message in enumerate(story.messages)
        for name in (message.identifier, message.key)
    }
    verdict = Verdict()
    for partner, landings in landings_by_partner.items():
        _count_repeats(verdict, partner, landings)
        _listen_as_a_phone(verdict, partner, landings, places)
        showing = _play(verdict, partner, landings, places)
        for story in told:
            last = story.messages[-1]
            wanted = [last.identifier] if partner in last.meant_for else []
            if (shown := showing[story.name]) != wanted:
                verdict.lost.append(f"{partner} shows {shown}, not {wanted}, of {story.plot}")
    return verdict


def _count_repeats(verdict, partner, landings):
    first, last_taken = {}, {}
    for landing in landings:
        original = first.setdefault(landing.notice, landing)
        if (original.key, original.digest) != (landing.key, landing.digest):
            verdict.false.append(f"{partner} got {landing.alert} again with other bytes or key")
        if not landing.taken:
            continue
        if landing.notice not in last_taken:
            verdict.taken += 1
        elif last_taken[landing.notice].confirmed:
            verdict.repeated_confirmed += 1
        else:
            verdict.repeated_unconfirmed += 1
        last_taken[landing.notice] = landing


def _listen_as_a_phone(verdict, partner, landings, places):
    """A phone sounds for each serial that is new to it. That must be once a piece of news."""
    news_of, serial_of = {}, {}
    for landing in landings:
        if not (landing.taken and landing.serial and landing.alert in places):
            continue
        story, number = places[landing.alert]
        news = story.name, story.messages[number].text
        if news_of.setdefault(landing.serial, news) != news:
            verdict.lost.append(f"{partner}'s phones drop {landing.alert} as a repeat")
        serial_of[landing.notice] = landing.serial
        replaced = {serial_of[notice] for notice in landing.takes_down if notice in serial_of}
        unchanged = story.plot[:number][-1:] == story.plot[number : number + 1]
        if unchanged and landing.serial not in replaced and news in map(news_of.get, replaced):
            verdict.false.append(f"{partner}'s phones ring again for {landing.alert}")


def _play(verdict, partner, landings, places):
    """Obey every message that was taken, repeats too. Returns what is left up, by story."""
    up, taken_down = {}, set()
    for landing in landings:
        if landing.alert not in places:
            verdict.false.append(f"{partner} got {landing.alert}, which nobody sent")
            continue
        story, number = places[landing.alert]
        message = story.messages[number]
        if landing.shows and (fault := _fault_of(landing, partner, story, number, taken_down)):
            verdict.false.append(f"{partner} got {message.identifier} of {story.plot}: {fault}")
        if not landing.taken:
            continue
        for notice in landing.takes_down:
            taken_down.add(notice)
            _, ended = up.pop(notice, (None, None))
            if ended is story.messages[-1]:
                verdict.false.append(f"{partner} was told to stop {ended.identifier}, in force")
            elif ended and not landing.shows and _leaves_a_gap(partner, story, up):
                verdict.lost.append(f"{partner} had a gap after {ended.identifier}")
        if landing.shows:
            up[landing.notice] = story, message
    showing = defaultdict(list)
    for story, message in up.values():
        showing[story.name].append(message.identifier)
    return showing


def _leaves_a_gap(partner, story, up):
    """Whether a partner that each message of the story warns is left showing none of them."""
    always = all(partner in message.meant_for for message in story.messages)
    return always and not any(other is story for other, _ in up.values())


def _fault_of(landing, partner, story, number, taken_down):
    message = story.messages[number]
    if partner not in message.meant_for:
        return "it was not meant for this partner"
    if message.exercise != landing.marked_as_exercise:
        return "its mark as an exercise is wrong"
    if landing.notice in taken_down:
        return "it landed after its own stop"
    for successor in story.messages[number + 1 : number + 2]:
        if story.order.index(number + 1) < story.order.index(number):
            return "it was known to be over when it was posted"
        if successor.answered_at and landing.time > successor.answered_at + LONGEST_ATTEMPT:
            return "it was long known to be over"
    return None
