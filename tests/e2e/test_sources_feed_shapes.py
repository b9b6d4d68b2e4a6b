"""Feeds that are paged, undated, lists, empty, crowded or behind a proxy."""

import ssl
import time

import pytest
import trustme

from tests.support.alerts import cap, field, moved_to_now, stamp
from tests.support.envelopes import bare, edxl
from tests.support.feeds import (
    answer,
    atom,
    entry,
    feed,
    feed_server,
    more_polls,
    server_fixture,  # noqa: F401
    state_of,
    until_recorded,
    until_state,
)
from tests.support.gateway import eventually, partner
from tests.support.programs import tinyproxy
from tests.support.samples import sample, shared


def page(server, path, *documents, then=None):
    entries = [f'<link rel="next" href="{then}"/>'] if then else []
    for document in documents:
        link = f"/{field(document, 'identifier')}.cap"
        server.pages[link] = document
        entries.append(entry(link, updated=field(document, "sent")))
    server.pages[path] = atom(*entries)


async def test_a_later_page_is_read_though_the_first_is_unchanged_and_a_loop_ends(
    server, start_gateway
):
    page(server, "/index", cap("one"), then="/2")
    page(server, "/2", cap("two"), then="/index")
    gateway = await start_gateway(source=[feed(server)])
    await until_recorded(gateway, "one", "two")
    page(server, "/2", cap("three"), then="/2")
    await until_recorded(gateway, "three")
    await more_polls(server)
    assert (await state_of(gateway, "feed")).problem is None
    assert len(server.requests("/one.cap")) == 1


async def test_a_page_that_fails_is_reported_and_its_backlog_stays_backlog(
    server, start_gateway, http_partner
):
    page(server, "/index", cap("fresh"), then="/2")
    site = partner("site", "tv-push", await http_partner())
    gateway = await start_gateway(site, source=[feed(server)])
    await until_recorded(gateway, "fresh")
    await until_state(gateway, "feed", lambda s: s.problem == "page 2 of the index: HTTP 404")
    await gateway.reload()
    page(server, "/2", cap("old", sent=time.time() - 7200, expires=36000))
    await until_recorded(gateway, "old")
    assert [row.identifier for row in await gateway.deliveries()] == ["fresh"]


async def test_pages_past_the_limit_are_a_problem_unless_they_are_history(server, start_gateway):
    page(server, "/index", cap("one"), then="/2")
    page(server, "/2", cap("two"), then="/3")
    gateway = await start_gateway(source=[feed(server, max_pages=2)])
    await until_recorded(gateway, "one", "two")
    await until_state(gateway, "feed", lambda state: "raise max_pages" in (state.problem or ""))
    page(server, "/2", cap("last-week", sent=time.time() - 7 * 86400), then="/3")
    await until_state(gateway, "feed", lambda state: not state.problem)
    assert not server.requests("/3")


@pytest.mark.parametrize("naming", ["", "<id>latest</id>"])
async def test_a_fixed_link_is_fetched_at_each_poll_and_each_alert_taken_once(
    server, start_gateway, naming
):
    server.pages["/index"] = atom(f'<entry>{naming}<link href="/latest.cap"/></entry>')
    gateway = await start_gateway(source=[feed(server)])
    second = cap("second")
    for latest in (404, cap("first"), answer(204), answer(body=second)):
        server.pages["/latest.cap"] = latest
        target = len(server.requests("/latest.cap")) + 2
        await eventually(lambda t=target: len(server.requests("/latest.cap")) >= t)
    await until_recorded(gateway, "first", "second")
    await more_polls(server)
    await gateway.reload()
    await more_polls(server)
    assert await gateway.audit(kind="duplicate") == []


async def test_each_alert_of_a_list_is_taken_once_also_behind_a_link(server, start_gateway):
    one, two = cap("one"), cap("two")
    server.pages["/index"] = edxl(one, two)
    gateway = await start_gateway(source=[feed(server)])
    await until_recorded(gateway, "one", "two")
    server.pages["/index"] = edxl(one, two, cap("three"), stamped=stamp(time.time()))
    await until_recorded(gateway, "three")
    server.pages["/list"] = b"<alerts>%s%s</alerts>" % (bare(cap("four")), bare(cap("five")))
    server.pages["/index"] = atom("/list")
    await until_recorded(gateway, "four", "five")
    assert await gateway.audit(kind="duplicate") == []


async def test_real_lists_and_the_shared_cases_are_taken_whole(server, start_gateway):
    server.pages |= {
        "/australia": sample("more/australia-edxl-59-alerts.xml"),
        "/sweden": sample("more/sweden-list-of-17-alerts.xml"),
        "/edxl": moved_to_now(shared("cases/edxl-feed.xml").read_bytes()),
        "/paged": shared("cases/paged-feed.xml").read_bytes(),
    }
    sources = [feed(server, path, name=path[1:], interval=60) for path in server.pages]
    server.pages["/page1.cap"] = cap("page1")
    page(server, "/p2", cap("page2"))
    gateway = await start_gateway(source=sources)

    async def all_in():
        return len(await gateway.alerts()) == 59 + 17 + 2 + 2

    await eventually(all_in)


async def test_204_is_a_quiet_day(server, start_gateway):
    server.pages["/index"] = answer(204)
    gateway = await start_gateway(source=[feed(server)])
    assert (await until_state(gateway, "feed", lambda state: state.heard_at)).problem is None


async def test_an_accepted_agency_goes_first_and_a_wrong_guess_loses_nothing(server, start_gateway):
    def listed(name, author, document, age=0):
        server.pages[f"/{name}.cap"] = document
        written = entry(f"/{name}.cap", name=name, updated=stamp(time.time() - age))
        return written.replace("<link", f"<author><name>{author}</name></author><link")

    server.pages["/index"] = atom(
        *(listed(f"WRA_{n}", "水利署", cap(sender="ddmt01@wra.gov.tw")) for n in range(20)),
        listed("CWA-1", "中央氣象署", cap("warning"), age=60),
        listed("WRA_misfiled", "水利署", cap("misfiled"), age=120),
    )
    gateway = await start_gateway(source=[feed(server, senders=["*@cwa.gov.tw"], gap=0.01)])
    await until_recorded(gateway, "warning", "misfiled")
    files = [seen.path for seen in server.seen if seen.path != "/index"]
    assert (files[0], len(files)) == ("/CWA-1.cap", 22)


@pytest.mark.parametrize("secure", [False, True])
async def test_a_feed_is_followed_through_a_real_proxy(start_gateway, tmp_path, secure):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with feed_server(tls if secure else None) as server:
        page(server, "/index", cap("storm"))
        with tinyproxy(tmp_path, "agency", "pr0xy-hunter2") as port:

            def through(password):
                proxy = f"http://agency:{password}@127.0.0.1:{port}"
                return [feed(server, proxy=proxy, ca_file="ca.pem")]

            gateway = await start_gateway(source=through("wrong-hunter2"))
            await until_state(gateway, "feed", lambda s: "login in proxy" in (s.problem or ""))
            assert server.seen == []
            await gateway.reload(source=through("pr0xy-hunter2"))
            await until_recorded(gateway, "storm")
        await until_state(gateway, "feed", lambda s: "cannot be reached" in (s.problem or ""))
    assert not any("Proxy-Authorization" in seen.headers for seen in server.seen)
    assert "hunter2" not in str(await gateway.audit())
