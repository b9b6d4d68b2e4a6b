"""From a POST to `cap-gateway serve` to phones, TV, the web and email."""

import hashlib

import pytest

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.alerts.cap.reader import read
from gateway.simulator import Stall, Status
from tests.support.alerts import CMAM_TEXT, cap, moved_to_now
from tests.support.gateway import SOURCE, partner
from tests.support.samples import sample

REAL = "taiwan/cwa-thunderstorm-20240422-1453-cell-and-web.cap"
REAL_WEB_ONLY = "taiwan/cwa-thunderstorm-20240422-1424-web-only.cap"


@pytest.mark.parametrize("real", [False, True], ids=["our own", "real"])
async def test_a_thunderstorm_reaches_every_channel(real, start_process, http_partner, mail_server):
    document = moved_to_now(sample(REAL)) if real else cap()
    sent = read(document).alert
    (info,) = sent.infos
    steady, shaky, station, hook = [await http_partner() for _ in range(4)]
    mail = await mail_server()
    shaky.script(Status(503), times=2)
    shaky.script(Stall(), times=1)
    gateway = await start_process(
        partner("steady", "cbc-cap", steady),
        partner("shaky", "cbc-cap", shaky, deadline=60),
        partner("station", "tv-push", station),
        partner("hook", "webhook", hook),
        partner("desk", "email", mail),
    )

    answer = await gateway.accept(document)

    assert [d["partner"] for d in answer["deliveries"]] == [
        *("steady", "shaky", "station", "hook", "desk")
    ]
    # All the others are served while the shaky carrier still has not taken it.
    for name in ("steady", "station", "hook", "desk"):
        await gateway.settled(partner=name)
    await shaky.wait_for(3)
    shaky.release()
    await gateway.settled()
    for carrier in (steady, shaky):
        (broadcast,) = read(carrier.received[-1].body).alert.infos
        assert broadcast.description == info.parameter("CMAMtext")
        assert broadcast.areas[0].polygons == info.areas[0].polygons
    assert len({(r.body, r.headers["Idempotency-Key"]) for r in shaky.received}) == 1
    assert info.parameter("TVtext") in station.received[0].json.values()
    assert sent.identifier in hook.received[0].text
    assert info.instruction[:10] in mail.received[0].mail.get_body(("html",)).get_content()
    assert info.headline in (await gateway.site("/")).text
    for path in ("/alerts.json", "/feed.atom"):
        assert sent.key in (await gateway.site(path)).text
    for path in ("/tv.json", "/tv.rss", "/tv.txt"):
        assert info.parameter("TVtext") in (await gateway.site(path)).text

    story = await gateway.audit(identifier=sent.identifier)
    assert story[0]["kind"] == "received"
    assert story[0]["digest"] == hashlib.sha256(document).hexdigest()
    tries = [e for e in story if e["kind"] == "attempt" and e["partner"] == "shaky"]
    assert [e["outcome"] for e in tries] == ["retry", "retry", "delivered"]
    assert "503" in tries[0]["reply"]
    assert tries[0]["duration_ms"] > 0
    assert tries[0]["digest"] == hashlib.sha256(shaky.received[0].body).hexdigest()


@pytest.mark.parametrize("real", [False, True], ids=["our own", "real"])
async def test_cmam_text_alone_rings_no_phone(real, start_gateway, http_partner):
    document = moved_to_now(sample(REAL_WEB_ONLY)) if real else cap(channel="14,0")
    assert b"CMAMtext" in document
    carrier, hook = await http_partner(), await http_partner()
    gateway = await start_gateway(partner("c", "cbc-cap", carrier), partner("w", "webhook", hook))

    answer = await gateway.accept(document)
    await gateway.settled()

    assert answer["passed_over"] == {"c": "channel_not_selected"}
    assert (len(carrier.received), len(hook.received)) == (0, 1)


DOCTYPE = cap().replace(b"<alert", b'<!DOCTYPE alert [<!ENTITY a "b">]>\n<alert')


@pytest.mark.parametrize(
    ("body", "token", "status", "cause"),
    [
        (b"", SOURCE["token"], 400, "empty"),
        (b"<!DOCTYPE html><html><body>Bad gateway</body></html>", SOURCE["token"], 400, "HTML"),
        (cap()[:400], SOURCE["token"], 400, "cut"),
        (DOCTYPE, SOURCE["token"], 400, "DOCTYPE"),
        (cap(status="Maybe"), SOURCE["token"], 422, "status"),
        (cap(sender="someone@example.org"), SOURCE["token"], 403, "someone@example.org"),
        (cap(), "wrong", 401, "token"),
        (cap(), None, 401, "Bearer"),
        (b" " * (MAX_BYTES + 1), SOURCE["token"], 413, "limit"),
    ],
    ids=["empty", "html", "cut", "doctype", "status", "sender", "token", "no token", "large"],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
async def test_bad_input_is_named_and_audited_and_the_next_alert_goes_through(
    body, token, status, cause, start_gateway, http_partner
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("c", "cbc-cap", carrier))

    answer = await gateway.post(body, token)

    assert answer.status == status
    assert answer.headers["Content-Type"] == "application/problem+json"
    assert cause in answer.json["detail"]
    await gateway.accept(cap())
    await gateway.settled()
    assert [CMAM_TEXT in r.text for r in carrier.received] == [True]
    assert [entry["status"] for entry in await gateway.audit(kind="refused")] == [status]
