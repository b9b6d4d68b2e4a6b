"""What the desk sees and hears: places, searches, pauses, partners' cards and the hand-over."""

import json

from lxml import html

from gateway.operations.status.desk_calls import DeskCalls
from gateway.simulator import Status
from tests.support.alerts import TAIPEI, cap
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import SOURCE, eventually, partner, run_command
from tests.support.users import PASSWORD

IN_TAIPEI = {"polygon": TAIPEI, "area": "臺北市大安區"}


async def text_of(visitor, path, **query):
    answer = await visitor.get(path, **query)
    assert answer.status == 200, answer.text
    return " ".join(html.fromstring(answer.text).text_content().split())


async def told(duty, desk):
    await duty.gateway.pass_time(0)

    async def none_pending():  # `settled` sees only the deliveries of alerts
        found = await duty.first.get("/api/v1/deliveries", partner="desk", state="pending")
        return not found.json["items"]

    await eventually(none_pending)
    return [json.loads(got.text)["data"] for got in desk.accepted]


async def test_alerts_are_found_by_place_hazard_and_words_and_the_worst_lead(start_duty, database):
    duty = await start_duty(password=PASSWORD, database=database)
    quake = {"event": "地震", "event_code": "earthquake", "headline": "地震速報"}
    await duty.send(
        cap("quake", **quake),
        cap("red", severity="Extreme", description="溪水暴漲 100%"),
        cap("taipei", **IN_TAIPEI),
    )

    async def found(**query):
        answer = await duty.first.get("/api/v1/alerts", **query)
        return [alert["identifier"] for alert in answer.json["items"]]

    assert await found(place="台北") == await found(place="臺北市大安區") == ["taipei"]
    assert await found(place="臺北市北投區") == await found(words="%%") == []
    assert await found(hazard="earthquake") == ["quake"]
    assert await found(hazard="thunderstorm", place="Hualien County") == ["red"]
    assert await found(words="雷雨 100%") == ["red"]
    assert (await duty.first.get("/api/v1/alerts", place="大安區")).status == 422
    board = html.fromstring((await (await duty.first.visit()).get("/console/")).text)
    assert board.xpath("//*[@id='alerts']//td/small/text()") == ["quake", "red", "taipei"]
    assert "Taipei City" in board.xpath("//*[@id='alerts']//*[@class='place']/text()")[2]


async def test_a_desk_hears_once_of_a_lasting_outage_and_never_of_a_brief_one(
    start_duty, http_partner
):
    desk = await http_partner()
    duty = await start_duty(
        partner("desk", "webhook", desk, notify_holds="only"),
        tv={"contact": "02-5550-0100"},
        password=PASSWORD,
    )
    calls = DeskCalls(duty.gateway.service)

    async def fail_for(seconds):
        for step in (0, seconds):
            duty.gateway.clock.ahead += step
            count = len(await duty.gateway.audit(kind="attempt", partner="tv"))

            async def tried_again(count=count):
                return len(await duty.gateway.audit(kind="attempt", partner="tv")) > count

            await eventually(tried_again)
            await calls.look_at_links()

    duty.tv.script(Status(503))
    await duty.gateway.accept(cap(**IN_TAIPEI))
    await fail_for(5)
    assert await told(duty, desk) == []

    await fail_for(40)
    await fail_for(40)

    [message] = await told(duty, desk)
    assert "02-5550-0100" in message["reason"] and "/console/partners/tv" in message["html"]
    card = await text_of(await duty.first.visit(), "/console/partners/tv")
    assert all(part in card for part in ("Down since", "02-5550-0100", "Taipei City", "Pending"))
    duty.tv.recover()
    await duty.gateway.settled()
    await calls.look_at_links()
    assert (await duty.first.get("/api/v1/board")).json["problems"] == []
    assert (await duty.first.post("/api/v1/partners/tv/link-test")).json["up"]


async def test_a_desk_hears_of_a_request_and_a_silent_source_with_a_link(start_duty, http_partner):
    desk = await http_partner()
    duty = await start_duty(
        partner("desk", "webhook", desk, notify_holds="only"), source=[SOURCE | {"stale_after": 60}]
    )
    calls = DeskCalls(duty.gateway.service)
    key = await duty.send(held := cap(polygon=None, area="某處"))
    request = await duty.ask("holds/release", held, areas=["花蓮縣"])
    await calls.look_at_requests()
    assert len(await told(duty, desk)) == 2

    async def silent():
        duty.gateway.clock.ahead += 70
        await calls.look_at_links()
        return await duty.gateway.audit(code="source_silent")

    await eventually(silent)

    pages = "".join(message["html"] for message in await told(duty, desk))
    assert f"/console/alerts/{key}" in pages and f"/console/requests/{request['id']}" in pages
    assert "The source cwa has been silent" in pages and len(desk.accepted) == 3


async def test_a_pause_is_on_every_page_and_the_resume_page_says_what_follows(start_duty):
    duty = await start_duty(password=PASSWORD)
    await duty.ask("cell-broadcast/pause", status=200, reason="false alerts")
    await duty.gateway.accept(cap("old"))
    await duty.gateway.pass_time(700)
    await duty.gateway.accept(cap("new", sent=duty.gateway.clock(), **IN_TAIPEI))
    visitor = await duty.second.visit()

    for path in ("/console/audit", "/console/account", "/console/handover"):
        page = await text_of(visitor, path)
        assert "is paused · first" in page and "false alerts · Waiting: 2" in page
    goes, held = (await text_of(visitor, "/console/resume")).split("it will be held")
    assert " new" in goes.partition("Goes out at once")[2] and " old" in held

    newer, older = (await duty.first.get("/api/v1/board")).json["misses"]
    assert (await duty.first.post(f"/api/v1/misses/{newer['seq']}/acknowledge")).status == 204
    assert (await duty.first.get("/api/v1/board")).json["misses"] == [older]
    await duty.ask("cell-broadcast/resume", status=200)
    [row] = await duty.gateway.deliveries(state="held")
    assert row.identifier == "old"


async def test_a_partner_that_lost_its_messages_gets_what_is_in_force(start_duty):
    duty = await start_duty()
    await duty.send(stopped := cap(), cap("a"), cap("b"), cap(channel="14,0", tv_text=None))
    await duty.ask("stops", stopped)
    await duty.gateway.settled()
    before = len(duty.tv.accepted)

    await duty.ask("replays", partners=["tv"], in_force=True)

    await duty.gateway.settled()
    assert sorted(json.loads(r.text)["identifier"] for r in duty.tv.accepted[before:]) == ["a", "b"]


async def test_the_next_shift_reads_what_happened_what_is_open_and_the_notes(start_duty):
    duty = await start_duty()
    await duty.send(cap("yesterday", expires=60))
    await duty.gateway.pass_time(13 * 3600)
    now = duty.gateway.clock()
    await duty.send(wrong := cap("wrong", sent=now), cap("held", sent=now, polygon=None, area="?"))
    await duty.ask("stops", wrong, reason="sent by mistake")

    ran = await run_command("handover", "--note", "電信業者六點恢復", *duty.first.options)

    for part in ("電信業者六點恢復", "Broadcast held", "sent by mistake"):
        assert part in ran.out, ran.err
    shift = (await duty.second.get("/api/v1/handover")).json
    assert [alert["identifier"] for alert in shift["received"]] == ["held", "wrong"]
