import asyncio
import time
from datetime import datetime

import pytest

from tests.support import samples
from tests.support.alerts import cancel, cap, field, info, update
from tests.support.duty import duty_fixture, outcomes, parameter  # noqa: F401
from tests.support.gateway import SOURCE, eventually

WILLING = {"exercises": True}
MORNING = datetime.fromisoformat("2024-04-22T00:00:00+08:00").timestamp()


async def finished(duty, request):
    async def done():
        latest = (await duty.first.get(f"/api/v1/requests/{request['id']}")).json
        return latest["state"] != "running" and latest

    latest = await eventually(done)
    await duty.gateway.settled()
    return latest


def in_short(request):
    return [(s["partner"], s["action"], s["outcome"], s["text"]) for s in request["steps"]]


async def test_an_old_alert_goes_as_an_exercise_only_to_partners_that_take_them(start_duty):
    duty, alert = await start_duty(tv=WILLING), cap(sent=MORNING)
    await duty.send(alert)

    assert outcomes(await duty.ask("rehearsals", alert)) == {"tv": "queued"}

    [taken] = await duty.tv.wait_for_accepted(1)
    assert "演習" in taken.json["text"]
    assert datetime.fromisoformat(taken.json["expires"]).timestamp() > time.time()
    assert [delivery.partner for delivery in await duty.gateway.deliveries()] == ["tv"]
    for path in ("/alerts.json", "/tv.json", "/feed.atom", "/history"):
        assert "rehearsal" not in (await duty.gateway.site(path)).text
    refusal = await duty.ask("rehearsals", alert, partners=["portal"], status=409)
    assert refusal["code"] == "no-exercises"


async def test_a_rehearsal_with_a_carrier_waits_for_approval_as_a_whole(start_duty):
    duty = await start_duty(carrier=WILLING, tv=WILLING, portal=WILLING)
    await duty.send(alert := cap(sent=MORNING))

    asked = await duty.ask("rehearsals", alert, partners=["carrier", "tv"])
    assert outcomes(asked) == {"carrier": "awaiting_approval", "tv": "awaiting_approval"}
    assert await duty.gateway.deliveries() == []
    await duty.approve(asked)

    [message] = await duty.broadcasts()
    assert field(message.encode(), "status") == "Exercise"
    assert "演習" in parameter(message, "CMAMtext")
    assert (len(duty.tv.accepted), duty.portal.accepted) == (1, [])


async def test_a_rehearsed_cancel_leaves_the_real_warning_alone(start_duty):
    duty, real = await start_duty(tv=WILLING, portal=WILLING), cap("real")
    await duty.send(real, drill := cancel(real, status="Test", infos=[info()]))

    foreseen = await duty.ask("rehearsals", drill, dry_run=True, status=200)
    done = await finished(duty, await duty.ask("rehearsals", drill))

    assert in_short(done) == in_short(foreseen)
    assert (len(duty.tv.accepted), len(duty.portal.accepted)) == (1, 2)
    assert (await duty.gateway.alerts())["real"].state == "live"


async def test_a_real_chain_is_rehearsed_to_its_end(start_duty):
    names = samples.sample_names("**/cwa-rain-20240422-chain-*")
    if not names:
        pytest.skip("the samples are not at hand")
    duty = await start_duty(portal=WILLING, source=[SOURCE | {"senders": ["*"]}])
    await duty.send(*map(samples.sample, names))

    done = await finished(duty, await duty.ask("rehearsals", day="2024-04-22", interval=0.1))

    assert [step["action"] for step in done["steps"]] == ["show", "show", "show", "stop"]
    assert len({a.chain for a in (await duty.gateway.alerts()).values()}) == 2


async def test_a_past_day_plays_in_order_with_its_chains_intact(start_duty, database):
    duty = await start_duty(database=database, tv=WILLING, portal=WILLING)
    first = cap("a", sent=MORNING, tv_text="一")
    second = update(first, identifier="b", sent=MORNING + 9 * 3600, tv_text="二")
    last = cancel(second, identifier="c", sent=MORNING + 86399)
    others = cap(sent=MORNING - 1), cap(sent=MORNING + 86400), cap(sent=MORNING, status="Test")
    await duty.send(last, first, second, *others)
    terms = {"day": "2024-04-22", "interval": 0.1}

    foreseen = await duty.ask("rehearsals", **terms, dry_run=True, status=200)
    done = await finished(duty, await duty.ask("rehearsals", **terms))

    assert in_short(done) == in_short(foreseen)
    assert [(step["identifier"][0], step["action"]) for step in done["steps"][::2]] == [
        ("a", "show"),
        ("b", "show"),
        ("c", "stop"),
    ]
    copies = [a for a in (await duty.gateway.alerts()).values() if a.source == "rehearsal"]
    assert {a.identifier[0]: a.state for a in copies} == {
        "a": "superseded",
        "b": "cancelled",
        "c": "live",
    }
    assert len({a.chain for a in copies}) == 1


async def test_a_running_rehearsal_can_be_halted_and_says_what_went_out(start_duty):
    duty = await start_duty(tv=WILLING)
    await duty.send(*(cap(sent=MORNING + n) for n in range(20)))
    running = await duty.ask("rehearsals", day="2024-04-22", interval=0.5)

    halted = await duty.ask(f"requests/{running['id']}/reject", status=200)
    await asyncio.sleep(0.7)

    went = [made for step in halted["steps"] for made in step["deliveries"]]
    assert (running["state"], halted["state"]) == ("running", "rejected")
    assert went == [delivery.id for delivery in await duty.gateway.deliveries()]
    assert 0 < len(went) < 20
