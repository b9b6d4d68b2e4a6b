import asyncio
import json
from dataclasses import replace
from datetime import timedelta

import pytest

from channel_adapters import Probe, Result, StopCause
from channel_adapters.cell_broadcast.osmo_cbc import OsmoCbc, OsmoCbcSettings
from gateway.simulator import HttpStandIn
from tests.support.notices import NOW, attempt, block, bulletin, context, earlier, show, stop
from tests.support.osmo_cbc import OsmoStandIn

SETTINGS = {"url": "http://127.0.0.1:12345", "whole_network": True}


class Gateway:
    """Sends notices through an adapter that can be restarted, by a clock that can be moved."""

    def __init__(self, url, **keys):
        self.settings = OsmoCbcSettings(url=url, whole_network=True, **keys)
        self.context, self.now = context(), 1000.0
        self.adapter = OsmoCbc(self.settings, self.context, lambda: self.now)

    async def restart(self):
        await self.adapter.close()
        self.adapter = OsmoCbc(self.settings, self.context, lambda: self.now)

    async def send(self, notice, deadline=30):
        (payload,) = self.adapter.render(notice)
        stored = replace(payload, envelope=json.loads(json.dumps(payload.envelope)))
        return await self.adapter.send(attempt(stored, deadline=deadline))

    def sent(self, notice):
        return earlier(notice, self.adapter.render(notice)[0])


@pytest.fixture
async def centre():
    async with OsmoStandIn() as centre:
        yield centre


@pytest.fixture
async def gateway(centre):
    gateway = Gateway(centre.url)
    yield gateway
    await gateway.adapter.close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"whole_network": False}, "rings every phone"),
        ({"cbe_name": "cwa.gov tw"}, "cbe_name"),
        ({"url": ["http://127.0.0.1:1", "http://127.0.0.1:2"]}, "its own partner"),
        ({"url": "http://127.0.0.1:1/api/ecbe/v1/message"}, "without /api"),
    ],
)
def test_a_config_that_would_surprise_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        OsmoCbcSettings(**SETTINGS | change)


def test_the_whole_network_is_never_the_default():
    with pytest.raises(ValueError, match="whole_network = true"):
        OsmoCbcSettings(url=SETTINGS["url"])


@pytest.mark.parametrize(("seconds", "count"), [(3600, 120), (0, 1), (10**7, 65535)])
def test_broadcasts_are_counted_to_the_expiry_and_never_endless(seconds, count):
    adapter = OsmoCbc(OsmoCbcSettings(**SETTINGS), context())
    message = adapter.message(show(expires=NOW + timedelta(seconds=seconds)))
    assert message["num_of_bcast"] == count


@pytest.mark.parametrize("length", [1, 41, 52, 615])
async def test_the_text_goes_as_encoded_pages_with_the_last_unpadded(gateway, centre, length):
    notice = show("雨" * length)
    assert (await gateway.send(notice)).result is Result.DELIVERED
    assert centre.text() == notice.text
    assert centre.aired == [notice.serial]
    assert centre.requests == [("POST", 201)]


async def test_an_update_deletes_and_posts_without_waiting(gateway, centre):
    await gateway.send(first := show("大雨"))
    outcome = await gateway.send(show("豪雨", replaces=(gateway.sent(first),)))
    assert outcome.result is Result.DELIVERED
    assert centre.text() == "豪雨"
    assert centre.requests == [("POST", 201), ("DELETE", 200), ("POST", 201)]


async def test_an_update_on_another_identifier_goes_out_and_ends_the_old_one(gateway, centre):
    await gateway.send(first := show())
    update = show(message_id=4370, replaces=(gateway.sent(first),))
    centre.faults = [500]
    outcome = await gateway.send(update)
    assert (outcome.result, outcome.partly_delivered) == (Result.RETRY, True)
    assert (await gateway.send(update)).result is Result.DELIVERED
    assert list(centre.on_air) == [4370]
    assert centre.aired == [first.serial, update.serial]


@pytest.mark.parametrize("cause", [StopCause.CANCELLED, StopCause.EXPIRED])
async def test_a_stop_deletes_after_a_restart_and_is_safe_to_repeat(gateway, centre, cause):
    await gateway.send(notice := show())
    await gateway.restart()
    for _ in range(2):
        outcome = await gateway.send(stop(gateway.sent(notice), cause=cause))
        assert outcome.result is Result.DELIVERED
    assert centre.requests == [("POST", 201), ("DELETE", 200)]


async def test_a_second_alert_waits_out_the_airtime_and_says_whom_it_displaced(gateway, centre):
    first, second = show("花蓮"), show("臺東")
    await gateway.send(first)
    gateway.now += 10
    waiting = await gateway.send(second)
    assert (waiting.result, waiting.retry_after, centre.text()) == (Result.RETRY, 20, "花蓮")
    assert first.bulletin.identifier in waiting.reply
    gateway.now += 20
    outcome = await gateway.send(second)
    assert (outcome.result, centre.text()) == (Result.DELIVERED, "臺東")
    assert outcome.details == {"displaced": first.bulletin.identifier}


async def test_a_more_severe_alert_does_not_wait_and_the_others_stop_spares_it(gateway, centre):
    await gateway.send(storm := show("雷雨"))
    await gateway.send(show("海嘯", about=bulletin([block(severity="Extreme")])))
    assert (await gateway.send(stop(gateway.sent(storm)))).result is Result.DELIVERED
    assert centre.text() == "海嘯"


async def test_the_texts_of_one_alert_each_get_their_whole_turn(gateway, centre):
    about = bulletin([block(), block(severity="Extreme")])
    east, north = show("東部", about=about), show("北部", about=about, block=about.blocks[1])
    await gateway.send(east)
    assert (await gateway.send(north)).retry_after == 30
    gateway.now += 30
    await gateway.send(north)
    assert centre.aired == [east.serial, north.serial]
    await gateway.send(stop(gateway.sent(east), gateway.sent(north)))
    assert centre.on_air == {}


async def test_an_extension_goes_up_again_at_once_under_the_same_serial(gateway, centre):
    await gateway.send(first := show())
    longer = show(serial=first.serial, replaces=(gateway.sent(first),))
    assert (await gateway.send(longer)).result is Result.DELIVERED
    await gateway.send(stop(gateway.sent(first), cause=StopCause.EXPIRED))
    assert (centre.aired, list(centre.on_air)) == ([first.serial] * 2, [911])


async def test_a_stop_says_if_the_centre_had_lost_the_warning(gateway, centre):
    await gateway.send(notice := show())
    centre.on_air.clear()
    assert "had lost it" in (await gateway.send(stop(gateway.sent(notice)))).reply


async def test_alerts_that_arrive_together_each_get_their_turn(gateway, centre):
    waiting = notices = [show() for _ in range(5)]
    for _ in notices:
        outcomes = await asyncio.gather(*map(gateway.send, waiting))
        waiting = [n for n, o in zip(waiting, outcomes, strict=True) if o.result is Result.RETRY]
        gateway.now += 30
    assert centre.aired == [notice.serial for notice in notices]
    assert ("POST", 409) not in centre.requests


@pytest.mark.parametrize("fault", ["hang", "hang after", 500])
async def test_a_retry_after_an_unknown_outcome_never_meets_a_409(gateway, centre, fault):
    notice, centre.faults = show(), [fault]
    assert (await gateway.send(notice, deadline=0.5)).result is Result.UNKNOWN
    await gateway.restart()
    assert (await gateway.send(notice)).result is Result.DELIVERED
    assert centre.text() == notice.text
    assert ("POST", 409) not in centre.requests


async def test_a_stop_takes_down_what_only_may_have_gone_out(gateway, centre):
    notice, centre.faults = show(), ["hang after"]
    await gateway.send(notice, deadline=0.5)
    await gateway.send(stop(gateway.sent(notice)))
    assert centre.requests == [("POST", 201), ("DELETE", 200)]


async def test_a_repeated_attempt_leaves_a_confirmed_broadcast_alone(gateway, centre):
    await gateway.send(notice := show())
    assert (await gateway.send(notice)).result is Result.DELIVERED
    assert centre.requests == [("POST", 201)]


async def test_an_empty_200_is_not_a_broadcast_and_the_retry_reaches_a_new_bsc(gateway, centre):
    notice, centre.has_controller = show(), False
    outcome = await gateway.send(notice)
    assert outcome.result is Result.UNKNOWN
    assert "no radio controller" in outcome.reply
    centre.has_controller = True
    assert (await gateway.send(notice)).result is Result.DELIVERED
    assert centre.aired == [notice.serial]


async def test_a_409_is_not_taken_for_delivery(gateway, centre):
    centre.on_air[911] = {"left": "by a gateway whose database is gone"}
    outcome = await gateway.send(notice := show())
    assert (outcome.result, centre.aired) == (Result.DELIVERED, [notice.serial])
    assert "deleted a message" in outcome.reply
    centre.faults = [409, 200, 409]
    assert (await gateway.send(show(message_id=919))).result is Result.UNKNOWN


async def test_a_failed_delete_leaves_the_tenant_known_to_its_stop(gateway, centre):
    await gateway.send(first := show())
    gateway.now += 60
    centre.faults = [500]
    assert (await gateway.send(show())).result is Result.RETRY
    await gateway.send(stop(gateway.sent(first)))
    assert centre.on_air == {}


async def test_a_rejected_message_does_not_keep_the_identifier(gateway, centre):
    centre.faults = [400]
    assert (await gateway.send(show())).result is Result.REJECTED
    await gateway.send(show())
    assert centre.requests == [("POST", 400), ("POST", 201)]


@pytest.mark.parametrize("trouble", ["refuses", "is away"])
async def test_the_console_shows_a_201_that_no_cell_took_and_a_lost_warning(centre, trouble):
    gateway, notice = Gateway(centre.url, vty_port=centre.vty_port), show()
    centre.controller = trouble
    assert (await gateway.send(notice)).result is Result.UNKNOWN
    centre.controller = "takes"
    assert (await gateway.send(notice)).result is Result.DELIVERED
    await gateway.restart()
    assert (await gateway.adapter.probe(Probe())).result is Result.DELIVERED
    centre.on_air.clear()
    lost = await gateway.adapter.probe(Probe())
    await gateway.adapter.close()
    assert (lost.result, notice.bulletin.identifier in lost.reply) == (Result.RETRY, True)


async def test_the_link_test_touches_no_broadcast(gateway, centre):
    await gateway.send(notice := show())
    assert (await gateway.adapter.probe(Probe())).result is Result.DELIVERED
    assert (centre.text(), centre.aired) == (notice.text, [notice.serial])


async def test_the_link_test_tells_another_server_from_the_centre():
    async with HttpStandIn() as website:
        adapter = Gateway(website.url).adapter
        outcome = await adapter.probe(Probe())
        await adapter.close()
    assert outcome.result is Result.REJECTED
    assert "not osmo-cbc" in outcome.reply
