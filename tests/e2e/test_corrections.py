"""Two operators correct a false alarm, or undo a wrong stop."""

import json
import re

from gateway.clock import in_taipei
from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, TAIPEI, cancel, cap, field, info, update
from tests.support.duty import duty_fixture, outcomes, parameter  # noqa: F401
from tests.support.gateway import partner, run_command
from tests.support.stream import Station, recover, stream_table

TEXT = "【更正】剛才的警報是誤發。False alarm."


def shapes(message):
    return re.findall("<(?:polygon|circle)>(.*?)<", message)


def warnings(messages):
    return [message for message in messages if "<msgType>Cancel<" not in message]


async def assert_log_is_whole(gateway):
    verified = await run_command("audit", "verify", "--config", gateway.config_file)
    assert verified.code == 0, verified.out + verified.err


async def test_a_correction_waits_then_stops_the_alert_and_rings_the_same_phones(start_duty):
    duty = await start_duty(stream=stream_table())
    async with Station(duty.gateway) as station:
        key = await duty.send(wrong := cap())
        request = await duty.ask("corrections", wrong, text=TEXT)
        assert set(outcomes(request).values()) == {"awaiting_approval"}
        await duty.approve(request, by=duty.first, status=403)
        assert len(await duty.broadcasts()) == 1

        await duty.approve(request)

        first, *later = await duty.broadcasts()
        await station.named()
    [correction] = warnings(later)
    assert len(later) == 2
    assert parameter(correction, "CMAMtext") == TEXT
    assert shapes(correction) == shapes(first)
    assert parameter(correction, "MessageIdentifier") == parameter(first, "MessageIdentifier")
    assert parameter(correction, "SerialNumber") != parameter(first, "SerialNumber")
    crawls = [json.loads(got.text) for got in duty.tv.accepted[1:]]
    assert {c["action"]: c.get("text") for c in crawls} == {"clear": None, "show": TEXT}
    shown, corrected = (json.loads(got.text)["data"] for got in duty.portal.accepted)
    assert corrected["replaces"] == [shown["id"]] and TEXT in corrected["html"]
    assert corrected["title"].startswith("【更正】雷雨") and "警戒" not in corrected["html"]
    assert TEXT in (await duty.gateway.site("/tv.txt")).text
    assert (await duty.gateway.alerts())[field(wrong, "identifier")].state == "stopped"
    streamed = {message.alert.msg_type: message.alert for message in station.messages[1:]}
    assert streamed["Alert"].infos[0].description == TEXT
    assert [cited.key for cited in streamed["Cancel"].references] == [key]
    assert (await duty.first.get("/api/v1/board")).json["misses"] == []
    await assert_log_is_whole(duty.gateway)


async def test_the_rehearsal_of_a_day_leaves_out_its_corrections(start_duty):
    duty = await start_duty(tv={"exercises": True})
    await duty.send(wrong := cap("wrong"))
    await duty.approve(await duty.ask("corrections", wrong, text=TEXT))
    sent = (await duty.gateway.alerts())["wrong"].sent

    day = in_taipei(sent).date().isoformat()
    foreseen = await duty.ask("rehearsals", day=day, dry_run=True, status=200)

    assert [(step["identifier"], step["action"]) for step in foreseen["steps"]] == [
        ("wrong", "show")
    ]


async def test_only_those_who_got_it_are_corrected_and_only_where_they_got_it(
    start_duty, http_partner
):
    refusing, late, taipei = [await http_partner() for _ in range(3)]
    refusing.script(Status(400))
    duty = await start_duty(
        partner("refusing", "cbc-cap", refusing),
        partner("taipei", "cbc-cap", taipei, counties=["臺北市"]),
    )
    there = info(polygon=TAIPEI, area="臺北市大安區", cmam_text="臺北", channel="13,134371")
    await duty.send(wrong := cap(infos=[info(), there]))
    await duty.ask("stops", wrong)
    added = [*duty.gateway.keys["partner"], partner("late", "cbc-cap", late)]
    await duty.gateway.reload(partner=added)

    await duty.approve(await duty.ask("corrections", wrong))

    await duty.gateway.settled()
    for carrier, count in ((duty.carrier, 2), (taipei, 1)):
        got = warnings(r.text for r in carrier.accepted if "<status>Test<" not in r.text)
        rung = [(parameter(text, "MessageIdentifier"), shapes(text)) for text in got]
        assert len(rung) == 2 * count and sorted(rung[:count]) == sorted(rung[count:])
        assert "FALSE ALARM" in got[-1]
    assert not await duty.gateway.deliveries(partner="late")
    assert len(await duty.gateway.deliveries(partner="refusing")) == 2


async def test_a_correction_follows_the_area_that_a_release_gave(start_duty):
    duty = await start_duty()
    await duty.send(wrong := cap(polygon=None, area="某處"))
    await duty.approve(await duty.ask("holds/release", wrong, areas=["臺北市大安區"]))
    await duty.gateway.settled()

    await duty.approve(await duty.ask("corrections", wrong))

    first, correction = warnings(await duty.broadcasts())
    assert shapes(correction) == shapes(first) != []


async def test_a_cancel_leaves_a_correction_up_and_a_new_warning_takes_it_down(start_duty):
    duty = await start_duty()
    await duty.send(one := cap(), other := cap())
    for wrong in (one, other):
        await duty.approve(await duty.ask("corrections", wrong, text=TEXT))
    duty.gateway.clock.ahead += 2

    now = duty.gateway.clock()
    await duty.send(cancel(one, sent=now), update(other, sent=now))

    made = [row for row in (await duty.gateway.alerts()).values() if row.source == "correction"]
    assert [row.state for row in sorted(made, key=lambda row: row.id)] == ["live", "superseded"]
    assert parameter((await duty.broadcasts())[-1], "CMAMtext") == CMAM_TEXT


async def test_an_expired_alert_is_corrected_once_and_what_would_mislead_is_refused(start_duty):
    duty = await start_duty()
    await duty.send(brief := cap(expires=60), old := cap(), update(old))
    await duty.gateway.pass_time(120)

    async def refusal(alert, status, **terms):
        return (await duty.ask("corrections", alert, status=status, **terms))["code"]

    assert await refusal(old, 409) == "replaced"
    assert await refusal(brief, 422, text="誤" * 700) == "text-too-long"
    assert await refusal(brief, 422, text="a\x07b") == "bad-character"
    first, second = [await duty.ask("corrections", brief, text=text) for text in "甲乙"]
    await duty.approve(first)
    await duty.approve(second, status=409)
    assert await refusal(brief, 409) == "corrected"
    assert parameter(warnings(await duty.broadcasts())[-1], "CMAMtext") == "甲"
    assert (await duty.ask("stops/undo", brief, status=409))["code"] == "corrected"


async def test_a_stop_is_undone_by_two_and_the_agency_can_still_lift_the_alert(start_duty):
    duty = await start_duty(stream=stream_table())
    async with Station(duty.gateway) as station:
        key = await duty.send(true := cap())
        await duty.ask("stops", true)
        await duty.gateway.pass_time(900)
        request = await duty.ask("stops/undo", true)
        assert key not in (await duty.gateway.site("/alerts.json")).text

        await duty.approve(request)

        first, _, again = await duty.broadcasts()
        assert parameter(again, "CMAMtext") == CMAM_TEXT and shapes(again) == shapes(first)
        assert parameter(again, "SerialNumber") != parameter(first, "SerialNumber")
        assert [json.loads(r.text)["action"] for r in duty.tv.accepted] == ["show", "clear", "show"]
        assert len(duty.portal.accepted) == 3
        [copy] = await station.named()
        assert key in (await duty.gateway.site("/alerts.json")).text
        assert copy.identifier not in station.identifiers[:2]
        assert CMAM_TEXT in (await recover(duty.gateway, copy)).text

        await duty.send(cancel(true, sent=duty.gateway.clock()))

        assert "<msgType>Cancel<" in (await duty.broadcasts())[-1]
        *_, ending = await station.named()
    assert station.messages[-1].alert.references == (copy,)
    assert (await recover(duty.gateway, ending)).status == 200
    await assert_log_is_whole(duty.gateway)


async def test_a_stop_is_not_undone_once_the_agency_has_moved_on(start_duty):
    duty = await start_duty()
    await duty.send(alert := cap())
    assert (await duty.ask("stops/undo", alert, status=409))["code"] == "not-stopped"
    await duty.ask("stops", alert)
    request = await duty.ask("stops/undo", alert)
    lifting = await duty.send(cancel(alert))

    assert (await duty.approve(request, status=409))["replaced_by"] == lifting
    assert len(warnings(await duty.broadcasts())) == 1


async def test_the_shell_undoes_a_stop_and_corrects(start_duty):
    duty = await start_duty()
    await duty.send(alert := cap())
    await duty.ask("stops", alert)
    for command in ("undo-stop", "correct"):
        terms = (field(alert, "identifier"), "--reason", "checked", "--yes", *duty.first.options)
        asked = await run_command(command, *terms)
        assert "people: " in asked.out, asked.err
        await duty.approve({"id": re.search(r"approve (\d+)", asked.out)[1]})
        await duty.gateway.settled()
    assert "FALSE ALARM" in warnings(await duty.broadcasts())[2]
