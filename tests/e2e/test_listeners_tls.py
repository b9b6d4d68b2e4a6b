"""TLS on either listener, and client certificates for sources."""

import asyncio
import signal
import ssl
from contextlib import suppress

import aiohttp
import pytest
import trustme
from yarl import URL

from gateway.config.errors import ConfigError
from gateway.config.load import parse_config
from gateway.server.http import listener
from gateway.server.http.descriptors import Shares
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, TOKEN, eventually

TLS = {"certificate": "server.crt", "key": "server.key"}


def issue(folder):
    """Write a certificate from a new authority, and return that authority."""
    authority = trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "server.crt")
    issued.private_key_pem.write_to_path(folder / "server.key")
    return authority


def client(trusting, certified_by=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.configure_trust(context)
    if certified_by:
        certified_by.issue_cert("source.example").configure_cert(context)
    return context


async def post(gateway, context, token=TOKEN):
    return await gateway.request("POST", "/api/v1/alerts", token=token, data=cap(), ssl=context)


async def test_sighup_takes_up_a_renewed_certificate_and_never_a_broken_one(
    start_process, tmp_path
):
    old = client(issue(tmp_path))
    gateway = await start_process(tls=TLS, public_tls=TLS)
    assert gateway.url.startswith("https://") and gateway.site_url.startswith("https://")
    assert (await post(gateway, old)).status == 202

    new = client(issue(tmp_path))
    gateway.signal(signal.SIGHUP)
    await eventually(lambda: '"reloaded' in gateway.log)
    with pytest.raises(aiohttp.ClientConnectorCertificateError):
        await gateway.site("/alerts.json", ssl=old)

    (tmp_path / "server.key").write_text("half a key")
    gateway.signal(signal.SIGHUP)
    await eventually(lambda: "not reloaded" in gateway.log)

    del gateway.keys["tls"], gateway.keys["public_tls"]
    gateway.configure()
    gateway.signal(signal.SIGHUP)
    await eventually(lambda: "removing [tls] takes a restart" in gateway.log)
    assert (await gateway.request("GET", "/healthz", ssl=new)).status == 200
    assert (await gateway.site("/alerts.json", ssl=new)).json["items"]


async def test_a_source_needs_its_certificate_and_its_token(start_gateway, tmp_path):
    ours, sources = issue(tmp_path), trustme.CA()
    sources.cert_pem.write_to_path(tmp_path / "sources.crt")
    gateway = await start_gateway(tls=TLS | {"client_ca": "sources.crt"})

    without = await post(gateway, client(ours))
    assert (without.status, without.json["code"]) == (403, "client-certificate-required")
    with pytest.raises(aiohttp.ClientError):
        await post(gateway, client(ours, certified_by=trustme.CA()))
    assert (await post(gateway, client(ours, certified_by=sources), token="wrong")).status == 401
    assert not await gateway.alerts()
    assert (await post(gateway, client(ours, certified_by=sources))).status == 202

    del gateway.keys["tls"]
    await gateway.reload()
    assert (await post(gateway, client(ours))).status == 403


async def test_browsers_health_checks_and_ncdr_need_no_certificate(start_gateway, tmp_path):
    context = client(issue(tmp_path))
    trustme.CA().cert_pem.write_to_path(tmp_path / "sources.crt")
    ncdr = SOURCE | {"kind": "ncdr-push"}
    gateway = await start_gateway(tls=TLS | {"client_ca": "sources.crt"}, source=[ncdr])

    for path in ("/readyz", "/metrics"):
        assert (await gateway.request("GET", path, ssl=context)).status == 200
    page = await gateway.request("GET", "/console/login", ssl=context)
    assert "; Secure" in page.headers["Set-Cookie"]
    assert "True" in (await gateway.request("POST", f"/ncdr/cwa/{TOKEN}", ssl=context)).text


@pytest.mark.parametrize("cause", ["deadline", "crowd"])
async def test_a_handshake_that_never_ends_is_cut_off(
    cause, start_gateway, tmp_path, monkeypatch, cleanup
):
    if cause == "deadline":
        monkeypatch.setattr(listener, "FIRST_REQUEST_DEADLINE", 0.3)
    else:
        monkeypatch.setattr(listener, "FIRST_REQUEST_DEADLINE", 600)
        monkeypatch.setattr(listener, "shares", lambda: Shares(public=1, private=1))
    context = client(issue(tmp_path))
    gateway = await start_gateway(tls=TLS)
    reader, writer = await asyncio.open_connection("127.0.0.1", URL(gateway.url).port)
    cleanup.callback(writer.close)
    writer.write(b"\x16\x03\x01")
    if cause == "crowd":
        assert (await post(gateway, context)).status == 202
    with suppress(ConnectionResetError):
        assert await asyncio.wait_for(reader.read(), 30) == b""


@pytest.mark.parametrize(
    ("table", "keys", "cause"),
    [
        ("tls", {"key": "absent.key"}, "tls: cannot read key .*absent.key"),
        ("tls", {"key": "other.key"}, "the key belongs to another certificate"),
        ("tls", {"certificate": "other.key"}, "it needs a PEM certificate"),
        ("tls", {"client_ca": "other.key"}, "holds no PEM certificate"),
        ("public_tls", {"client_ca": "server.crt"}, "unknown key 'public_tls.client_ca'"),
    ],
)
def test_a_mistake_in_the_files_is_named(table, keys, cause, tmp_path):
    issue(tmp_path).issue_cert("other").private_key_pem.write_to_path(tmp_path / "other.key")
    with pytest.raises(ConfigError, match=cause):
        parse_config({table: TLS | keys}, tmp_path / "gateway.toml")
