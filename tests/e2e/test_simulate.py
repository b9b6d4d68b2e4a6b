import asyncio
import json
import sys
import tomllib
from contextlib import asynccontextmanager

import aiohttp
import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.cli.simulate import _introduce
from gateway.config.load import parse_config
from gateway.config.setup import build_setup
from gateway.simulator import HttpStandIn
from gateway.simulator.partners import ROLES
from tests.support.alerts import TV_TEXT
from tests.support.notices import attempt, show

FREE_PORTS = [f"--{name}-port=0" for name in ROLES]


@asynccontextmanager
async def simulator(*arguments):
    command = [sys.executable, "-m", "gateway", "simulate", *FREE_PORTS, *arguments]
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        yield process.stdout
    finally:
        process.terminate()
        await process.communicate()
    assert process.returncode == 0


async def test_the_tables_it_prints_lead_to_it_and_each_message_gets_a_line():
    async with simulator("--fault", "carrier:503:1", "--fault", "mail:100%") as output:
        tables = (await output.readuntil(b"Ctrl-C ends it.\n")).decode()
        partners = build_setup(parse_config(tomllib.loads(tables))).partners
        lines = []
        for name in ("carrier", "carrier", "broadcaster", "website", "mail"):
            adapter = partners[f"simulated-{name}"].adapter
            await adapter.send(attempt(*adapter.render(show())))
            await adapter.close()
            lines.append(" ".join((await output.readline()).decode().split()[1:]))
    assert lines[:3] == [
        f"carrier answered 503 {TV_TEXT}",
        f"carrier accepted {TV_TEXT}",
        f"broadcaster accepted {TV_TEXT}",
    ]
    assert lines[3].startswith("website accepted") and "雷雨即時訊息" in lines[3]
    assert lines[4].startswith("mail answered 451") and "雷雨即時訊息" in lines[4]


async def test_ibag_mqtt_and_line_join_when_given_a_port():
    async with simulator("--ibag-port=0", "--mqtt-port=0", "--line-port=0") as output:
        tables = (await output.readuntil(b"Ctrl-C ends it.\n")).decode()
        partners = build_setup(parse_config(tomllib.loads(tables))).partners
        for name, gist in (("ibag", TV_TEXT), ("mqtt", "雷雨即時訊息"), ("line", "雷雨即時訊息")):
            adapter = partners[f"simulated-{name}"].adapter
            await adapter.send(attempt(*adapter.render(show())))
            await adapter.close()
            line = (await output.readline()).decode()
            assert line.split()[1:3] == [name, "accepted"] and gist in line


async def test_json_holds_the_whole_message_but_no_credentials():
    async with simulator("--json") as output, aiohttp.ClientSession() as client:
        url = json.loads(await output.readline())["listening"]["website"]
        await client.post(url, data=b"<cut", headers={"Authorization": "Bearer hunter2"})
        report = json.loads(await output.readline())
    assert (report["partner"], report["body"], report["gist"]) == ("website", "<cut", "4 bytes")
    assert report["headers"]["Authorization"] == "[secret]"


async def test_no_escape_sequence_in_a_message_reaches_the_terminal():
    async with simulator("--full") as output, aiohttp.ClientSession() as client:
        tables = tomllib.loads((await output.readuntil(b"Ctrl-C ends it.\n")).decode())
        body = '{"action": "show", "text": "a\\u001b]0;b"}'
        await client.post(tables["partner"][0]["url"], data=body)
        await client.post(tables["partner"][0]["url"], data="\x1b]0;end")
        shown = await output.readuntil(b"]0;end")
    assert b"POST /" in shown and b"a ]0;b" in shown
    assert b"\x1b" not in shown


async def test_a_busy_port_is_named_with_the_option_that_moves_it():
    async with HttpStandIn() as other:
        command = ["simulate", *FREE_PORTS, f"--mail-port={other.port}"]
        result = await asyncio.to_thread(CliRunner().invoke, main, command)
    assert result.exit_code == 1
    assert f"cannot listen on port {other.port}" in result.output
    assert "--mail-port" in result.output


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("503", "is not WHO:WHAT"),
        ("radio:503", "one of carrier"),
        ("mail:150%", "not a status"),
        ("line:503", "needs --line-port"),
    ],
)
def test_a_fault_that_cannot_be_read_is_explained(fault, complaint):
    result = CliRunner().invoke(main, ["simulate", *FREE_PORTS, "--fault", fault])
    assert result.exit_code == 2
    assert complaint in result.output


def test_it_asks_for_no_partner_that_init_has_written(capsys):
    stand_ins = {name: role.stand_in(role.usual_port) for name, role in ROLES.items()}
    stand_ins["website"] = HttpStandIn(9)
    _introduce(stand_ins)
    said = capsys.readouterr().out
    assert [table["name"] for table in tomllib.loads(said)["partner"]] == ["simulated-website"]
    assert "http://127.0.0.1:9001" in said
