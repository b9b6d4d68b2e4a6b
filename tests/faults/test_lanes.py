"""One slow or broken thing delays nothing else. The tests show order, not time."""

import asyncio
import math

import psutil

from gateway.simulator import Endless, Redirect, Reset, Stall, Trickle
from tests.support.alerts import cap, info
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


def ring(number, points):
    latitude, longitude = 23 + number % 10 / 8, 120.6 + number // 10 / 15
    turns = [2 * math.pi * n / points for n in (*range(points), 0)]
    return " ".join(
        f"{latitude + math.sin(turn) / 20:.5f},{longitude + math.cos(turn) / 20:.5f}"
        for turn in turns
    )


async def test_a_heavy_alert_does_not_delay_the_one_behind_it(start_process, http_partner):
    carrier = await http_partner()
    gateway = await start_process(partner("carrier", "cbc-cap", carrier))
    await gateway.accept(cap("first"))
    await carrier.wait_for(1)
    heavy = cap("heavy", infos=[info(polygon=ring(number, 900)) for number in range(100)])
    sent = asyncio.Event()

    async def upload():
        yield heavy
        sent.set()

    posting = asyncio.create_task(gateway.accept(upload()))
    await sent.wait()
    await asyncio.sleep(0.05)
    await gateway.accept(cap("light"))
    await posting
    await gateway.settled()
    assert [row.identifier for row in await gateway.deliveries()] == ["first", "light", "heavy"]
    assert len(carrier.accepted) == 3


async def test_a_mail_to_5000_delays_no_other_lane(start_process, http_partner, mail_server):
    carrier, many, desk = await http_partner(), await mail_server(), await mail_server()
    recipients = [f"reader{number}@example.org" for number in range(5000)]
    gateway = await start_process(
        partner("many", "email", many, to=recipients, deadline=120, min_severity="Severe"),
        partner("desk", "email", desk),
        partner("carrier", "cbc-cap", carrier),
    )
    await gateway.accept(cap("for-all"))
    await many.wait_for(1)
    await gateway.accept(cap("behind", severity="Minor"))
    await gateway.settled(partner="carrier")
    await gateway.settled(partner="desk")
    await eventually(lambda: sum(len(m.recipients) for m in many.accepted) >= 5000, timeout=120)

    assert sorted(to for mail in many.accepted for to in mail.recipients) == sorted(recipients)
    others = carrier.accepted + desk.accepted
    assert len(others) == 4
    assert max(message.time for message in others) < many.accepted[-1].time
