"""What stops an alert before it reaches anybody."""

import asyncio
import time

from tests.support.alerts import cancel, cap, update
from tests.support.carriers import on_air, told
from tests.support.gateway import SOURCE, partner


async def test_tests_drafts_acks_and_expired_alerts_are_recorded_and_sent_to_nobody(every_channel):
    world = await every_channel({"exercises": True})
    cases = {
        "not_for_dissemination": [cap(status=s) for s in ("Test", "Draft", "System")],
        "ack_or_error": [cap(msg_type=t) for t in ("Ack", "Error")],
        "already_expired": [cap(sent=time.time() - 120, expires=60)],
    }

    for reason, documents in cases.items():
        for document in documents:
            answer = await world.deliver(document)
            assert (answer["state"], answer["reason"]) == ("recorded", reason)

    assert len(await world.gateway.alerts()) == 6
    assert world.counts() == [0, 0, 0, 0]
    assert (await world.gateway.site("/alerts.json")).json["items"] == []


async def test_an_exercise_goes_marked_to_those_who_take_exercises(start, http_partner):
    drilling, real = await http_partner(), await http_partner()
    gateway = await start(
        partner("drilling", "cbc-cap", drilling, exercises=True), partner("real", "cbc-cap", real)
    )

    answer = await gateway.accept(cap(status="Exercise"))
    await gateway.settled()

    assert answer["passed_over"] == {"real": "no_exercises"}
    assert on_air(drilling)[0].startswith("【演習")
    assert real.received == []
    assert (await gateway.site("/alerts.json")).json["items"] == []
    assert (await gateway.site("/tv.json")).json == []


async def test_an_alert_that_is_not_public_goes_only_to_partners_named_for_it(start, http_partner):
    named, other, carrier = [await http_partner() for _ in range(3)]
    gateway = await start(
        partner("police", "webhook", named, audiences=["警政署"]),
        partner("other", "webhook", other),
        partner("carrier", "cbc-cap", carrier),
    )

    await gateway.accept(
        cap(scope="Private", addresses="police carrier"),
        cap(scope="Restricted", restriction="警政署"),
        cap(scope="Restricted", restriction="消防署"),
    )
    await gateway.settled()

    assert [len(p.received) for p in (named, other, carrier)] == [2, 0, 0]
    assert (await gateway.site("/alerts.json")).json["items"] == []


async def test_a_private_update_for_others_is_not_shown_to_who_got_the_first(start, http_partner):
    police = await http_partner()
    gateway = await start(partner("police", "webhook", police))
    first = cap(scope="Private", addresses="police")
    await gateway.accept(first)
    await gateway.settled()

    await gateway.accept(update(first, identifier="hush", scope="Private", addresses="army"))
    await gateway.settled()

    assert police.received[1].json["data"]["cause"] == "replaced"
    assert "hush" not in police.received[1].text


async def test_the_same_alert_in_another_serialisation_is_a_duplicate(every_channel):
    world = await every_channel()
    document = cap()
    other_form = document.replace(b"\n", b"\r\n  ").replace(b"<info>", b"<!-- again --><info>")

    answers = await asyncio.gather(*map(world.gateway.post, [document, other_form, document]))
    await world.gateway.settled()

    assert sorted(answer.status for answer in answers) == [200, 200, 202]
    assert world.counts() == [1, 1, 1, 1]


async def test_other_content_under_the_same_name_is_a_conflict_and_is_kept(every_channel):
    world = await every_channel()
    now = time.time()
    await world.deliver(cap("twice", sent=now))
    changed = cap("twice", sent=now, cmam_text="別的文字")

    answer = await world.gateway.post(changed)

    assert (answer.status, answer.json["code"]) == (409, "conflict")
    (entry,) = await world.gateway.audit(kind="conflict")
    assert entry["size"] == len(changed)
    assert world.counts() == [1, 1, 1, 1]


async def test_a_copy_from_a_lesser_source_does_not_cost_the_broadcast(every_channel):
    relay = SOURCE | {"name": "relay", "token": "relay", "channels": ["web", "email", "tv"]}
    world = await every_channel(source=[SOURCE, relay])
    document = cap("storm")

    first = await world.gateway.post(document, "relay")
    second, third = await world.gateway.post(document), await world.gateway.post(document)
    await world.gateway.settled()

    assert first.json["passed_over"] == {"carrier": "source_not_allowed"}
    assert (second.status, third.status) == (200, 200)
    assert told(world.carrier) == [("Alert", "storm")]
    assert world.counts() == [1, 1, 1, 1]


async def test_an_update_from_a_source_that_may_not_broadcast_leaves_the_old_warning_on_air(
    every_channel,
):
    relay = SOURCE | {"name": "relay", "token": "relay", "channels": ["web", "email", "tv"]}
    world = await every_channel(source=[SOURCE, relay])
    storm = cap("storm", cmam_text="old warning")
    await world.deliver(storm)

    answer = await world.gateway.post(update(storm, cmam_text="new warning"), "relay")
    await world.gateway.settled()

    assert answer.status == 202
    assert on_air(world.carrier) == ["old warning"]
    assert len(world.hook.accepted) == 2


async def test_only_its_own_agency_and_kind_can_end_an_alert(every_channel):
    source = SOURCE | {"senders": ["*"]}
    routing = {"agencies": [["*@cwa.gov.tw", "*@cwb.gov.tw"]]}
    world = await every_channel({"exercises": True}, source=[source], routing=routing)
    storm = cap("storm")
    await world.deliver(
        storm,
        cancel(storm, status="Test"),
        cancel(storm, status="Exercise"),
        cancel(storm, scope="Private", addresses="hook"),
        cap(msg_type="Error", references=[storm]),
    )
    stranger = await world.deliver(cancel(storm, sender="someone@example.org"))

    assert "reference-other-sender" in [finding["code"] for finding in stranger["findings"]]
    assert (await world.gateway.alerts())["storm"].state == "live"
    assert world.counts() == [1, 1, 1, 1]

    await world.deliver(cancel(storm, sender="weather@cwb.gov.tw"))
    assert world.counts() == [2, 2, 2, 2]


async def test_a_strict_source_is_refused_any_departure(start):
    gateway = await start(source=[SOURCE | {"strict": True}])

    answer = await gateway.post(cap().replace(b">Actual<", b">actual<"))

    assert answer.status == 422
    assert "strict" in answer.json["detail"]
    assert await gateway.alerts() == {}
