import asyncio
import time

import pytest

from gateway.operations.users.accounts import change_user
from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, TAIPEI, cancel, cap, field, info, stamp, update
from tests.support.duty import duty_fixture, outcomes, parameter  # noqa: F401
from tests.support.gateway import SOURCE, InProcessGateway, partner
from tests.support.users import Person

AN_HOUR_AGO = stamp(time.time() - 3600)


async def test_a_replay_is_a_new_delivery_with_a_new_key_linked_to_the_first(start_duty, database):
    duty, alert = await start_duty(database=database), cap()
    await duty.send(alert)

    foreseen = await duty.ask("replays", alert, partners=["portal"], dry_run=True, status=200)
    assert len(await duty.gateway.deliveries(partner="portal")) == 1
    done = await duty.ask("replays", alert, partners=["portal"], expect=foreseen["digest"])

    one, two = await duty.portal.wait_for_accepted(2)
    first, again = await duty.gateway.deliveries(partner="portal")
    assert one.headers["Idempotency-Key"] != two.headers["Idempotency-Key"]
    assert (again.replay_of, again.requested_by) == (first.id, "first")
    assert done["steps"] == [foreseen["steps"][0] | {"deliveries": [again.id]}]
    [entry] = await duty.gateway.audit(kind="requested")
    assert (entry["actor"], entry["why"]) == ("first", "a test")
    assert entry["identifier"] == field(alert, "identifier")


async def test_phones_wait_for_a_second_operator_while_the_rest_goes_now(start_duty, database):
    duty, alert = await start_duty(database=database), cap()
    await duty.send(alert)

    asked = await duty.ask("replays", alert)
    assert asked["state"] == "awaiting_approval"
    assert outcomes(asked) == {"carrier": "awaiting_approval", "tv": "queued", "portal": "queued"}
    assert (await duty.approve(asked, by=duty.first, status=403))["code"] == "own-request"
    assert len(await duty.broadcasts()) == 1

    path = f"/api/v1/requests/{asked['id']}/approve"
    answers = await asyncio.gather(duty.second.post(path), duty.second.post(path))

    assert sorted(answer.status for answer in answers) == [202, 409]
    one, two = await duty.broadcasts()
    assert parameter(one, "SerialNumber") != parameter(two, "SerialNumber")
    assert parameter(two, "CMAMtext") == CMAM_TEXT
    assert len(await duty.gateway.deliveries(partner="tv")) == 2
    assert [entry["actor"] for entry in await duty.gateway.audit(kind="approved")] == ["second"]


async def test_approval_can_be_turned_off_and_age_alone_holds_no_replay(start_duty):
    duty, alert = await start_duty(operations={"second_approval": False}), cap()
    await duty.send(alert)
    await duty.gateway.pass_time(1800)

    assert outcomes(await duty.ask("replays", alert, partners=["carrier"])) == {"carrier": "queued"}
    assert len(await duty.broadcasts()) == 2


async def test_a_missing_area_still_holds_a_replay(start_duty):
    duty, alert = (
        await start_duty(operations={"second_approval": False}),
        cap(polygon=None, area="?"),
    )
    await duty.send(alert)
    terms = {"partners": ["carrier"]}

    assert outcomes(await duty.ask("replays", alert, **terms, status=409)) == {
        "carrier": "still_held"
    }
    await duty.ask("holds/discard", alert, status=200)
    assert outcomes(await duty.ask("replays", alert, **terms)) == {"carrier": "no_usable_area"}
    assert await duty.broadcasts() == []


@pytest.mark.parametrize("meanwhile", ["cancel", "lapse", "reject", "disable", "filter", "twin"])
async def test_an_approval_is_checked_again_when_it_is_given(start_duty, meanwhile):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)
    asked = await duty.ask("replays", alert, partners=["carrier"])
    replaced_by = None
    match meanwhile:
        case "cancel":
            replaced_by = await duty.send(cancel(alert))
        case "lapse":
            await duty.gateway.pass_time(601)
        case "reject":
            await duty.ask(f"requests/{asked['id']}/reject", status=200)
        case "disable":
            store = duty.gateway.service.store
            await change_user(store, "first", disabled=True, actor="admin")
        case "filter":
            await duty.gateway.reload(partner=duty.partners(carrier={"counties": ["金門縣"]}))
        case "twin":
            await duty.approve(await duty.ask("replays", alert, partners=["carrier"], reason="too"))
    before = await duty.broadcasts()

    refusal = await duty.approve(asked, status=409)

    codes = {"lapse": "lapsed", "reject": "closed", "disable": "author-gone"}
    assert refusal["code"] == codes.get(meanwhile, "changed")
    assert refusal["replaced_by"] == replaced_by
    assert await duty.broadcasts() == before


async def test_a_double_click_replays_once_even_on_two_nodes(
    start_duty, postgres_url, tmp_path, cleanup
):
    duty, alert = await start_duty(database=postgres_url), cap()
    other = InProcessGateway(tmp_path / "other", duty.partners(), database=postgres_url)
    elsewhere = Person(await cleanup.enter_async_context(other), "first", duty.first.token)
    key = await duty.send(alert)
    body = {"alert": key, "partners": ["portal"], "reason": "twice"}

    clicks = (person.post("/api/v1/replays", body) for person in [duty.first, elsewhere] * 3)
    answers = [answer.json for answer in await asyncio.gather(*clicks)]
    await duty.gateway.settled()
    answers.append((await duty.first.post("/api/v1/replays", body)).json)

    assert sorted(answer["repeated"] for answer in answers) == [False] + [True] * 6
    assert len({answer["id"] for answer in answers}) == 1
    assert len(duty.portal.accepted) == 2


async def test_an_idempotency_key_outlasts_the_short_window(start_duty):
    duty = await start_duty()
    body = {"alert": await duty.send(cap()), "partners": ["portal"], "reason": "again"}

    async def replay(body, **headers):
        answer = await duty.first.request("POST", "/api/v1/replays", json=body, headers=headers)
        await duty.gateway.settled()
        await duty.gateway.pass_time(31)
        return answer.json

    key = {"Idempotency-Key": "k"}
    answers = [await replay(body), await replay(body), await replay(body, **key)]
    assert [answer["repeated"] for answer in answers] == [False] * 3
    assert (await replay(body, **key))["repeated"]
    assert (await replay(body | {"partners": ["tv"]}, **key))["code"] == "key-reused"


@pytest.mark.parametrize("end", [cancel, update, None])
async def test_an_alert_that_is_over_is_refused_with_a_pointer(start_duty, end):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)
    successor = end and await duty.send(end(alert, identifier="successor"))
    await duty.gateway.pass_time(0 if end else 3601)

    for dry_run in (True, False):
        refusal = await duty.ask("replays", alert, dry_run=dry_run, status=409)
        assert (refusal["code"], refusal["replaced_by"]) == ("not-live", successor)
        assert ("successor" if end else "expired") in refusal["detail"]


async def test_a_stopped_alert_is_refused_while_its_stop_is_still_being_tried(start_duty):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)
    duty.carrier.script(Status(503))
    await duty.ask("stops", alert)

    for dry_run in (True, False):
        assert (await duty.ask("replays", alert, dry_run=dry_run, status=409))["code"] == "not-live"
    [stop] = await duty.gateway.deliveries(partner="carrier", kind="stop")
    refusal = await duty.ask("replays", delivery=stop.id, status=409)
    assert outcomes(refusal) == {"carrier": "stop_pending"}


@pytest.mark.parametrize(
    ("changes", "channels", "why"),
    [
        ({"channel": "14,0"}, None, "channel_not_selected"),
        ({"status": "Exercise"}, None, "no_exercises"),
        ({"scope": "Restricted", "restriction": "carrier"}, None, "not_named"),
        ({}, ["web", "tv"], "source_not_allowed"),
        ({"status": "Test"}, None, None),
    ],
)
async def test_a_replay_cannot_do_what_routing_forbids(start_duty, changes, channels, why):
    source = SOURCE | ({"channels": channels} if channels else {})
    duty = await start_duty(source=[source], operations={"second_approval": False})
    await duty.send(alert := cap(**changes))

    refusal = await duty.ask("replays", alert, partners=["carrier"], status=409)

    assert outcomes(refusal) == {"carrier": why} if why else refusal["code"] == "not-live"
    assert await duty.gateway.deliveries(partner="carrier") == []


async def test_a_delivery_that_is_still_being_tried_is_not_doubled(start_duty):
    duty, alert = await start_duty(), cap()
    duty.portal.script(Status(503))
    await duty.gateway.accept(alert)

    refusal = await duty.ask("replays", alert, partners=["portal"], status=409)

    assert outcomes(refusal) == {"portal": "still_pending"}


async def test_nothing_is_sent_if_things_have_changed_since_the_dry_run(start_duty):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)
    foreseen = await duty.ask("replays", alert, partners=["tv"], dry_run=True, status=200)
    await duty.ask("replays", alert, partners=["tv"], reason="a colleague was quicker")
    await duty.gateway.settled()

    refusal = await duty.ask(
        "replays", alert, partners=["tv"], expect=foreseen["digest"], status=409
    )

    assert refusal["code"] == "changed"
    assert len(duty.tv.accepted) == 2


async def test_a_cancel_reaches_a_new_partner_and_the_replayed_broadcast(start_duty, http_partner):
    duty, alert, newcomer = await start_duty(), cap(), await http_partner()
    await duty.send(alert)
    await duty.gateway.reload(partner=[*duty.partners(), partner("new", "tv-push", newcomer)])
    await duty.approve(await duty.ask("replays", alert, partners=["new", "carrier"]))
    await duty.gateway.settled()

    await duty.send(cancel(alert))

    shown, stop = (received.json for received in newcomer.accepted)
    assert [earlier["id"] for earlier in stop["replaces"]] == [shown["id"]]
    first, again, stopped = (message.encode() for message in await duty.broadcasts())
    assert field(first, "identifier") + "," in field(again, "references")
    assert field(again, "identifier") + "," in field(stopped, "references")


async def test_all_that_failed_is_replayed_once_and_what_is_over_is_listed(start_duty, database):
    duty = await start_duty(database=database)
    old, fine, over, one, two = (cap(name) for name in ("old", "fine", "over", "one", "two"))
    await duty.send(fine)
    duty.portal.script(Status(400))
    await duty.send(old)
    await duty.gateway.pass_time(60)
    since = stamp(duty.gateway.clock())
    await duty.send(over, one, two)
    lifted = await duty.send(cancel(over))
    duty.portal.recover()
    terms = {"partners": ["portal"], "failed_since": since[:19]}

    done = await duty.ask("replays", **terms)
    await duty.gateway.settled()

    assert [(s["identifier"], s["outcome"], s["replaced_by"]) for s in done["steps"]] == [
        ("over", "skipped", lifted),
        ("one", "queued", None),
        ("two", "queued", None),
    ]
    assert len(duty.portal.accepted) == 3
    again = await duty.ask("replays", **terms, reason="to be sure", status=409)
    assert [step["reason"] for step in again["steps"]] == ["cancelled", *["already_delivered"] * 2]


@pytest.mark.parametrize("by_operator", [True, False])
async def test_a_failed_stop_is_replayed_without_approval_after_the_end(start_duty, by_operator):
    duty, alert = await start_duty(), cap()
    await duty.send(alert)
    duty.carrier.script(Status(400))
    await (duty.ask("stops", alert) if by_operator else duty.send(cancel(alert)))
    await duty.gateway.settled()
    duty.carrier.recover()
    await duty.gateway.pass_time(7 * 3600)
    [failed] = await duty.gateway.deliveries(state="failed")

    done = await duty.ask("replays", delivery=failed.id)

    assert (done["state"], done["steps"][0]["action"]) == ("queued", "stop")
    shown, stop = (message.encode() for message in await duty.broadcasts())
    assert field(stop, "msgType") == "Cancel"
    assert field(shown, "identifier") + "," in field(stop, "references")


async def test_a_failed_stop_is_not_replayed_over_a_newer_warning(start_duty):
    duty = await start_duty(portal={"counties": ["花蓮縣"]})
    alert = cap()
    moved_away = update(alert, polygon=TAIPEI, area="臺北市")
    await duty.send(alert)
    duty.portal.script(Status(400), times=1)
    await duty.send(moved_away, update(moved_away))

    refusal = await duty.ask("replays", partners=["portal"], failed_since=AN_HOUR_AGO, status=409)

    assert outcomes(refusal) == {"portal": "overtaken"}


async def test_only_the_failed_batch_of_a_mailing_list_is_replayed(start_duty, mail_server):
    mail, readers = await mail_server(), [f"{name}@example.org" for name in "abc"]
    duty = await start_duty(partner("list", "email", mail, to=readers, batch_size=1))
    mail.refuse = dict.fromkeys(readers[1:], 550)
    await duty.send(cap())
    mail.refuse.clear()
    second, _ = await duty.gateway.deliveries(state="failed")

    await duty.ask("replays", delivery=second.id)
    await duty.gateway.settled()
    await duty.ask("replays", partners=["list"], failed_since=AN_HOUR_AGO)
    await duty.gateway.settled()

    assert [reader for taken in mail.accepted for reader in taken.recipients] == readers


async def test_a_text_keeps_its_place_when_another_of_the_alert_has_expired(start_duty):
    duty = await start_duty()
    duty.tv.script(Status(400))
    await duty.send(cap(infos=[info(tv_text="短的", expires=60), info(tv_text="長的")]))
    duty.tv.recover()
    await duty.gateway.pass_time(120)
    short, long = await duty.gateway.deliveries(partner="tv")

    assert outcomes(await duty.ask("replays", delivery=short.id, status=409)) == {
        "tv": "alert_expired"
    }
    await duty.ask("replays", delivery=long.id)

    [taken] = await duty.tv.wait_for_accepted(1)
    assert taken.json["text"] == "長的"


async def test_a_request_that_cannot_be_meant_is_refused_with_its_cause(start_duty):
    duty = await start_duty(source=[SOURCE | {"senders": ["*"]}])
    await duty.send(cap("shared"), cap("shared", sender="other@example.org"), cap("x"))
    for terms, status, cause in [
        ({"identifier": "x", "reason": "  "}, 400, "reason"),
        ({"identifier": "x", "reason": None}, 400, "give a reason"),
        ({"identifier": "x", "dryrun": True}, 400, "did you mean dry_run"),
        ({"identifier": "x", "partners": []}, 400, "partners"),
        ({"identifier": "x", "delivery": 1}, 400, "exactly one"),
        ({"failed_since": AN_HOUR_AGO}, 400, "needs partners"),
        ({"delivery": 2**70}, 400, "delivery"),
        ({"identifier": "x", "partners": ["carier"]}, 422, "known: carrier"),
        ({"identifier": "shared"}, 422, "name the sender"),
        ({"identifier": "x", "sender": "nobody"}, 404, "from nobody"),
        ({"delivery": 10**12}, 404, "no delivery"),
    ]:
        assert cause in (await duty.ask("replays", status=status, **terms))["detail"]
    assert await duty.gateway.audit(kind="requested") == []
