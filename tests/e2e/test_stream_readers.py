"""Who may read the stream, what a bad reader costs, and the commands that check it."""

import asyncio
import json
import socket
import ssl

import pytest
import trustme

from gateway.store.errors import StoreUnavailable
from tests.support.alerts import cap
from tests.support.gateway import COMMAND, eventually, free_port, run_command
from tests.support.stream import Station, address_of, stream_table


@pytest.fixture
def station(cleanup):
    return lambda *arguments: cleanup.enter_async_context(Station(*arguments))


@pytest.mark.parametrize(("limit", "value"), [("STALL_DEADLINE", 1), ("MOST_WAITING", 1_000_000)])
async def test_a_reader_that_stalls_is_cut_and_harms_nobody(
    start_gateway, station, monkeypatch, limit, value
):
    monkeypatch.setattr(f"gateway.server.stream.readers.{limit}", value)
    gateway = await start_gateway(stream=stream_table())
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(address_of(gateway))
        stalled.sendall(b"GET / HTTP/1.0\r\n\r\n")
        healthy = await station(gateway)
        for count in range(1, 5):
            await gateway.accept(cap(f"long-{count}", web="https://example.org/" + "x" * 500_000))
            await eventually(lambda n=count: len(healthy.messages) == n)
        name = "{}:{}".format(*stalled.getsockname())
        assert await eventually(lambda: gateway.audit(kind="streamed", missed=[name]))
    await gateway.stop()
    sent = [reader for entry in await gateway.audit(kind="streamed") for reader in entry["readers"]]
    assert (len(sent), len(set(sent)), name in sent) == (4, 1, False)


async def test_a_reload_keeps_readers_and_applies_the_limits(start_gateway, station):
    table = stream_table(max_readers=1)
    gateway = await start_gateway(stream=table)
    first = await station(gateway)
    assert (await station(gateway)).heartbeats == []

    await gateway.reload(stream=table | {"max_readers": 2, "heartbeat_sender": "cwa-heartbeat"})
    second = await station(gateway)
    await gateway.accept(cap("storm"))
    await first.named()
    assert first.identifiers == second.identifiers == ["storm"]
    assert first.heartbeats[-1].alert.sender == "cwa-heartbeat"

    await gateway.reload(stream=table | {"allow": ["192.0.2.0/24"]})
    await eventually(lambda: first.reading.done() and second.reading.done())
    assert (await station(gateway)).heartbeats == []


async def test_without_its_database_a_node_is_silent_and_then_catches_up(
    start_gateway, station, monkeypatch, caplog
):
    gateway = await start_gateway(stream=stream_table())
    reader = await station(gateway)

    def down(*_):
        raise StoreUnavailable("it is down")

    with monkeypatch.context() as patch:
        patch.setattr("gateway.store.queries.stream.version", down)
        await eventually(lambda: "it is down" in caplog.text)
        await gateway.accept(cap("meanwhile"))
        heard = len(reader.heartbeats)
        await asyncio.sleep(0.7)
        assert (len(reader.heartbeats), reader.messages) == (heard, [])
    await reader.named()
    assert reader.identifiers == ["meanwhile"]


async def test_tls_names_a_reader_by_its_certificate_and_the_command_checks_it(
    start_process, station, tmp_path
):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    ours, theirs = authority.issue_cert("127.0.0.1"), authority.issue_cert("pts", common_name="PTS")
    ours.private_key_and_cert_chain_pem.write_to_path(tmp_path / "stream.pem")
    theirs.private_key_and_cert_chain_pem.write_to_path(tmp_path / "pts.pem")
    table = stream_table(tls={"certificate": "stream.pem", "client_ca": "ca.pem"})
    gateway = await start_process(stream=table, public_listen=f"127.0.0.1:{free_port()}")
    tls = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    assert (await station(gateway, tls)).heartbeats == []
    theirs.configure_cert(tls)
    with socket.create_connection(address_of(gateway)):  # One that never shakes hands.
        reader = await station(gateway, tls)
        await gateway.accept(cap("storm"))
        await eventually(lambda: reader.messages)
    (entry,) = await eventually(lambda: gateway.audit(kind="streamed"))
    assert [name.split(":")[0] for name in entry["readers"]] == ["PTS at 127.0.0.1"]

    command = ("stream", "test", "--config", gateway.config_file)
    good, bad = await asyncio.gather(
        run_command(*command, "--client-certificate", tmp_path / "pts.pem"), run_command(*command)
    )
    assert (good.code, "it gives all 1" in good.out) == (0, True), good
    assert (bad.code, "client" in bad.out) == (1, True), bad
    assert await gateway.stop() == 0
    assert "Traceback" not in gateway.log


async def test_the_command_names_allow_when_a_tls_stream_refuses_it(start_process, tmp_path):
    certificate = trustme.CA().issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "stream.pem")
    table = stream_table(tls={"certificate": "stream.pem"}, allow=["127.0.0.2"])
    gateway = await start_process(stream=table)
    refused = await run_command("stream", "test", "--config", gateway.config_file)
    assert (refused.code, "check allow" in refused.out) == (1, True), refused


async def test_the_simulator_reads_the_stream_across_a_restart(start_gateway):
    gateway = await start_gateway(stream=stream_table(heartbeat_interval=60))
    ports = [f"--{name}-port=0" for name in ("carrier", "broadcaster", "website", "mail")]
    process = await asyncio.create_subprocess_exec(
        *(*COMMAND, "simulate", "--json", *ports, "--stream", str(address_of(gateway))),
        stdout=asyncio.subprocess.PIPE,
    )

    async def next_one(reaction):
        while (line := json.loads(await process.stdout.readline())).get("reaction") != reaction:
            pass
        return line["gist"]

    try:
        await next_one("heartbeat")
        await gateway.accept(cap())
        assert await next_one("accepted") == "雷雨即時訊息"
        await gateway.stop()
        await gateway.start()
        assert await next_one("heartbeat") == "names 1 message"
    finally:
        process.terminate()
        await process.wait()
