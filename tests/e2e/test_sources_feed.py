import gzip
import logging
import ssl
import time
from itertools import pairwise

import pytest
import trustme
from aiohttp import web

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.delivery.sources.context import SourceContext
from tests.support.alerts import cancel, cap, field, moved_to_now
from tests.support.feeds import (
    ERROR_PAGE,
    LOG_IN,
    TOO_SOON,
    answer,
    atom,
    entry,
    feed,
    feed_server,
    more_polls,
    server_fixture,  # noqa: F401
    stall,
    state_of,
    until_recorded,
    until_state,
)
from tests.support.gateway import eventually, partner
from tests.support.samples import sample

KEY = "CWA-0A1B2C3D-KEEP-THIS-OUT-OF-LOGS"


@pytest.fixture
async def elsewhere():
    async with feed_server() as server:
        yield server


def publish(server, *documents, beside=()):
    entries = []
    for document in documents:
        path = f"/{field(document, 'identifier')}.cap"
        server.pages[path] = document
        entries.append(entry(path, updated=field(document, "sent")))
    server.pages["/index"] = atom(*beside, *entries)


async def test_a_new_entry_is_fetched_once_and_delivered_but_rings_no_phone(
    server, start_gateway, http_partner
):
    site, carrier = await http_partner(), await http_partner()
    publish(server)
    gateway = await start_gateway(
        partner("site", "tv-push", site), partner("cbc", "cbc-cap", carrier), source=[feed(server)]
    )
    await more_polls(server)
    publish(server, cap("storm"))
    await site.wait_for_accepted(1)
    await more_polls(server)
    assert len(server.requests("/storm.cap")) == 1
    assert server.not_modified >= 3
    assert [delivery.partner for delivery in await gateway.deliveries()] == ["site"]


@pytest.mark.parametrize(
    ("index", "linked", "path"),
    [
        (
            "ncdr-atom-active-2026-11-21.xml",
            "cwa-cold-2026-update.cap",
            "CWA/2026/coldSurge/fifows_cold-surge_202611211634.cap",
        ),
        (
            "ncdr-json-active-2026-11-02.json",
            "wra-reservoir-2026-update-duplicate-parameter.cap",
            "WRA/2026/ReservoirDis/WRA_ReservoirWarn_20261102081840_0001.cap",
        ),
    ],
)
async def test_ncdrs_real_indexes_lead_to_their_alerts_past_its_error_pages(
    server, start_gateway, index, linked, path
):
    listing = sample(f"feeds/{index}").replace(b"https://alerts.ncdr.nat.gov.tw", b"")
    alert = moved_to_now(sample(f"taiwan/{linked}"))
    for link in listing.split(b'"'):
        if link.endswith(b".cap"):
            server.pages[link.decode()] = sample("feeds/ncdr-404-page-big5.html")
    server.pages |= {"/index": listing, f"/Capstorage/{path}": alert}
    gateway = await start_gateway(source=[feed(server)])
    await until_recorded(gateway, field(alert, "identifier"))
    assert field(alert, "identifier") in (await gateway.site("/alerts.json")).text


async def test_one_cap_url_is_followed_as_it_changes(server, start_gateway):
    server.pages["/index"] = cap("first")
    gateway = await start_gateway(source=[feed(server)])
    await until_recorded(gateway, "first")
    server.pages["/index"] = answer(body=gzip.compress(cap("second")), Content_Encoding="gzip")
    await until_recorded(gateway, "second")
    await more_polls(server)
    assert await gateway.audit(kind="duplicate") == []


async def test_a_first_poll_sends_only_what_is_fresh_and_the_site_shows_the_rest(
    server, start_gateway, mail_server
):
    desk = await mail_server()
    hours_ago = {"sent": time.time() - 3 * 3600, "expires": 6 * 3600}
    old = cap("old", **hours_ago)
    publish(server, old, cap("fresh"))
    gateway = await start_gateway(partner("desk", "email", desk), source=[feed(server)])
    await until_recorded(gateway, "old", "fresh")
    assert '"old"' in (await gateway.site("/alerts.json")).text

    await more_polls(server)
    await gateway.stop()
    publish(server, old, cap("missed-while-down", **hours_ago))
    await gateway.start()
    await until_recorded(gateway, "missed-while-down")
    assert [row.identifier for row in await gateway.deliveries()] == ["fresh", "missed-while-down"]
    assert len(server.requests("/old.cap")) == 1


async def test_an_alert_listed_with_its_cancel_is_never_sent(
    server, start_gateway, http_partner, monkeypatch
):
    monkeypatch.setattr("gateway.delivery.sources.downloads._SLOW", 30)  # for a busy machine
    alert = cap("storm", sent=time.time() - 60)
    lifted = cancel(alert, identifier="lifted")
    publish(server, alert, lifted)

    async def slower(request):
        await eventually(lambda: server.requests("/storm.cap"))
        return web.Response(body=lifted)

    server.pages["/lifted.cap"] = slower
    tv = partner("tv", "tv-push", await http_partner())
    gateway = await start_gateway(tv, source=[feed(server)])
    await until_recorded(gateway, "storm", "lifted")
    assert await gateway.deliveries(kind="show") == []


async def test_bad_entries_are_recorded_once_and_the_rest_go_on(server, elsewhere, start_gateway):
    server.pages["/broken.cap"] = b"<alert><identifier>x</sender></alert>"
    bad = ["/broken.cap", f"{elsewhere.url}/a.cap", "file:///a.cap", "http://[", "<entry/>"]
    publish(server, cap("good"), beside=bad)
    gateway = await start_gateway(source=[feed(server)])
    await until_recorded(gateway, "good")

    async def all_refused():
        return len(await gateway.audit(kind="refused")) >= len(bad)

    await eventually(all_refused)
    await more_polls(server)
    await gateway.reload()
    publish(server, cap("next"), beside=bad)
    await until_recorded(gateway, "next")
    await more_polls(server)
    refusals = await gateway.audit(kind="refused")
    assert sorted(refusal["code"] for refusal in refusals) == ["bad-entry"] * 4 + ["malformed"]
    assert elsewhere.seen == []


async def test_a_file_that_is_not_there_yet_is_tried_again(server, start_gateway):
    alerts = {name: cap(name) for name in ("absent", "page", "torso", "large")}
    publish(server, *alerts.values())
    ready = dict(server.pages)
    server.pages |= {
        "/absent.cap": 404,
        "/page.cap": ERROR_PAGE,
        "/torso.cap": alerts["torso"][:300],
        "/large.cap": answer(body=gzip.compress(b" " * (MAX_BYTES + 1)), Content_Encoding="gzip"),
    }
    gateway = await start_gateway(source=[feed(server)])
    await eventually(lambda: all(len(server.requests(f"/{n}.cap")) > 3 for n in alerts))
    server.pages |= ready
    await until_recorded(gateway, *alerts)
    absent, large, page, torso = sorted(r["message"] for r in await gateway.audit(kind="refused"))
    assert "HTTP 404" in absent
    assert "over the limit" in large
    assert "HTML page" in page
    assert "cut off" in torso


async def test_links_and_redirects_reach_another_host_only_if_allowed_and_without_the_key(
    server, elsewhere, start_gateway
):
    elsewhere.pages |= {"/a.cap": cap("linked"), "/b.cap": cap("moved")}
    server.pages["/b.cap"] = answer(302, Location=f"{elsewhere.url}/b.cap")
    publish(server, beside=["/b.cap"])
    gateway = await start_gateway(source=[feed(server, key=KEY)])
    await eventually(lambda: len(server.requests("/b.cap")) > 1)
    assert elsewhere.seen == []

    await gateway.reload(source=[feed(server, key=KEY, hosts=[elsewhere.url.split("//")[1]])])
    publish(server, beside=["/b.cap", f"{elsewhere.url}/a.cap"])
    await until_recorded(gateway, "linked", "moved")
    assert {seen.headers.get("Authorization") for seen in server.seen} == {KEY}
    assert {seen.headers.get("Authorization") for seen in elsewhere.seen} == {None}


async def test_no_failure_is_taken_for_an_empty_feed_or_shows_the_key(
    server, start_gateway, caplog
):
    async def not_http(request):
        request.transport.write(f"{request.path_qs}\r\n\r\n".encode())
        request.transport.close()
        return web.Response()

    failures = [
        (LOG_IN, "member's key"),
        (ERROR_PAGE, "HTML page"),
        (504, "HTTP 504"),
        (401, "check the key"),
        (f"bad key {KEY}".encode(), "bad key [secret]"),
        (answer(302, Location=f"/index?apikey={KEY}"), "too many times"),
        (not_http, "connection"),
        (stall, "no whole answer"),
    ]
    caplog.set_level(logging.DEBUG, logger="gateway")
    gateway = await start_gateway(source=[feed(server, f"/index?apikey={KEY}", deadline=1)])
    for page, problem in failures:
        server.pages["/index"] = page
        state = await until_state(gateway, "feed", lambda s, p=problem: p in (s.problem or ""))
        assert state.heard_at is None
    assert server.seen[0].query == f"apikey={KEY}"

    await gateway.pass_time(60)
    assert (await state_of(gateway, "feed")).stale
    publish(server)
    await until_state(gateway, "feed", lambda state: not (state.stale or state.problem))
    assert [link["up"] for link in await gateway.audit(kind="link")] == [False, True]
    assert "HTTP 504" in caplog.text
    assert KEY[:10] not in caplog.text + str(await gateway.audit())


async def test_a_rate_limit_refusal_pauses_the_feed_for_3_seconds(server, elsewhere, start_gateway):
    server.pages["/index"], elsewhere.pages["/index"] = TOO_SOON, 429
    gateway = await start_gateway(source=[feed(server), feed(elsewhere, name="other")])
    await until_state(gateway, "feed", lambda state: "close together" in (state.problem or ""))
    publish(server, cap("after"))
    await until_recorded(gateway, "after")
    await eventually(lambda: len(elsewhere.seen) > 1)
    assert server.seen[1].time - server.seen[0].time >= 3
    assert elsewhere.seen[1].time - elsewhere.seen[0].time >= 3


async def test_feeds_at_one_host_share_its_gap_and_news_overtakes_a_backlog(server, start_gateway):
    backlog = [cap(f"old-{n}", sent=time.time() - 7200 - n) for n in range(100)]
    publish(server, *backlog)
    server.pages["/other"] = atom()
    gateway = await start_gateway(source=[feed(server, gap=0.1), feed(server, "/other", name="b")])
    await until_recorded(gateway, "old-0")
    publish(server, *backlog, cap("news"))
    await until_recorded(gateway, "news")
    assert not server.requests("/old-99.cap")
    times = [seen.time for seen in server.seen]
    # On a busy machine one request may arrive late, and so close to the next.
    gaps = sorted(later - earlier for earlier, later in pairwise(times))
    assert gaps[len(gaps) // 2] >= 0.1


async def test_a_stalled_feed_or_file_delays_no_other(server, elsewhere, start_gateway):
    elsewhere.pages["/index"] = stall
    stalled = [f"/stalled-{n}.cap" for n in range(4)]
    server.pages |= dict.fromkeys(stalled, stall)
    publish(server, beside=stalled)
    sources = [feed(elsewhere, name="stalled", deadline=600), feed(server, deadline=600)]
    gateway = await start_gateway(source=sources)
    await eventually(lambda: elsewhere.seen and all(map(server.requests, stalled)))
    publish(server, cap("urgent"), beside=stalled)
    await until_recorded(gateway, "urgent")
    assert len(elsewhere.seen) == 1


async def test_a_date_serves_as_the_condition_once_its_second_is_over(server, start_gateway):
    modified = "Wed, 22 Apr 2026 06:53:00 GMT"
    server.pages["/index"] = answer(body=atom(), Last_Modified=modified, Date=modified)
    await start_gateway(source=[feed(server)])
    await more_polls(server)
    assert not any("If-Modified-Since" in seen.headers for seen in server.seen)
    server.pages["/index"] = answer(body=atom(), Last_Modified=modified)
    await eventually(lambda: server.seen[-1].headers.get("If-Modified-Since") == modified)


async def test_https_checks_the_certificate_and_never_steps_down_to_http(start_gateway, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with feed_server(tls) as server:
        server.pages["/a.cap"] = cap("safe")
        publish(server, beside=[server.url.replace("https", "http") + "/a.cap"])
        gateway = await start_gateway(source=[feed(server)])
        await until_state(gateway, "feed", lambda state: "ca_file" in (state.problem or ""))
        await gateway.reload(source=[feed(server, ca_file="ca.pem")])
        await until_recorded(gateway, "safe")


async def test_an_entry_that_could_not_be_stored_is_not_lost(server, start_gateway, monkeypatch):
    submit, faults = SourceContext.submit, [RuntimeError("a fault of ours")]

    async def failing_once(*arguments, **options):
        if faults:
            raise faults.pop()
        return await submit(*arguments, **options)

    monkeypatch.setattr(SourceContext, "submit", failing_once)
    publish(server, cap("storm"))
    await until_recorded(await start_gateway(source=[feed(server)]), "storm")
    assert len(server.requests("/storm.cap")) == 2


async def test_one_node_polls_and_another_carries_on_from_there(
    server, postgres_url, start_process, tmp_path
):
    first = cap("first")
    publish(server, first)
    elder, younger = [
        await start_process(
            folder=tmp_path / node, database=postgres_url, source=[feed(server, key=node)]
        )
        for node in ("elder", "younger")
    ]
    await until_recorded(younger, "first")
    await more_polls(server, 10)
    assert {seen.headers["Authorization"] for seen in server.seen} == {"elder"}
    await elder.stop()
    publish(server, first, cap("second"))
    await until_recorded(younger, "second")
    assert len(server.requests("/first.cap")) == 1
