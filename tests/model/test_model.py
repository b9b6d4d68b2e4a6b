"""Arrivals, failures, holds, pauses, crashes and time, in any order, against the real core.

A seed is one history. To search further:

    MODEL_SEEDS=1000-3000 .venv/bin/pytest tests/model/test_model.py
"""

import os
from dataclasses import replace
from random import Random

import pytest

from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from tests.model.history import FATES, History
from tests.model.rig import START
from tests.model.stories import draw_message, mostly
from tests.model.world import ON_AIR, PARTNERS

SEEDS = range(*map(int, os.environ.get("MODEL_SEEDS", "0-100").split("-")))


def commit(random):
    return mostly(random, None, "fails", "unanswered", odds=4)


def issue(history, random):
    """A message is pushed, or relayed, or delayed. What is delayed may never come."""
    history.rig.now += 1
    message = draw_message(random, history.agency.messages, history.rig.now)
    history.agency.messages.append(message)
    way = mostly(random, "pushed", "relayed", "delayed", "delayed")
    if way != "delayed":
        history.post(message, relayed=way == "relayed", commit=commit(random))
        if fate := random.choice(["delivered"] * 8 + [None] * 2 + list(FATES)):
            history.answer_all(fate)


def arrive_late_or_again(history, random):
    messages = history.agency.messages
    message = random.choice([m for m in messages if not m.pushed_at] or messages)
    history.post(message, relayed=random.random() < 0.15, commit=commit(random))


def answer(history, random):
    """Most attempts end. One in a while is left hanging."""
    for call in list(history.in_flight):
        if random.random() < 0.85:
            history.answer(call, mostly(random, "delivered", *FATES, odds=1))
    if random.random() < 0.7:
        history.pass_time(0, upkeep=False)


def refuse_stops(history, random):
    for call in list(history.in_flight):
        history.answer(call, "refused for now" if call.notice.kind == "stop" else "delivered")
    history.pass_time(random.choice([0, 15]))


def pass_time(history, random):
    seconds = mostly(random, 15, 0, 1, 400, 700, 2000, odds=1)
    history.pass_time(seconds, upkeep=random.random() < 0.7, commit=commit(random))


def crash(history, random):
    landing = [call for call in history.in_flight if random.random() < 0.5]
    history.crash(landing, down_for=mostly(random, 1, 1000, odds=4))


def pause_or_resume(history, random):
    history.pause_or_resume(
        random.choice([ALL_CELL_BROADCAST, *PARTNERS, *sorted(history.paused) * 4])
    )


def stop_an_alert(history, random):
    if history.agency.arrived:
        history.stop(random.choice(history.agency.arrived[-3:]))


def decide_a_hold(history, random):
    if held := history.held():
        history.decide(random.choice(held), release=random.random() < 0.7)


STEPS = {
    issue: 14,
    arrive_late_or_again: 4,
    answer: 5,
    refuse_stops: 2,
    pass_time: 4,
    crash: 1,
    pause_or_resume: 2,
    stop_an_alert: 1,
    decide_a_hold: 3,
}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_warning_is_lost_and_none_is_false_whatever_happens(rig, seed):
    random = Random(seed)
    with History(rig) as history:
        for step in [issue, *random.choices(list(STEPS), list(STEPS.values()), k=3 + seed % 16)]:
            step(history, random)


def picture_after(rig, messages, order):
    """What each partner shows at rest, when copies of the messages arrive in this order."""
    copies = {}
    for message in messages:
        copies[message] = replace(message, cites=[copies[cited] for cited in message.cites])
    with History(rig) as history:
        rig.now += len(messages)
        for message in order:
            history.post(copies[message])
            while history.in_flight:
                history.answer_all()
        history.come_to_rest()
        return {
            (partner, notice.identifier, place, notice.text if partner in ON_AIR else None)
            for partner, its in PARTNERS.items()
            for place in its.places
            for notice in history.audience.on_air(partner, place)
        }


@pytest.mark.parametrize("seed", SEEDS[::5])
def test_the_order_of_arrival_does_not_change_the_end(rig, seed):
    random, messages = Random(seed), []
    for second in range(random.randint(3, 6)):
        messages.append(draw_message(random, messages, START + second))
    arriving = [message for message in messages if random.random() < 0.85]
    in_order = picture_after(rig, messages, arriving)
    assert picture_after(rig, messages, arriving[::-1]) == in_order
    assert picture_after(rig, messages, random.sample(arriving, len(arriving))) == in_order
