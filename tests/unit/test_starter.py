import asyncio
from functools import partial

import pytest

from gateway.delivery.dispatch import starter as module
from gateway.delivery.dispatch.starter import Starter
from gateway.store.gate import Gate
from tests.support.gateway import eventually


@pytest.fixture
def gate(monkeypatch):
    monkeypatch.setattr("gateway.store.gate.LONGEST_WAIT", 60)
    return Gate()


async def note(started, name):
    started.append(name)


async def test_many_attempts_start_in_order_over_many_turns_of_the_loop(gate):
    starter, started, seen = Starter(gate), [], [0]
    for number in range(100):
        starter.start_in_turn(partial(note, started, number))
    while len(started) < 100:
        await asyncio.sleep(0)
        assert len(started) - seen[-1] <= module._A_TURN
        seen.append(len(started))
    assert started == list(range(100))


async def test_other_attempts_wait_while_an_urgent_alert_is_on_its_way(gate, monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_HOLD", 60)
    starter, started = Starter(gate), []
    with gate.taken():
        starter.start_in_turn(partial(note, started, "rain"))
        await asyncio.sleep(0.02)
        starter.start_now(partial(note, started, "earthquake"))
        await asyncio.sleep(0.02)
        assert started == ["earthquake"]
    await eventually(lambda: started == ["earthquake", "rain"])


async def test_urgent_alerts_without_end_do_not_keep_an_attempt_from_starting(gate):
    starter, started = Starter(gate), []
    with gate.taken():
        starter.start_in_turn(partial(note, started, "rain"))
        await eventually(lambda: started)


async def test_a_shutdown_starts_all_that_wait(gate):
    starter, started = Starter(gate), []
    with gate.taken():
        for number in range(20):
            starter.start_in_turn(partial(note, started, number))
        starter.start_all()
        await asyncio.wait(starter.running)
    await asyncio.sleep(0.01)
    assert started == list(range(20))
