"""One slow or broken thing delays nothing else. The tests show order, not time."""

import asyncio
import threading

import psutil
import pytest

from gateway.delivery import intake
from gateway.routing.plan import Plan
from gateway.simulator import Accept, Endless, Redirect, Reset, Stall, Trickle
from tests.support.alerts import cap
from tests.support.carriers import told
from tests.support.gateway import eventually, partner

MB = 1 << 20


async def test_a_misbehaving_partner_harms_only_its_own_lane_and_memory_stays_flat(
    start_process, http_partner, mail_server
):
    good, elsewhere = await http_partner(), await http_partner()
    habits = {
        "silent": Stall(),
        "trickling": Trickle(),
        "resetting": Reset(),
        "redirecting": Redirect(elsewhere.url, 307),
        "endless": Endless(500),
    }
    bad, tables = {}, []
    for name, habit in habits.items():
        for adapter, start in (("cbc-cap", http_partner), ("email", mail_server)):
            if (name, adapter) != ("redirecting", "email"):
                stand_in = bad[f"{name}-{adapter}"] = await start()
                stand_in.script(habit)
                keys = {"deadline": 1, "concurrency": 2}
                tables.append(partner(f"{name}-{adapter}", adapter, stand_in, **keys))
    gateway = await start_process(*tables, partner("good", "cbc-cap", good))
    process = psutil.Process(gateway.process.pid)

    async def use_after(attempts):
        for stand_in in bad.values():
            await stand_in.wait_for(attempts, timeout=60)
        return process.memory_info().rss, process.num_fds()

    for number in range(1, 6):
        await gateway.accept(cap())
        await good.wait_for_accepted(number)
    memory, files = await use_after(4)
    memory_later, files_later = await use_after(12)
    assert memory_later - memory < 15 * MB
    assert files_later - files < 2 * len(bad)
    assert not elsewhere.received
    assert not any(stand_in.accepted for stand_in in bad.values())
    assert [row.attempts for row in await gateway.deliveries(partner="good")] == [1] * 5

    for stand_in in bad.values():
        stand_in.recover()
    await gateway.settled()
    assert {row.state for row in await gateway.deliveries()} == {"delivered"}


@pytest.mark.parametrize(
    ("owner", "step", "heavy"),
    [
        (intake, "read", {"description": "雨" * 5000}),
        (Plan, "drawn", {"polygon": None, "geocodes": ["1001501"]}),
    ],
    ids=["long to read", "with shapes to draw"],
)
async def test_a_heavy_alert_does_not_delay_the_one_behind_it(
    start_gateway, http_partner, monkeypatch, owner, step, heavy
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier))
    real, begun, overtaken = getattr(owner, step), threading.Event(), threading.Event()

    def slow_once(*arguments, **keys):
        """On the event loop or in the writer, this would hold up the light alert."""
        if not begun.is_set():
            begun.set()
            overtaken.wait(30)
        return real(*arguments, **keys)

    monkeypatch.setattr(owner, step, slow_once)
    posting = asyncio.create_task(gateway.accept(cap("heavy", **heavy)))
    await eventually(begun.is_set)
    await gateway.accept(cap("light"))
    await carrier.wait_for_accepted(1)
    overtaken.set()
    await posting
    await gateway.settled()
    assert told(carrier) == [("Alert", "light"), ("Alert", "heavy")]


async def test_a_mail_to_5000_goes_in_batches_and_delays_no_other_lane(
    start_gateway, http_partner, mail_server
):
    carrier, many, desk = await http_partner(), await mail_server(), await mail_server()
    recipients = [f"reader{number}@example.org" for number in range(5000)]
    gateway = await start_gateway(
        partner("many", "email", many, to=recipients, deadline=120, min_severity="Severe"),
        partner("desk", "email", desk),
        partner("carrier", "cbc-cap", carrier),
    )
    many.script(Accept(), times=2)
    many.script(Stall())
    await gateway.accept(cap("for-all"))
    await many.wait_for(3)
    await gateway.accept(cap("behind", severity="Minor"))
    await carrier.wait_for_accepted(2)
    await desk.wait_for_accepted(2)
    assert len(many.accepted) == 2

    many.recover()
    await many.wait_for_accepted(50, timeout=120)
    await gateway.settled()
    assert [len(mail.recipients) for mail in many.accepted] == [100] * 50
    assert sorted(to for mail in many.accepted for to in mail.recipients) == sorted(recipients)
