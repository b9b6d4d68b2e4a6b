import time

from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, cancel, cap, field, update
from tests.support.duty import duty_fixture, outcomes, parameter  # noqa: F401
from tests.support.gateway import eventually, partner


async def board(duty):
    return (await duty.first.get("/api/v1/board")).json


async def test_a_hold_is_listed_and_released_by_two_operators(start_duty, database):
    duty, alert = await start_duty(database=database), cap("late", sent=time.time() - 900)
    await duty.send(alert)
    [hold] = (await duty.first.get("/api/v1/holds")).json["items"]
    assert (hold["identifier"], hold["text"]) == ("late", CMAM_TEXT)
    assert (hold["reasons"], hold["partners"]) == (["sent_long_ago"], ["carrier"])

    asked = await duty.ask("holds/release", alert, reason="the storm is still there")
    assert await duty.broadcasts() == []
    assert [request["id"] for request in (await board(duty))["requests"]] == [asked["id"]]
    assert outcomes(await duty.approve(asked)) == {"carrier": "queued"}

    [message] = await duty.broadcasts()
    assert parameter(message, "CMAMtext") == CMAM_TEXT
    [entry] = await duty.gateway.audit(kind="released")
    assert (entry["actor"], entry["why"]) == ("first", "the storm is still there")
    state = await board(duty)
    assert state["holds"] == state["requests"] == []


async def test_a_release_supplies_the_area_and_identifier_that_are_missing(start_duty):
    duty, alert = await start_duty(), cap(polygon=None, area="某處", channel="13,7")
    await duty.send(alert)
    assert (await duty.ask("holds/release", alert, status=409))["code"] == "no-area"
    await duty.ask("holds/release", alert, areas=["Atlantis"], status=422)
    await duty.ask("holds/release", alert, areas=["臺北市大安區"], message_id=5, status=422)

    asked = await duty.ask("holds/release", alert, areas=["臺北市大安區"], message_id=4371)
    await duty.approve(asked)

    [message] = await duty.broadcasts()
    assert (asked["steps"][0]["area"], asked["steps"][0]["townships"]) == ("臺北市大安區", 1)
    assert parameter(message, "MessageIdentifier") == "4371"
    assert field(message.encode(), "polygon").startswith("25.0")


async def test_a_release_refuses_an_area_or_identifier_that_it_would_ignore(start_duty):
    duty, alert = await start_duty(), cap(sent=time.time() - 900)
    await duty.send(alert)

    narrowed = await duty.ask("holds/release", alert, areas=["臺北市"], status=422)
    louder = await duty.ask("holds/release", alert, message_id=4370, status=422)

    assert (narrowed["code"], louder["code"]) == ("has-area", "has-message-id")


async def test_a_release_keeps_to_a_carriers_own_area(start_duty):
    duty, alert = await start_duty(carrier={"counties": ["金門縣"]}), cap(polygon=None, area="某處")
    await duty.send(alert)

    refusal = await duty.ask("holds/release", alert, areas=["臺北市"], status=409)

    assert outcomes(refusal) == {"carrier": "outside_area"}


async def test_a_hold_that_is_superseded_before_its_approval_never_sounds(start_duty):
    duty, alert = await start_duty(), cap(sent=time.time() - 900)
    await duty.send(alert)
    asked = await duty.ask("holds/release", alert)
    successor = await duty.send(update(alert, channel="14,0"))

    refusal = await duty.approve(asked, status=409)

    assert (outcomes(refusal), refusal["replaced_by"]) == ({"carrier": "superseded"}, successor)
    assert await duty.broadcasts() == []


async def test_a_discard_needs_no_approval_and_can_spare_a_carrier(start_duty, http_partner):
    duty = await start_duty(partner("other", "cbc-cap", await http_partner()))
    await duty.send(alert := cap(sent=time.time() - 900))

    await duty.ask("holds/discard", alert, partners=["carrier"], reason="too old", status=200)

    [entry] = await duty.gateway.audit(kind="delivery_ended")
    assert (entry["partner"], entry["actor"], entry["why"]) == ("carrier", "first", "too old")
    assert (await board(duty))["holds"][0]["partners"] == ["other"]
    await duty.ask("holds/release", alert, partners=["carrier"], status=409)


async def test_discarding_a_held_replay_leaves_the_broadcast_on_the_air(start_duty):
    duty, alert = await start_duty(operations={"second_approval": False}), cap(channel="13,7")
    await duty.send(alert)
    await duty.ask("holds/release", alert)
    await duty.gateway.settled()
    replay = await duty.ask("replays", alert, partners=["carrier"])
    assert outcomes(replay) == {"carrier": "unknown_sub_code"}

    await duty.ask("holds/discard", alert, status=200)
    await duty.gateway.pass_time(10)

    assert len(await duty.broadcasts()) == 1


async def test_a_stop_takes_an_alert_off_every_channel_at_once(start_duty):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)

    stopped = await duty.ask("stops", alert, reason="wrong county")

    assert stopped["partners"] == ["carrier", "tv", "portal"]
    assert "<msgType>Cancel<" in (await duty.broadcasts())[-1]
    [entry] = await duty.gateway.audit(kind="alert_ended")
    assert (entry["actor"], entry["why"]) == ("first", "wrong county")
    assert (await duty.gateway.site("/alerts.json")).json["items"] == []
    for path in ("stops", "replays"):
        assert (await duty.ask(path, alert, status=409))["code"] == "not-live"


async def test_during_a_pause_warnings_wait_and_stops_go(start_duty):
    duty, before = await start_duty(), cap()
    await duty.send(before)
    await duty.ask("cell-broadcast/pause", status=200)
    await duty.ask("partners/carrier/pause", status=200)
    assert await duty.ask("partners/carrier/pause", status=200) == {"changed": False}

    await duty.gateway.accept(cap("during"), cancel(before))
    await duty.carrier.wait_for(1, where=lambda received: "<msgType>Cancel<" in received.text)
    await duty.ask("cell-broadcast/resume", status=200)
    await duty.gateway.settled(partner="tv")
    await duty.gateway.pass_time(1)

    carrier, tv, _ = (await board(duty))["partners"]
    assert (carrier["paused"], carrier["waiting"], tv["paused"]) == (True, 1, False)
    await duty.ask("partners/carrier/resume", reason="all is well", status=200)
    assert "during" in (await duty.broadcasts())[-1]
    assert (await duty.gateway.audit(kind="resumed"))[-1]["why"] == "all is well"
    await duty.ask("partners/*cell_broadcast/pause", status=422)


async def test_the_board_shows_a_failing_link_its_queue_and_its_recovery(start_duty):
    duty = await start_duty()
    duty.portal.script(Status(503, text="maintenance"))
    await duty.gateway.accept(cap(), cap())

    async def portal_when(link):
        portal = (await board(duty))["partners"][2]
        return portal["link"] == link and portal

    portal = await eventually(lambda: portal_when("down"))
    assert portal["waiting"] + portal["in_flight"] == 2
    duty.portal.recover()
    await duty.gateway.settled()
    portal = await portal_when("up")
    assert (portal["waiting"], portal["last_error"]["reply"]) == (0, "HTTP 503: maintenance")


async def test_troubles_stay_on_the_board_until_they_are_acknowledged(start_duty, database):
    duty, alert = await start_duty(database=database), cap()
    duty.tv.script(Status(400))
    await duty.send(alert)
    await duty.gateway.post(alert.replace(b"Severe", b"Minor"))
    await duty.gateway.post(b"not XML")
    seen = await board(duty)
    kinds = ("failures", "conflicts", "refusals")
    assert [seen[kind]["count"] for kind in kinds] == [1, 1, 1]
    await duty.send(cap("later"))

    for kind in kinds:
        body = {"what": kind, "through": seen[kind]["through"]}
        assert (await duty.first.post("/api/v1/board/acknowledge", body)).status == 204

    left = await board(duty)
    assert [left[kind]["count"] for kind in kinds] == [1, 0, 0]
    assert left["failures"]["latest"][0]["identifier"] == "later"
    assert len(await duty.gateway.audit(kind="acknowledged", actor="first")) == 3


async def test_an_alerts_story_has_each_reply_and_each_reason(start_duty, database):
    duty = await start_duty(database=database, portal={"counties": ["金門縣"]})
    duty.tv.script(Status(503), times=1)
    key = await duty.send(alert := cap("first"))
    await duty.send(update(alert, identifier="second"))

    story = (await duty.first.get(f"/api/v1/alerts/{key}")).json

    assert story["passed_over"] == {"portal": "outside_area"}
    assert [other["identifier"] for other in story["chain"]] == ["first", "second"]
    tries = [e for e in story["timeline"] if e["kind"] == "attempt" and e["partner"] == "tv"]
    assert [entry["outcome"] for entry in tries] == ["retry", "delivered"]
    assert 0 == story["timeline"][0]["after_ms"] < tries[0]["after_ms"] < tries[1]["after_ms"]
    newest = (await duty.first.get("/api/v1/alerts", limit=1)).json
    older = (await duty.first.get("/api/v1/alerts", before=newest["next"])).json
    in_force = (await duty.first.get("/api/v1/alerts", in_force="true")).json
    assert ([a["key"] for a in older["items"]], in_force["items"]) == ([key], newest["items"])


async def test_a_preview_stores_and_sends_nothing(start_duty):
    duty = await start_duty()

    answer = await duty.first.request("POST", "/api/v1/previews", data=cap())

    assert answer.json["channels"]["cell_broadcast"][0]["text"] == CMAM_TEXT
    assert await duty.gateway.alerts() == {}
