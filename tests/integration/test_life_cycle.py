"""Updates and Cancels, on every channel."""

import itertools
import time

import pytest

from gateway.simulator import Reset, Stall, Status
from tests.support.alerts import TAIPEI, cancel, cap, field, info, moved_to_now, update
from tests.support.carriers import on_air, showing, told
from tests.support.gateway import eventually, partner
from tests.support.samples import sample

REAL_CHAIN = ("1-alert", "2-update", "3-update", "4-cancel")


def nothing_stands(world):
    return (on_air(world.carrier), showing(world.station), showing(world.hook)) == ([], [], [])


async def test_an_update_takes_the_place_of_what_it_references(every_channel):
    world = await every_channel()
    first = cap("first")

    await world.deliver(first, update(first, identifier="second", cmam_text="範圍擴大"))

    assert told(world.carrier) == [("Alert", "first"), ("Update", "second")]
    assert on_air(world.carrier) == ["範圍擴大"]
    assert showing(world.station) == showing(world.hook) == ["second"]
    alerts = await world.gateway.alerts()
    assert (alerts["first"].state, alerts["first"].replaced_by) == (
        "superseded",
        alerts["second"].key,
    )
    serials = [row.serial for row in await world.gateway.deliveries(partner="carrier")]
    assert len(set(serials)) == 2


async def test_a_late_link_ends_the_old_mail_and_does_not_cite_the_one_in_force(every_channel):
    world = await every_channel()
    first = cap("first")
    second = update(first, identifier="second", cmam_text="範圍擴大")
    third = update(second, identifier="third", cmam_text="範圍再擴大")

    await world.deliver(first, third, second)

    old, _, stop = (one.mail for one in world.mail.accepted)
    assert stop["References"].split() == [old["Message-ID"]]
    assert showing(world.station) == showing(world.hook) == ["third"]


async def test_a_cancel_without_info_stops_every_channel(every_channel):
    world = await every_channel()
    first = cap()
    second = update(first)

    await world.deliver(first, second, cancel(second))

    assert nothing_stands(world)
    assert "解除" in world.mail.accepted[-1].mail["Subject"]
    assert (await world.gateway.site("/alerts.json")).json["items"] == []
    assert (await world.gateway.site("/tv.json")).json == []


@pytest.mark.parametrize("lift", [cancel, update], ids=["Cancel", "AllClear"])
async def test_a_lift_passes_every_filter_and_sounds_no_phone(lift, every_channel):
    world = await every_channel({"counties": ["花蓮縣"], "min_severity": "Severe"})
    first = cap()
    elsewhere = info(severity="Minor", response="AllClear", polygon=TAIPEI, channel="14,0")

    await world.deliver(first, lift(first, infos=[elsewhere]))

    assert world.counts() == [2, 2, 2, 2]
    assert nothing_stands(world)


async def test_a_cancel_that_still_says_extreme_looks_like_no_danger(every_channel):
    world = await every_channel()
    first = cap(severity="Extreme")

    await world.deliver(first, cancel(first, infos=[info(severity="Extreme", channel=None)]))

    assert nothing_stands(world)
    assert world.hook.accepted[-1].json["data"]["level"] == "green"
    assert "解除" in world.mail.accepted[-1].mail["Subject"]


async def test_a_cancel_with_its_own_broadcast_stops_first_and_then_sounds(every_channel):
    world = await every_channel({"min_severity": "Severe"})
    first = cap("storm")
    own_text = info(severity="Minor", cmam_text="警報解除")

    await world.deliver(first, cancel(first, identifier="over", infos=[own_text]))

    assert told(world.carrier) == [("Alert", "storm"), ("Cancel", "over"), ("Alert", "over")]
    assert on_air(world.carrier) == ["警報解除"]
    assert showing(world.station) == []


async def test_a_cancel_that_has_itself_expired_still_stops(every_channel):
    world = await every_channel()
    first = cap(sent=time.time() - 300)

    await world.deliver(first, cancel(first, sent=time.time() - 200, infos=[info(expires=60)]))

    assert world.counts() == [2, 2, 2, 2]
    assert nothing_stands(world)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
async def test_a_cancel_that_cites_only_the_first_alert_ends_its_update(
    order, start_gateway, http_partner
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier))
    first = cap(sent=time.time() - 20)
    chain = [first, update(first, sent=time.time() - 10), cancel(first)]

    for place in order:
        await gateway.accept(chain[place])
        await gateway.settled()

    assert on_air(carrier) == []
    assert (await gateway.site("/alerts.json")).json["items"] == []


async def test_a_reference_whose_time_is_a_little_off_finds_its_alert(every_channel):
    world = await every_channel()
    sent = time.time() - 60

    await world.deliver(cap("storm", sent=sent), cancel(cap("storm", sent=sent + 1)))

    assert world.counts() == [2, 2, 2, 2]
    assert nothing_stands(world)


async def test_a_reused_identifier_is_not_cancelled_in_place_of_another(every_channel):
    world = await every_channel()
    now = time.time()
    yesterday, before, today = (cap("daily", sent=now - age) for age in (86400, 120, 30))

    await world.deliver(today, cancel(yesterday), cancel(before, sent=now - 60))

    assert showing(world.station) == ["daily"]


async def test_cancelling_one_branch_of_a_split_warning_leaves_the_other(every_channel):
    world = await every_channel()
    first = cap()
    east, north = (
        update(first, identifier="east"),
        update(first, identifier="north", polygon=TAIPEI),
    )

    await world.deliver(first, east, north, cancel(east, infos=[info()]))

    assert showing(world.station) == showing(world.hook) == ["north"]


async def test_those_whom_an_update_leaves_out_are_told_that_it_is_over_for_them(every_channel):
    world = await every_channel({"counties": ["臺北市"]})
    first = cap(infos=[info(), info(polygon=TAIPEI)])

    await world.deliver(first, update(first, identifier="smaller"))

    assert nothing_stands(world)
    assert world.hook.accepted[-1].json["data"]["cause"] == "out_of_area"
    assert "解除" in world.mail.accepted[-1].mail["Subject"]
    items = (await world.gateway.site("/alerts.json")).json["items"]
    assert [item["identifier"] for item in items] == ["smaller"]


async def test_a_milder_update_is_not_called_an_all_clear(every_channel):
    world = await every_channel({"min_severity": "Severe"})
    first = cap()

    await world.deliver(first, update(first, severity="Moderate"))

    assert nothing_stands(world)
    assert "解除" not in world.mail.accepted[-1].mail["Subject"]


async def test_a_broadcast_that_the_update_no_longer_asks_for_is_stopped(every_channel):
    world = await every_channel()
    first = cap()

    await world.deliver(first, update(first, identifier="web-only", channel="14,0"))

    assert on_air(world.carrier) == []
    assert showing(world.hook) == ["web-only"]


async def test_a_carrier_that_was_down_throughout_gets_nothing(every_channel):
    world = await every_channel()
    await world.carrier.down()
    first = cap()
    await world.gateway.accept(first)
    await eventually(lambda: world.gateway.audit(kind="attempt", partner="carrier"))

    await world.deliver(cancel(first))
    await world.carrier.up()
    await world.deliver(cap("next"))

    assert told(world.carrier) == [("Alert", "next")]
    warning = (await world.gateway.deliveries(partner="carrier"))[0]
    assert (warning.state, warning.reason) == ("withdrawn", "cancelled")


async def test_a_carrier_whose_attempt_had_no_known_outcome_gets_the_stop(every_channel):
    world = await every_channel()
    world.carrier.script(Reset(taken=True), times=1)
    world.carrier.script(Status(503))
    first = cap("storm")
    await world.gateway.accept(first)
    await eventually(lambda: world.gateway.audit(kind="attempt", partner="carrier", attempt=2))

    await world.gateway.accept(cancel(first, identifier="over"))
    await world.gateway.settled(partner="carrier", kind="show")
    world.carrier.recover()
    await world.gateway.settled()

    assert told(world.carrier) == [("Alert", "storm"), ("Cancel", "over")]


async def test_a_stop_waits_for_the_warning_in_flight(every_channel):
    world = await every_channel()
    world.carrier.script(Stall(), times=1)
    first = cap("storm")
    await world.gateway.accept(first)
    await world.carrier.wait_for(1)

    await world.gateway.accept(cancel(first, identifier="over"))
    await world.gateway.settled(partner="hook")
    await world.gateway.pass_time(0)
    assert len(world.carrier.received) == 1
    world.carrier.release()
    await world.gateway.settled()

    assert told(world.carrier) == [("Alert", "storm"), ("Cancel", "over")]


async def test_a_stop_is_tried_until_the_stopped_alert_would_have_expired(every_channel):
    world = await every_channel()
    first = cap(expires=7200)
    await world.deliver(first)
    await world.carrier.down()
    await world.gateway.accept(cancel(first, infos=[info(expires=600, channel=None)]))

    await world.gateway.pass_time(7000)
    assert await world.gateway.deliveries(partner="carrier", kind="stop", state="pending")
    await world.gateway.pass_time(300)
    await world.gateway.settled()
    assert await world.gateway.deliveries(partner="carrier", kind="stop", state="expired")


async def test_a_warning_comes_down_when_an_update_that_never_arrived_expires(every_channel):
    world = await every_channel()
    first = cap(expires=7200)
    await world.deliver(first)
    world.carrier.script(Status(400), times=1)
    await world.deliver(update(first, expires=600))
    assert len(on_air(world.carrier)) == 1

    await world.gateway.pass_time(601)
    await world.gateway.settled()

    assert on_air(world.carrier) == []
    assert world.counts()[1:] == [2, 2, 2]


async def test_two_warnings_for_one_county_in_one_second_both_stay_until_they_expire(every_channel):
    world = await every_channel()
    now = time.time()
    await world.deliver(cap("a", sent=now, expires=60), cap("b", sent=now, expires=120))

    async def in_force():
        items = (await world.gateway.site("/alerts.json")).json["items"]
        return sorted(item["identifier"] for item in items)

    assert await in_force() == showing(world.hook) == ["a", "b"]
    world.gateway.clock.ahead = 61
    assert await in_force() == ["b"]


def chain_of_our_own():
    chain = [cap("1", sent=time.time() - 30)]
    for number in (2, 3):
        chain.append(update(chain[-1], identifier=str(number), sent=time.time() - 30 + number))
    return [*chain, cancel(chain[-1], identifier="4")]


def real_chain():
    files = (sample(f"taiwan/cwa-rain-20240422-chain-{name}.cap") for name in REAL_CHAIN)
    # Seven hours lie between them. They are kept from expiring, so that any of them could go out.
    return [
        document.replace(field(document, "expires").encode(), b"2099-01-01T00:00:00+08:00")
        for document in moved_to_now(*files)
    ]


@pytest.mark.parametrize("make_chain", [chain_of_our_own, real_chain])
async def test_in_all_24_orders_nothing_stays_and_nothing_known_to_be_over_goes_out(
    make_chain, start_gateway, http_partner
):
    carrier, station, hook = [await http_partner() for _ in range(3)]
    gateway = await start_gateway(
        partner("carrier", "cbc-cap", carrier),
        partner("station", "tv-push", station),
        partner("hook", "webhook", hook),
    )
    originals = make_chain()
    names = [field(document, "identifier") for document in originals]

    for run, order in enumerate(itertools.permutations(range(4))):
        chain = originals
        for name in names:
            for before, after in ((">", "</identifier>"), (",", ",")):
                old, new = f"{before}{name}{after}", f"{before}{name}.{run}{after}"
                chain = [document.replace(old.encode(), new.encode()) for document in chain]
        for turn, place in enumerate(order):
            answer = await gateway.accept(chain[place])
            await gateway.settled()
            shown = any(delivery["kind"] == "show" for delivery in answer["deliveries"])
            assert shown == (place < 3 and place + 1 not in order[:turn]), order

        assert (on_air(carrier), showing(station), showing(hook)) == ([], [], []), order
        assert (await gateway.site("/alerts.json")).json["items"] == [], order
        assert (await gateway.site("/tv.json")).json == [], order


async def test_readers_whom_an_update_missed_have_their_own_warning_lifted(start, mail_server):
    mail, readers = await mail_server(), ["a@example.org", "b@example.org"]
    gateway = await start(partner("list", "email", mail, to=readers, batch_size=1))
    first = cap("first")
    second = update(first, identifier="second")
    for document, refused in ((first, {}), (second, {readers[1]: 550}), (cancel(second), {})):
        mail.refuse = refused
        await gateway.accept(document)
        await gateway.settled()

    last_warnings = {
        row.envelope["to"][0]: row.id
        for row in sorted(await gateway.deliveries(kind="show"), key=lambda row: row.id)
        if row.state == "delivered"
    }
    stops = await gateway.deliveries(kind="stop", state="delivered")
    assert [stop.envelope["to"] for stop in stops] == [[reader] for reader in readers]
    assert all(sorted(stop.replaces) == sorted(last_warnings.values()) for stop in stops)
