"""Cell broadcasts that wait for an operator, pauses, and an operator's stop."""

import time

import pytest

from gateway.alerts.cap.reader import read
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.errors import StateConflict
from tests.support.acts import (
    SIGNED,
    act,
    act_on,
    discard_holds,
    release_holds,
    set_paused,
    stop_alert,
)
from tests.support.alerts import CMAM_TEXT, cancel, cap, update
from tests.support.carriers import on_air, showing, told
from tests.support.gateway import partner


async def operate(gateway, action, identifier, **options):
    await act_on(gateway, action, identifier, **options)
    await gateway.pass_time(0)
    await gateway.settled()


async def pause(gateway, target, paused=True):
    await act(gateway, set_paused, target, paused)
    await gateway.pass_time(0)


async def test_a_doubtful_broadcast_is_held_while_the_other_channels_go_on(every_channel):
    world = await every_channel()
    cases = {
        "no_usable_area": cap(polygon=None),
        "unknown_sub_code": cap(channel="13,131234 14,0"),
        "sent_long_ago": cap(sent=time.time() - 610),
        "sent_in_future": cap(sent=time.time() + 300),
        "text_too_long": cap(cmam_text="雨" * 616),
        "text_missing": cap(cmam_text=None),
        "text_garbled": cap(cmam_text="大雷雨即時訊息，請注意防範".encode().decode("latin-1")),
    }

    for reason, document in cases.items():
        held, *others = (await world.deliver(document))["deliveries"]
        assert (held["state"], held["reason"], len(others)) == ("held", reason, 3)

    assert world.counts() == [0, 7, 7, 7]


async def test_an_area_that_a_carriers_limits_would_widen_to_the_island_is_held(
    start, http_partner
):
    narrow, roomy = await http_partner(), await http_partner()
    gateway = await start(
        partner("narrow", "cbc-cap", narrow, max_shapes=1, max_points=5, max_broadcasts=1),
        partner("roomy", "cbc-cap", roomy),
    )
    far_apart = ["1001701", "1001304", "1001601"]

    answer = await gateway.accept(cap("scattered", polygon=None, geocodes=far_apart))

    assert [d["reason"] for d in answer["deliveries"]] == ["area_too_wide", None]
    await operate(gateway, release_holds, "scattered")
    assert on_air(narrow) == on_air(roomy) == [CMAM_TEXT]


async def test_a_released_broadcast_goes_out_once_under_its_own_id(every_channel):
    world = await every_channel()
    await world.deliver(cap("odd", channel="13,131234"))
    (held,) = await world.gateway.deliveries(state="held")

    await operate(world.gateway, release_holds, "odd", message_id=4371)

    (sent,) = await world.gateway.deliveries(partner="carrier")
    assert (sent.id, sent.key, sent.state, sent.message_id) == (
        held.id,
        held.key,
        "delivered",
        4371,
    )
    assert on_air(world.carrier) == [CMAM_TEXT]
    with pytest.raises(StateConflict, match="nothing is held"):
        await operate(world.gateway, release_holds, "odd")


async def test_a_broadcast_without_an_area_needs_one_from_the_operator(every_channel):
    world = await every_channel()
    await world.deliver(cap("nowhere", polygon=None))

    with pytest.raises(StateConflict, match="no usable area"):
        await operate(world.gateway, release_holds, "nowhere")
    await operate(world.gateway, release_holds, "nowhere", townships=["63000030"])

    (area,) = read(world.carrier.accepted[0].body).alert.infos[0].areas
    assert all(25 < point.lat < 25.1 for polygon in area.polygons for point in polygon.points)
    assert area.polygons


async def test_a_hold_ends_with_its_alert(every_channel):
    world = await every_channel()
    cancelled = cap(polygon=None)
    await world.deliver(cancelled, cancel(cancelled), cap("expiring", polygon=None, expires=60))

    await world.gateway.pass_time(61)

    states = [row.state for row in await world.gateway.deliveries(partner="carrier")]
    assert states == ["withdrawn", "expired"]
    with pytest.raises(StateConflict, match="expired"):
        await operate(world.gateway, release_holds, "expiring")


async def test_the_old_broadcast_stays_while_its_update_is_held_and_goes_with_it(every_channel):
    world = await every_channel()
    first = cap()
    await world.deliver(first, update(first, identifier="held", polygon=None))
    assert on_air(world.carrier) == [CMAM_TEXT]

    await operate(world.gateway, discard_holds, "held")

    assert on_air(world.carrier) == []
    (entry,) = await world.gateway.audit(reason="discarded")
    assert SIGNED.items() <= entry.items()


async def test_a_duty_desk_is_told_of_holds_and_of_nothing_else(start, http_partner, mail_server):
    carrier, desk = await http_partner(), await mail_server()
    gateway = await start(
        partner("carrier", "cbc-cap", carrier), partner("desk", "email", desk, notify_holds="only")
    )

    await gateway.accept(cap(), cap(polygon=None))
    await gateway.settled()

    (mail,) = desk.accepted
    assert "沒有可供廣播的區域" in mail.mail.get_body(("plain",)).get_content()


@pytest.mark.parametrize("target", ["carrier", ALL_CELL_BROADCAST])
async def test_during_a_pause_warnings_wait_and_stops_go_out(target, every_channel):
    world = await every_channel()
    first = cap("first")
    await world.deliver(first)
    await pause(world.gateway, target)

    await world.gateway.accept(cap("second"), cancel(first, identifier="over"))
    await world.gateway.settled(kind="stop")
    await world.gateway.settled(partner="hook")
    assert told(world.carrier) == [("Alert", "first"), ("Cancel", "over")]

    await pause(world.gateway, target, paused=False)
    await world.gateway.settled()
    assert told(world.carrier)[2:] == [("Alert", "second")]


async def test_an_operator_takes_a_live_alert_off_every_channel(every_channel):
    world = await every_channel()
    await world.deliver(cap("wrong"))

    await operate(world.gateway, stop_alert, "wrong")

    assert (on_air(world.carrier), showing(world.station), showing(world.hook)) == ([], [], [])
    assert (await world.gateway.site("/alerts.json")).json["items"] == []
    with pytest.raises(StateConflict, match="already stopped"):
        await operate(world.gateway, stop_alert, "wrong")
