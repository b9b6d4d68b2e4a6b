"""Named proxies, deadlines and limits on connections."""

import asyncio
import logging
import resource
import socket
import sys
from contextlib import suppress

import pytest
from yarl import URL

from gateway.server.http import listener, rate_limit
from gateway.server.http.descriptors import Shares
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, TOKEN, eventually, partner

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: gateway\r\n\r\n"


@pytest.fixture
def connect(cleanup):
    async def connect(url):
        reader, writer = await asyncio.open_connection(URL(url).host, URL(url).port)
        cleanup.callback(writer.transport.abort)
        return reader, writer

    return connect


async def is_cut(reader):
    async with asyncio.timeout(30):
        with suppress(ConnectionError):
            await reader.read()
    return True


async def is_healthy(reader, writer):
    writer.write(HEALTH)
    return b"200 OK" in await reader.readuntil(b"}")


async def trickle(writer, beginning, piece):
    writer.write(beginning)
    while not writer.is_closing():
        writer.write(piece)
        await asyncio.sleep(0.02)


@pytest.mark.parametrize(
    ("proxies", "forwarded", "origin"),
    [
        ([], "203.0.113.7", "127.0.0.1"),
        (["10.0.0.0/8"], "203.0.113.7", "127.0.0.1"),
        (["127.0.0.1"], "203.0.113.7", "203.0.113.7"),
        (["127.0.0.1"], "192.0.2.1, 203.0.113.7", "203.0.113.7"),
        (["127.0.0.1", "10.0.0.0/8"], "192.0.2.1, 2001:DB8::7, 10.1.2.3", "2001:db8::7"),
        (["127.0.0.1", "10.0.0.0/8"], "203.0.113.7, ::ffff:10.1.2.3", "203.0.113.7"),
        (["127.0.0.1"], "192.0.2.1, unknown", "127.0.0.1"),
    ],
)
async def test_only_a_named_proxy_can_say_who_the_client_is(
    proxies, forwarded, origin, start_gateway
):
    gateway = await start_gateway(trusted_proxies=proxies)
    headers = {"X-Forwarded-For": forwarded}
    await gateway.request("POST", "/api/v1/alerts", token=TOKEN, data=cap(), headers=headers)
    assert [entry["origin"] for entry in await gateway.audit(kind="received")] == [origin]


async def test_cookies_are_secure_when_a_named_proxy_says_https(start_gateway):
    gateway = await start_gateway()

    async def secure(scheme):
        page = await gateway.request("GET", "/console/login", headers={"X-Forwarded-Proto": scheme})
        return "; Secure" in page.headers["Set-Cookie"]

    await gateway.reload(trusted_proxies=["127.0.0.1"])
    assert await secure("https")
    assert not await secure("http")


@pytest.mark.parametrize(
    ("written", "cause"), [("proxy.example", "write an address"), ("0.0.0.0/0", "anyone")]
)
async def test_a_proxy_must_be_an_address_or_a_network(written, cause, start_gateway):
    with pytest.raises(Exception, match=rf"trusted_proxies\[1\]: .*{cause}"):
        await start_gateway(trusted_proxies=[written])


@pytest.mark.parametrize("where", ["url", "site_url"])
async def test_silence_and_slow_headers_are_cut_off(where, start_gateway, connect, monkeypatch):
    monkeypatch.setattr(listener, "FIRST_REQUEST_DEADLINE", 0.3)
    url = getattr(await start_gateway(), where)
    (silent, _), (slow, writer) = await connect(url), await connect(url)
    await asyncio.wait_for(trickle(writer, b"GET / HTTP/1.1\r\nX-Slow: ", b"a"), 30)
    assert await is_cut(silent)
    assert await is_cut(slow)


async def test_a_later_request_has_a_deadline_of_its_own(start_gateway, connect, monkeypatch):
    monkeypatch.setattr(listener, "NEXT_REQUEST_DEADLINE", 1)
    reader, writer = await connect((await start_gateway()).url)
    assert await is_healthy(reader, writer)
    await asyncio.wait_for(trickle(writer, b"GET / HTTP/1.1\r\nX-Slow: ", b"a"), 30)
    assert await is_cut(reader)


async def test_a_connection_in_use_outlives_the_first_deadline(start_gateway, connect, monkeypatch):
    monkeypatch.setattr(listener, "FIRST_REQUEST_DEADLINE", 1)
    url = (await start_gateway()).url
    used = await connect(url)
    assert await is_healthy(*used)
    later, _ = await connect(url)
    assert await is_cut(later)
    assert await is_healthy(*used)


@pytest.mark.parametrize(
    ("beginning", "piece"),
    [
        (b"GET / HTTP/1.1\r\n", b"X-More: a\r\n" * 50),
        (b"POST /api/v1/alerts HTTP/1.1\r\nHost: a\r\nContent-Length: 999999999\r\n\r\n", b"a"),
    ],
    ids=["headers", "body without a token"],
)
async def test_an_endless_request_is_cut_off(beginning, piece, start_gateway, connect, monkeypatch):
    monkeypatch.setattr(listener, "_LINGERING", 0.2)
    reader, writer = await connect((await start_gateway()).url)
    await asyncio.wait_for(trickle(writer, beginning, piece), 30)
    assert await is_cut(reader)


async def test_malformed_requests_are_answered_and_not_logged(start_gateway, connect, caplog):
    gateway = await start_gateway()
    caplog.set_level(logging.INFO)
    post = f"POST /api/v1/alerts HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {TOKEN}".encode()
    for url in (gateway.url, gateway.site_url):
        for request in (b"GET /\0 HTTP/1.1", b"GET / HTTP/9", post + b"\0", post + b"a" * 9000):
            reader, writer = await connect(url)
            writer.write(request + b"\r\n\r\n")
            assert b" 400 " in await reader.readline()
    reader, writer = await connect(gateway.url)
    writer.write(post + b"\r\nContent-Length: 100\r\n\r\n<alert")
    writer.write_eof()
    assert await is_cut(reader)
    await gateway.stop()
    assert caplog.messages == []


async def test_a_full_listener_cuts_the_idlest_and_takes_the_alert(
    start_gateway, connect, monkeypatch, caplog
):
    monkeypatch.setattr(listener, "shares", lambda: Shares(public=3, private=3))
    gateway = await start_gateway()
    busy, idle, other = [await connect(gateway.url) for _ in range(3)]
    for connection in (idle, other, busy):
        assert await is_healthy(*connection)

    await gateway.accept(cap())

    assert await is_cut(idle[0])
    assert await is_healthy(*busy)
    assert await is_healthy(*other)
    assert "listen: full, with 3 connections" in caplog.text


def at_the_turnstile():
    def awaits_it(step):
        while step and getattr(step, "cr_code", None) is not rate_limit.RateLimit.wait.__code__:
            step = getattr(step, "cr_await", None)
        return bool(step)

    return sum(awaits_it(task.get_coro()) for task in asyncio.all_tasks())


async def test_sources_pass_those_who_wait_and_whoever_leaves_waits_no_more(
    start_gateway, connect, monkeypatch, caplog
):
    ncdr = SOURCE | {"name": "ncdr", "kind": "ncdr-push", "token": "the-secret-in-the-path"}
    gateway = await start_gateway(source=[SOURCE, ncdr])
    monkeypatch.setattr(rate_limit, "GAP", 3600)
    assert await is_healthy(*await connect(gateway.url))
    strangers = []
    for path in ("/api/v1/alerts", "/ncdr/ncdr/wrong", "/nowhere"):
        _, writer = await connect(gateway.url)
        writer.write(f"POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer a\r\n\r\n".encode())
        strangers.append(writer)
    await eventually(lambda: at_the_turnstile() == 3)

    await gateway.accept(cap())
    pushed = await gateway.request("POST", f"/ncdr/ncdr/{ncdr['token']}", data=cap())
    assert "True" in pushed.text
    assert (await gateway.site("/alerts.json")).status == 200

    for writer in strangers:
        writer.close()
    await eventually(lambda: at_the_turnstile() == 0)
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


async def test_an_operator_does_not_queue_behind_a_flood_from_elsewhere():
    gate, passed = rate_limit.RateLimit(), []

    async def ask(address):
        await gate.wait(address)
        passed.append(address)

    await asyncio.gather(*map(ask, ["flood"] * 10 + ["operator"]))
    assert passed.index("operator") <= 2


def with_few_descriptors(soft, hard):
    """The gateway's command, under a limit that the test's own process is spared."""
    start = (
        f"import resource, runpy; resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}));"
        "runpy.run_module('gateway', run_name='__main__')"
    )
    return sys.executable, "-c", start


@pytest.mark.skipif(sys.platform != "linux", reason="prlimit is Linux's")
async def test_a_crowd_on_both_listeners_leaves_descriptors_for_an_alert(
    start_process, http_partner, cleanup
):
    carrier, command = await http_partner(), with_few_descriptors(128, 384)
    gateway = await start_process(partner("carrier", "cbc-cap", carrier), command=command)
    assert resource.prlimit(gateway.process.pid, resource.RLIMIT_NOFILE) == (384, 384)

    for url, crowd in ((gateway.site_url, 450), (gateway.url, 150)):
        for _ in range(crowd):
            reader = cleanup.enter_context(socket.create_connection(("127.0.0.1", URL(url).port)))
            reader.sendall(b"GET /events HTTP/1.1\r\nHost: a\r\n\r\n")
    await eventually(lambda: gateway.log.count("the idlest are being cut") == 2)
    await gateway.accept(cap())

    await carrier.wait_for_accepted(1)
    assert (await gateway.site("/alerts.json")).json["items"]
    assert await gateway.stop() == 0
    assert "Too many open files" not in gateway.log
    assert '"error"' not in gateway.log
