"""Open pages, crowds, and a store that goes away."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import aiohttp
import pytest

from gateway.server.http.descriptors import Shares
from gateway.server.site import events, feeds, in_force
from gateway.server.site.cached import Shelf
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import public
from tests.support.alerts import cap, info
from tests.support.gateway import eventually, free_port
from tests.support.site import page_of, texts, titles, tree
from tests.support.tools import tool


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway()


@asynccontextmanager
async def listening(site_url):
    """Gives a function that returns the next event's edition, or None once the stream ends."""
    async with aiohttp.ClientSession() as http, http.get(site_url + "/events") as stream:

        async def edition():
            event = await asyncio.wait_for(stream.content.readuntil(b"\n\n"), 30)
            return json.loads(event.removeprefix(b"data: "))["edition"] if event else None

        yield edition


async def edition_of_home(gateway):
    return (await tree(gateway, "/")).body.get("data-edition")


def counting(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or real(*args))
    return calls


async def test_open_pages_hear_of_a_public_alert_and_of_each_expiry(gateway):
    async with listening(gateway.site_url) as edition:
        heard = [await edition()]
        await gateway.accept(cap(status="Exercise"))
        assert await edition_of_home(gateway) == heard[0]
        await gateway.accept(cap(infos=[info(expires=60, tv_text=None), info(expires=120)]))
        for _ in range(3):
            heard.append(await edition())
            assert heard[-1] == await edition_of_home(gateway) != heard[-2]
            gateway.clock.ahead += 60


async def test_a_burst_makes_few_events_and_the_last_is_current(gateway):
    async with listening(gateway.site_url) as edition:
        await edition()
        started = time.monotonic()
        await gateway.accept(*(cap() for _ in range(40)))
        last, heard = await edition_of_home(gateway), 1
        while await edition() != last:
            heard += 1
        assert heard <= 1 + (time.monotonic() - started) / 0.25


async def test_a_quiet_stream_is_kept_alive_and_ends_cleanly_at_shutdown(gateway, monkeypatch):
    monkeypatch.setattr(events, "_KEEP_ALIVE", 0.01)
    async with listening(gateway.site_url) as edition:
        assert await edition() == await edition()
        await gateway.stop()
        while await edition():  # a stream that was cut off would raise
            pass


async def test_a_page_that_has_closed_gives_up_its_place(start_gateway, monkeypatch):
    monkeypatch.setattr(events, "shares", lambda: Shares(public=2, private=2))
    monkeypatch.setattr(events, "_KEEP_ALIVE", 0.01)
    gateway = await start_gateway()

    async def admitted():
        async with gateway.http.get(gateway.site_url + "/events") as stream:
            return stream.status == 200

    async with listening(gateway.site_url) as edition:
        await edition()
        assert not await admitted()
    await eventually(admitted)


async def test_events_pass_through_nginx_with_its_default_buffering(gateway, tmp_path):
    port = free_port()
    folders = "".join(
        f"{kind}_temp_path {tmp_path};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} "
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; "
        f"location / {{ proxy_pass {gateway.site_url}; }} }} }}"
    )
    command = (tool("nginx"), "-e", "stderr", "-c", tmp_path / "nginx.conf")
    nginx = await asyncio.create_subprocess_exec(*command)
    try:
        await eventually((tmp_path / "pid").exists)
        async with listening(f"http://127.0.0.1:{port}") as edition:
            await edition()
            await gateway.accept(cap())
            assert await edition() == await edition_of_home(gateway)
    finally:
        nginx.terminate()
        await nginx.wait()


async def test_the_site_works_only_when_asked_and_once_for_a_crowd(gateway, monkeypatch):
    asked = counting(monkeypatch, public, "changes")
    parsed = counting(monkeypatch, in_force, "entry_of")
    written = counting(monkeypatch, feeds, "_info")
    await gateway.accept(cap(), cap())
    assert (asked, parsed) == ([], [])
    await asyncio.gather(*(gateway.site(f"/alerts.json?nonce={n}") for n in range(20)))
    assert (len(asked), len(parsed), len(written)) == (1, 2, 2)
    await gateway.accept(cap())
    assert len(await titles(gateway)) == 3
    assert (len(asked), len(parsed)) == (2, 3)


def test_a_full_shelf_drops_what_was_used_longest_ago():
    shelf = Shelf(capacity=10)
    for key in "aab":
        shelf.put(key, key, 4)
    shelf.get("a")
    shelf.put("c", "c", 4)
    assert [shelf.get(key) for key in "abc"] == ["a", None, "c"]


async def refusing(query):
    raise StoreUnavailable("the disk is gone")


async def hanging(query):
    await asyncio.Event().wait()


@pytest.mark.parametrize("outage", [refusing, hanging])
async def test_without_the_store_the_last_known_alerts_stand_and_expire(gateway, outage):
    lasting = cap(headline="長")
    await gateway.accept(cap(headline="短", severity="Extreme", expires=60), lasting)
    await gateway.site("/tv.txt")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_force, "_READ_DEADLINE", 0.1)
        await gateway.accept(cap(headline="新", expires=7200))
        patch.setattr(gateway.service.store, "read", outage)
        answer = await gateway.site("/alerts.json")
        assert answer.json["stale"] and answer.headers["X-Alerts-Stale"] == "true"
        assert await titles(gateway) == ["短", "長"]
        assert texts(await tree(gateway, page_of(lasting)), "//h1") == ["長"]
        gateway.clock.ahead += 60
        assert await titles(gateway) == ["長"]
        gateway.clock.ahead += 3600
        assert texts(await tree(gateway, "/"), "//h1") == ["目前無法確認是否有警報"]
    assert await eventually(lambda: titles(gateway)) == ["新"]
    assert not (await gateway.site("/alerts.json")).json["stale"]


async def test_a_store_that_was_never_read_gives_503_and_not_an_all_clear(gateway, monkeypatch):
    monkeypatch.setattr(gateway.service.store, "read", refusing)
    for path in ("/", "/alerts.json", "/tv.txt", "/feed.atom", "/events"):
        assert (await gateway.site(path)).status == 503, path
    assert "這不代表沒有警報" in (await gateway.site("/")).text
