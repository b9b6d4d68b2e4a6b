import asyncio
import gzip
import socket
import ssl
import tracemalloc
from contextlib import asynccontextmanager, suppress

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from channel_adapters import Attempt, Payload, Result
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.http.replies import retry_after
from channel_adapters.tls import diagnose
from gateway.server.event_loop import run
from gateway.simulator import Endless, HttpStandIn, Redirect, Reset, Stall, Status, Trickle

PAYLOAD = Payload("大雷雨".encode(), "text/plain; charset=utf-8")
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
TOKEN = "t0ken-that-must-stay-hidden"


@pytest.fixture
def link(cleanup):
    def link(*urls, **keys):
        made = HttpLink(HttpSettings(url=urls, **keys))
        cleanup.push_async_callback(made.close)
        return made

    return link


@pytest.fixture
async def partner(http_partner):
    return await http_partner()


@pytest.fixture
async def standby(http_partner):
    return await http_partner()


async def send(link, deadline=30, payload=PAYLOAD):
    async with asyncio.timeout(60):
        return await link.send(Attempt(payload, "key-1", deadline=deadline))


@asynccontextmanager
async def saying(*replies):
    """A server that answers each connection's requests with these bytes, and hangs up at None."""
    writers = []

    async def serve(reader, writer):
        writers.append(writer)
        with suppress(ConnectionError, asyncio.IncompleteReadError):
            for reply in replies:
                await reader.readuntil(PAYLOAD.body)
                if reply is None:
                    return writer.close()
                writer.write(reply)
        return None

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", writers
        for writer in writers:
            writer.transport.abort()


def reply_of(body, *headers, status=400):
    head = "\r\n".join([f"HTTP/1.1 {status} X", f"Content-Length: {len(body)}", *headers])
    return head.encode() + b"\r\n\r\n" + body


async def test_the_bytes_go_with_their_type_key_and_token(link, partner):
    outcome = await send(link(f"{partner.url}/in?site=1", token=TOKEN))
    (got,) = partner.received
    assert (outcome.result, outcome.reply) == (Result.DELIVERED, "HTTP 200: accepted")
    assert (got.method, got.path, got.body) == ("POST", "/in?site=1", PAYLOAD.body)
    assert got.headers["Content-Type"] == PAYLOAD.content_type
    assert got.headers["Idempotency-Key"] == "key-1"
    assert got.headers["Authorization"] == f"Bearer {TOKEN}"


async def test_a_urls_password_goes_to_that_url_alone(link, partner, standby):
    partner.script(Status(503))
    await send(link(partner.url.replace("//", "//user:p%40ss@"), standby.url))
    assert partner.received[0].headers["Authorization"] == "Basic dXNlcjpwQHNz"
    assert "Authorization" not in standby.received[0].headers


@pytest.mark.parametrize(
    ("result", "statuses"),
    [
        (Result.DELIVERED, [200, 201, 202]),
        (Result.UNKNOWN, [303, 409, 502, 504]),
        (Result.RETRY, [301, 307, 401, 403, 404, 408, 425, 429, 500, 503]),
        (Result.REJECTED, [400, 410, 413, 415, 422]),
    ],
)
async def test_each_status_has_its_result(link, partner, result, statuses):
    one = link(partner.url)
    for status in statuses:
        partner.script(Status(status))
        outcome = await send(one)
        assert (outcome.result, outcome.reply[:8]) == (result, f"HTTP {status}")


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("7", 7),
        ("Wed, 22 Apr 2026 06:00:30 GMT", 30),
        ("Wed Apr 22 06:01:00 2026", 60),
        ("Wed, 22 Apr 2020 06:00:00 GMT", 0),
        pytest.param("9" * 5000, 86_400, id="huge"),
        *((nonsense, None) for nonsense in ("", "-1", "nan", "²", "Wed, 99 Apr 2026 06:00:00 GMT")),
    ],
)
def test_retry_after_is_seconds_or_a_date_by_the_partners_clock(value, seconds):
    assert retry_after(value, "Wed, 22 Apr 2026 06:00:00 GMT") == seconds


async def test_the_wait_is_the_shortest_that_any_url_asks(link, partner, standby):
    partner.script(Status(429, retry_after=60))
    standby.script(Status(503, retry_after=7))
    assert (await send(link(partner.url))).retry_after == 60
    assert (await send(link(partner.url, standby.url))).retry_after == 7


async def test_neither_a_redirect_nor_a_proxy_diverts_it(link, partner, standby, monkeypatch):
    monkeypatch.setenv("http_proxy", standby.url)
    monkeypatch.setenv("no_proxy", "")
    partner.script(Redirect(standby.url, 307))
    assert "redirects are not followed" in (await send(link(partner.url))).reply
    assert standby.received == []


async def test_a_refused_connection_is_certainly_not_delivered(link, partner):
    await partner.down()
    outcome = await send(link(partner.url))
    assert outcome.result is Result.RETRY
    assert f"127.0.0.1:{partner.port}: connection refused" in outcome.reply


async def test_a_failed_name_lookup_is_named(link, partner, monkeypatch):
    async def no_such_name(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr("aiohttp.resolver.DefaultResolver.resolve", no_such_name)
    outcome = await send(link(f"http://localhost:{partner.port}"))
    assert outcome.result is Result.RETRY
    assert "name lookup failed" in outcome.reply


@pytest.mark.parametrize("behaviour", [Stall(), Trickle(0.01), Reset()], ids=repr)
async def test_a_request_without_a_status_may_have_arrived(link, partner, behaviour):
    partner.script(behaviour)
    assert (await send(link(partner.url), deadline=0.5)).result is Result.UNKNOWN


async def test_a_partner_that_never_reads_does_not_keep_the_connection(link):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        one = link(f"http://127.0.0.1:{deaf.getsockname()[1]}")
        outcome = await send(one, 0.5, Payload(bytes(20_000_000), "text/plain"))
        await asyncio.wait_for(one.close(), 30)
    assert outcome.result is Result.UNKNOWN


async def test_endless_replies_are_judged_by_their_status_in_flat_memory(link, partner):
    partner.script(Endless(200))
    one = link(partner.url)
    await send(one)
    tracemalloc.start()
    outcomes = [await send(one) for _ in range(30)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert {outcome.result for outcome in outcomes} == {Result.DELIVERED}
    assert len(outcomes[0].reply) < 250
    assert peak < 5_000_000


@pytest.mark.parametrize(
    ("reply", "result", "said"),
    [
        (b"HTTP/1.1 202 X\r\nContent-Length: 99\r\n\r\nand then sil", "delivered", "202: and then"),
        (reply_of(gzip.compress(bytes(10**7)), "Content-Encoding: gzip"), "rejected", "HTTP 400"),
        (
            reply_of("格式錯誤".encode("cp950"), "Content-Type: text/plain; charset=Big5"),
            "rejected",
            "格式錯誤",
        ),
        (b"220 mail.example ESMTP\r\n", "unknown", "not HTTP"),
        (b"HTTP/1.1 200 OK\r\n" + b"X: y\r\n" * 50_000, "unknown", "not HTTP"),
        (b"HTTP/1.1 100 Continue\r\n\r\n" + OK, "delivered", "HTTP 200"),
        (b"HTTP/1.1 204 X\r\n\r\n", "delivered", "HTTP 204"),
    ],
    ids=["half a body", "gzip", "Big5", "not HTTP", "endless headers", "100 first", "no body"],
)
async def test_an_odd_reply_gets_a_plain_outcome(link, reply, result, said):
    async with saying(reply) as (url, _):
        outcome = await send(link(url))
    assert outcome.result == result
    assert outcome.reply.endswith(said)


@pytest.mark.parametrize("before", [b"", b"x" * 190, b" " * 8180], ids=["whole", "cut", "unread"])
async def test_no_part_of_an_echoed_secret_is_kept(link, before):
    async with saying(reply_of(before + TOKEN.encode())) as (url, _):
        assert TOKEN[:5] not in (await send(link(url, token=TOKEN))).reply


@pytest.mark.parametrize("reply", [OK, reply_of(b"ok", status=200), b"HTTP/1.1 204 X\r\n\r\n"])
async def test_one_connection_serves_many_attempts(link, reply):
    async with saying(reply, reply, reply) as (url, connections):
        one = link(url)
        assert [(await send(one)).result for _ in range(3)] == [Result.DELIVERED] * 3
    assert len(connections) == 1


async def test_kept_connections_that_turn_out_closed_cost_no_back_off(link):
    async with saying(OK, None) as (url, connections):
        one = link(url)
        await asyncio.gather(*(send(one) for _ in range(4)))
        assert (await send(one)).result is Result.DELIVERED
    assert len(connections) == 5


async def test_doubt_on_a_kept_connection_outlasts_a_refusal(link, partner):
    one = link(partner.url)
    await send(one)
    partner.script(Reset(taken=True), times=1)
    partner.script(Status(503, retry_after=4))
    outcome = await send(one)
    assert (outcome.result, outcome.retry_after) == (Result.UNKNOWN, 4)


async def test_what_a_partner_says_while_idle_is_not_the_next_answer(link):
    async with saying(reply_of(b"", status=503)) as (url, connections):
        one = link(url)
        await send(one)
        connections[0].write(OK)
        await asyncio.sleep(0.05)
        assert (await send(one)).result is Result.RETRY


async def test_replies_that_nobody_asked_for_do_not_pile_up(link):
    async with saying(OK) as (url, connections):
        await send(link(url))
        with pytest.raises(ConnectionError):
            for _ in range(2000):
                connections[0].write(OK * 100)
                await connections[0].drain()
                await asyncio.sleep(0.001)


@pytest.mark.parametrize("failure", [Status(503), Status(400), Reset(), Stall()], ids=repr)
async def test_one_attempt_fails_over_and_the_next_starts_there(link, partner, standby, failure):
    partner.script(failure)
    both = link(partner.url, standby.url)
    assert (await send(both, deadline=3)).result is Result.DELIVERED
    assert (await send(both)).result is Result.DELIVERED
    assert (len(partner.received), len(standby.received)) == (1, 2)


async def test_a_slow_url_still_counts_after_its_share_of_the_deadline(link, partner, standby):
    partner.script(Stall())
    standby.script(Status(503))
    standby.on_request = lambda _: partner.release()
    assert (await send(link(partner.url, standby.url), deadline=3)).result is Result.DELIVERED


@pytest.mark.parametrize(
    ("first", "second", "result"),
    [
        (Reset(), Status(503), Result.UNKNOWN),
        (Status(504), Status(400), Result.UNKNOWN),
        (Status(503), Status(400), Result.RETRY),
        (Status(422), Status(400), Result.REJECTED),
    ],
)
async def test_doubt_outlasts_a_refusal_and_it_takes_every_url_to_reject(
    link, partner, standby, first, second, result
):
    partner.script(first)
    standby.script(second)
    outcome = await send(link(partner.url, standby.url))
    assert outcome.result is result
    assert all(str(each.port) in outcome.reply for each in (partner, standby))


async def test_a_link_test_tries_every_url_and_steers_the_next_warning(link, partner, standby):
    partner.script(Status(401))
    both = link(partner.url, standby.url)
    outcome = await both.probe(PAYLOAD, 30)
    assert (outcome.result, outcome.details) == (Result.DELIVERED, {"urls": 2, "working": 1})
    assert "check the token" in outcome.reply
    await send(both)
    assert len(partner.received) == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"url": []}, "at least one"),
        ({"url": "cbc.example/hunter2"}, "starts with http"),
        ({"url": "http://u:hunter2@cbc.example:99999"}, "host or port"),
        ({"url": "http://cbc..example/hunter2"}, "host or port"),
        ({"url": "http://a.example/hunter2 http://b.example"}, "no spaces"),
        ({"url": "http://u:hunter2@cbc.example", "token": "x"}, "not both"),
        ({"token": "hunter2\r\nX: y"}, "one line"),
        ({"ca_file": "missing.pem"}, "cannot read ca_file"),
        ({"ca_file": __file__}, "no PEM certificate"),
        ({"client_certificate": __file__}, "needs a PEM certificate"),
        ({"client_key": __file__}, "needs client_certificate"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(keys, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        HttpSettings(**{"url": "https://cbc.example"} | keys)
    assert "hunter2" not in str(raised.value)


def test_credentials_in_a_url_are_secrets():
    settings = HttpSettings(
        url="https://u:p%40ss@cbc.example/in/0123456789abcdef?v=1&key=a%2Bbcdef"
    )
    secrets = set(settings.secrets())
    assert {"p@ss", "p%40ss", "dTpwQHNz", "a+bcdef", "a%2Bbcdef", "0123456789abcdef"} <= secrets
    assert not {"1", "in", "u"} & secrets
    assert "cbc.example" not in repr(settings)


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


@pytest.fixture
def keys(authority, tmp_path):
    client = authority.issue_cert("gateway.example")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    client.private_key_pem.write_to_path(tmp_path / "key.pem")
    names = {"ca_file": "ca.pem", "client_certificate": "client.pem", "client_key": "key.pem"}
    return {key: tmp_path / name for key, name in names.items()}


def mutual(authority, name="127.0.0.1", **certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name, **certificate).configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    return context


async def test_mutual_tls_works_with_a_private_authority_and_a_locked_key(link, authority, keys):
    key = serialization.load_pem_private_key(keys["client_key"].read_bytes(), None)
    locked = serialization.BestAvailableEncryption(b"sesame")
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, locked)
    keys["client_key"].write_bytes(pem)
    async with HttpStandIn(tls=mutual(authority)) as partner:
        with pytest.raises(ValueError, match="set client_key_password"):
            link(partner.url, **keys)
        outcome = await send(link(partner.url, **keys, client_key_password="sesame"))
    assert outcome.result is Result.DELIVERED


@pytest.mark.parametrize("secure", [False, True])
async def test_kept_connections_work_on_the_gateways_own_event_loop(authority, keys, secure):
    async def visit():
        async with HttpStandIn(tls=mutual(authority) if secure else None) as partner:
            one = HttpLink(HttpSettings(url=partner.url, **keys if secure else {}))
            outcomes = [await send(one) for _ in range(3)]
            await partner.down()
            await partner.up()
            outcomes.append(await send(one))
            await asyncio.wait_for(one.close(), 30)
        return [outcome.result for outcome in outcomes]

    assert await asyncio.to_thread(run, visit()) == [Result.DELIVERED] * 4


async def test_each_fault_of_a_certificate_is_named(link, authority, keys):
    long_ago = {"not_after": trustme.DEFAULT_NOT_BEFORE.replace(year=2001)}
    for context, given, cause in [
        (mutual(authority), {}, "set ca_file"),
        (mutual(trustme.CA()), keys, "set ca_file"),
        (mutual(authority, "other.example"), keys, "mismatch"),
        (mutual(authority, **long_ago), keys, "expired"),
        (None, keys, "does not speak TLS"),
    ]:
        async with HttpStandIn(tls=context) as partner:
            outcome = await send(link(f"https://127.0.0.1:{partner.port}", **given))
        assert (outcome.result, partner.received) == (Result.RETRY, [])
        assert cause in outcome.reply


async def test_a_partner_that_hangs_up_for_want_of_a_certificate_is_explained(
    link, authority, keys
):
    async with HttpStandIn(tls=mutual(authority)) as partner:
        outcome = await send(link(partner.url, ca_file=keys["ca_file"]))
    assert partner.received == []
    assert "client certificate" in outcome.reply


async def test_a_tls_alert_for_want_of_a_certificate_means_nothing_was_read(link, authority, keys):
    request = Payload(bytes(2000), "text/plain")

    async def refuse(reader, writer):
        """By hand, since asyncio hangs up without an alert. It waits for the request first."""
        incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        tls = mutual(authority).wrap_bio(incoming, outgoing, server_side=True)
        for read, size in ((reader.read, 65536), (reader.readexactly, len(request.body))):
            incoming.write(await read(size))
            with suppress(ssl.SSLError):
                tls.do_handshake()
            writer.write(outgoing.read())
        writer.close()

    async with await asyncio.start_server(refuse, "127.0.0.1", 0) as server:
        url = f"https://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        outcome = await send(link(url, ca_file=keys["ca_file"]), payload=request)
    assert outcome.result is Result.RETRY
    assert "wants a client certificate" in outcome.reply


def test_tls_files_beside_a_plain_url_are_refused(keys):
    with pytest.raises(ValueError, match="https://"):
        HttpSettings(url="http://cbc.example", **keys)


def test_a_diagnosis_never_quotes_a_librarys_message():
    assert "hunter2" not in diagnose(RuntimeError("https://u:hunter2@cbc.example"))
