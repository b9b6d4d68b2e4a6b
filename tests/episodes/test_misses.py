"""Whenever a warning misses someone, the board, the metric and the duty desk all say so."""

import time

import pytest

from gateway.alerts.geo.atlas import atlas
from gateway.simulator import Accept, Status
from tests.support.acts import act, set_paused
from tests.support.alerts import cancel, cap, update
from tests.support.audience import RELAY
from tests.support.episodes import (
    HUALIEN,
    IN_HUALIEN,
    IN_TAIPEI,
    area,
    over,
    storm,
    tsunami,
)
from tests.support.gateway import eventually

SWAPPED = area("臺東縣臺東市", "121.12,22.75 121.12,22.77 121.15,22.77 121.12,22.75")


def earlier(identifier="first", **keys):
    return cap(identifier, sent=time.time() - 60, **{"infos": [storm("舊")]} | keys)


def lost(identifier, write, **keys):
    return write(cap("never-came", sent=time.time() - 30), identifier=identifier, **keys)


MISSES = {
    # The alerts; the cause; the place that it names; what is on air in Hualien.
    "one of two areas is swapped": (
        lambda: [cap("it", infos=[storm("雷雨", HUALIEN, SWAPPED)])],
        *("area_not_broadcast", "臺東縣臺東市", ["雷雨"]),
    ),
    "expired on arrival": (
        lambda: [cap("it", sent=time.time() - 7200)],
        *("expired_on_arrival", "花蓮縣", []),
    ),
    "an Update's references lead nowhere": (
        lambda: [earlier(), lost("it", update, infos=[storm("新")])],
        *("reference_lost", "花蓮縣", ["舊", "新"]),
    ),
    "a Cancel has no references": (
        lambda: [earlier(), cancel(identifier="it", infos=[storm("舊")])],
        *("reference_lost", "花蓮縣", ["舊"]),
    ),
    "no rule covers a tsunami": (
        lambda: [cap("it", infos=[tsunami("Severe", "1至3公尺", "東部沿海地區")])],
        *("no_tsunami_rule", "花蓮縣", []),
    ),
}


async def assert_named(audience, cause, place):
    assert await audience.needs_a_person() == [("it", cause)]
    (item,), (notice,) = (await audience.board())["misses"], audience.events("desk")
    assert place in item["places"] and item["action"] in notice["reason"]
    assert place in notice["html"]


@pytest.mark.parametrize("case", MISSES)
async def test_a_miss_is_named_with_its_places_and_what_to_do(case, start_audience):
    documents, cause, place, on_air = MISSES[case]
    audience = await start_audience(rule=[])

    await audience.send(*documents())

    await assert_named(audience, cause, place)
    assert audience.on_air_at(IN_HUALIEN) == on_air


async def test_an_area_that_cannot_be_placed_is_a_miss_for_local_partners(start_audience):
    audience = await start_audience({"mail": {"counties": ["臺東縣"]}})

    await audience.send(cap("it", infos=[storm("雷雨", HUALIEN, SWAPPED, channel="14,0")]))

    await assert_named(audience, "area_unplaced", "臺東縣臺東市")


async def test_a_relayed_alert_is_a_miss_until_the_agency_pushes_it(start_audience):
    audience, alert = await start_audience(), cap("it")

    await audience.send(alert, source=RELAY)
    await audience.pass_time(30)
    await assert_named(audience, "source_not_allowed", "花蓮縣")
    await audience.send(alert, status=200)

    assert await audience.needs_a_person() == []


async def test_a_carrier_that_was_down_until_the_next_bulletin_is_a_miss(start_audience):
    audience, first = await start_audience(), earlier("it")
    carrier = audience.stand_ins["carrier"]
    carrier.script(lambda received: Status(503) if "舊" in received.text else Accept())

    await audience.send(first, wait=False)
    await carrier.wait_for(2)
    await audience.send(update(first, infos=[storm("新")]))

    await assert_named(audience, "bulletin_missed", "花蓮縣")
    assert audience.on_air_at(IN_HUALIEN) == ["新"]


async def test_the_desk_hears_of_a_refused_warning(start_audience):
    audience = await start_audience()
    audience.stand_ins["carrier"].script(Status(400))

    await audience.send(cap("it"))

    (notice,) = await eventually(lambda: audience.events("desk"))
    assert notice["identifier"] == "it" and "carrier" in notice["reason"]
    assert (await audience.board())["failures"]["count"] == 1


@pytest.mark.parametrize(("wait", "then"), [(60, []), (700, [("it", "waited_in_pause")])])
async def test_a_warning_behind_a_pause_is_a_miss_and_is_held_if_late(wait, then, start_audience):
    audience, alert = await start_audience(), cap("it", infos=[storm("雷雨")])
    await act(audience.gateway, set_paused, "carrier", True)

    await audience.send(alert, wait=False)
    await assert_named(audience, "waits_in_pause", "花蓮縣")
    await audience.gateway.pass_time(wait)
    await act(audience.gateway, set_paused, "carrier", False)
    await audience.gateway.settled()

    assert [item for item in await audience.needs_a_person() if item[1] != "sent_long_ago"] == then
    if then:
        assert audience.on_air() == []
        await audience.approved("holds/release", alert)
    assert audience.rings(IN_HUALIEN) == ["雷雨"]


async def test_a_radius_in_metres_is_held_and_warns_only_its_place(start_audience):
    audience = await start_audience()
    alert = cap("it", area="花蓮縣花蓮市", polygon=None, circle="23.98,121.6 1500")

    await audience.send(alert)
    assert await audience.needs_a_person() == [("it", "area_out_of_proportion")]
    assert [event["townships"] for event in audience.showing("tv")] == [["10015010"]]
    assert audience.on_air() == await audience.feed("/alerts.json", county="臺北市") == []
    await audience.approved("holds/release", alert)

    assert (len(audience.rings(IN_HUALIEN)), audience.rings(IN_TAIPEI)) == (1, [])


@pytest.mark.parametrize("updates", [False, True], ids=["an Alert", "an Update"])
async def test_expires_before_sent_holds_only_the_broadcast(updates, start_audience):
    audience, first = await start_audience(), [earlier()] * updates
    kind = "Update" if updates else "Alert"

    await audience.send(
        *first, cap("it", msg_type=kind, references=first, infos=[storm("新", expires=-86400)])
    )

    assert await audience.needs_a_person() == [("it", "expires_before_sent")]
    assert (audience.on_air_at(IN_HUALIEN), audience.crawls()) == (["舊"] * updates, ["新"])
    assert len(audience.subjects()) == 1 + updates
    assert len(await audience.feed("/alerts.json")) == 1


async def test_a_preview_and_a_late_release_both_show_that_an_area_is_too_wide(start_audience):
    limits = {"most_townships_added": 0}
    audience = await start_audience({"carrier": {"max_broadcasts": 1}}, routing=limits)
    apart = (area("鄉", codes=[code]) for code in sorted(atlas().townships)[::9])
    alert = cap("it", sent=time.time() - 900, infos=[over(*apart)])

    preview = (await audience.operator.request("POST", "/api/v1/previews", data=alert)).json
    await audience.send(alert)
    terms = {"sender": "weather@cwa.gov.tw", "identifier": "it", "reason": "late", "dry_run": True}
    release = await audience.operator.post("/api/v1/holds/release", terms)

    carrier = preview["partners"]["carrier"]
    assert carrier["held"] == 1 and carrier["people_added"] > 100_000
    assert await audience.needs_a_person() == [("it", "area_too_wide"), ("it", "sent_long_ago")]
    assert str(carrier["people_added"]) in release.text.replace(",", ""), release.text


async def test_lost_references_call_for_a_person_once_an_episode(start_audience):
    audience, second = await start_audience(), lost("it", update, infos=[storm("新")])

    await audience.send(earlier(), second, update(second, infos=[storm("更新")]))

    await assert_named(audience, "reference_lost", "花蓮縣")


@pytest.mark.parametrize(("age", "told"), [(120, [("it", "expired_on_arrival")]), (7200, [])])
async def test_a_fetched_alert_that_has_expired_is_a_miss_if_it_is_fresh(age, told, start_audience):
    audience = await start_audience()
    folder = audience.gateway.config_file.with_name("inbox")
    folder.mkdir()
    source = {"name": "drop", "kind": "folder", "path": str(folder), "senders": ["*"]}
    (folder / "it.cap").write_bytes(cap("it", sent=time.time() - age, expires=60))

    await audience.gateway.reload(source=[source])
    await eventually(audience.gateway.alerts)

    assert await audience.needs_a_person() == told
