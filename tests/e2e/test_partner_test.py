import asyncio
import json
import socket
import ssl

import pytest
import trustme
from click.testing import CliRunner

from gateway.cli import main
from gateway.simulator import HttpStandIn, SmtpStandIn, Stall, Status
from gateway.simulator.partners import ROLES, partner_table


@pytest.fixture
async def carrier(http_partner):
    return await http_partner()


@pytest.fixture
def run(tmp_path):
    async def partner_test(config, *arguments):
        (tmp_path / "gateway.toml").write_text(config)
        command = ["partner", "test", *arguments, "--config", str(tmp_path / "gateway.toml")]
        return await asyncio.to_thread(CliRunner().invoke, main, command, catch_exceptions=False)

    return partner_test


def table(url, extra=""):
    return f'[[partner]]\nname = "carrier-a"\nadapter = "cbc-cap"\nurl = {url!r}\n{extra}\n'


async def test_a_working_link_is_proved_with_no_gateway_and_no_warning(run, carrier, tmp_path):
    result = await run(table(carrier.url), "carrier-a")
    assert result.exit_code == 0
    assert "✓ carrier-a (cbc-cap) works" in result.output
    assert b"<status>Test</status>" in carrier.received[0].body
    assert [path.name for path in tmp_path.iterdir()] == ["gateway.toml"]


async def test_only_the_named_partner_is_called_and_all_calls_each(run, carrier):
    async with SmtpStandIn() as mail:
        config = table(carrier.url) + partner_table("desk", ROLES["mail"], mail)
        assert (await run(config, "desk")).exit_code == 0
        assert not carrier.received
        carrier.script(Status(500))
        result = await run(config, "--all", "--json")
    reports = map(json.loads, result.output.splitlines())
    assert {each["partner"]: each["ok"] for each in reports} == {"carrier-a": False, "desk": True}
    assert (result.exit_code, mail.received) == (1, [])


async def test_a_wrong_token_is_named_but_not_shown(run, carrier):
    carrier.script(Status(401, text="who is hunter2-token?"))
    result = await run(table(carrier.url, 'token = "hunter2-token"'), "carrier-a")
    assert result.exit_code == 1
    assert "HTTP 401 (check the token or password): who is [secret]?" in result.output


async def test_a_name_that_does_not_resolve_is_named(run, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    result = await run(table("http://carrier.invalid/cap"), "carrier-a")
    assert result.exit_code == 1
    assert "name lookup failed" in result.output


async def test_an_unknown_authority_is_named_with_its_cure(run, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    async with HttpStandIn(tls=tls) as carrier:
        assert "set ca_file" in (await run(table(carrier.url), "carrier-a")).output
        assert (await run(table(carrier.url, 'ca_file = "ca.pem"'), "carrier-a")).exit_code == 0


async def test_a_partner_that_stalls_costs_its_deadline(run, carrier):
    carrier.script(Stall())
    result = await run(table(carrier.url, "deadline = 0.2"), "carrier-a")
    assert result.exit_code == 1
    assert "timed out" in result.output


async def test_a_dead_standby_fails_the_test(run, carrier):
    async with HttpStandIn() as standby:
        await standby.down()
        result = await run(table([carrier.url, standby.url]), "carrier-a")
    assert result.exit_code == 1
    assert "works at only 1 of 2 URLs" in result.output
    assert f"{standby.port}: connection refused" in result.output


async def test_a_misspelt_or_missing_name_gets_advice(run, carrier):
    assert "did you mean 'carrier-a'?" in (await run(table(carrier.url), "carier-a")).output
    assert "or --all" in (await run(table(carrier.url))).output
    nothing_tested = await run("", "--all")
    assert nothing_tested.exit_code == 1
    assert "has no [[partner]]" in nothing_tested.output
