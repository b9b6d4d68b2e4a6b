"""`cap-gateway doctor`."""

import asyncio
import json
import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import tomli_w
import trustme
from click.testing import CliRunner

from gateway.alerts.sample_sender import SAMPLE_SENDER
from gateway.cli import main
from gateway.operations.users.accounts import add_user
from gateway.operations.users.roles import Role
from tests.support.acts import act, set_paused
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, eventually, free_port, partner, run_command

CARRIER = {"name": "carrier", "adapter": "cbc-cap", "url": "http://127.0.0.1:9/"}
RULE = {"name": "tsunami", "senders": ["*@cwa.gov.tw"], "events": ["tsunami"], "message_id": 911}


def examine(file, *options):
    """The exit code, and a line for each check that did not pass."""
    ran = CliRunner().invoke(
        main, ["doctor", "--json", "--config", str(file), *options], catch_exceptions=False
    )
    checks = [json.loads(line) for line in ran.stdout.splitlines()]
    assert all(bool(check["fix"]) == (check["verdict"] != "ok") for check in checks)
    lines = ("{verdict} {subject}: {found}".format(**c) for c in checks if c["verdict"] != "ok")
    return ran.exit_code, "\n".join(lines)


def examine_keys(folder, **keys):
    file = folder / "gateway.toml"
    file.write_text(tomli_w.dumps({"source": [SOURCE]} | keys), encoding="utf-8")
    return examine(file, "--no-links")


async def test_a_sound_gateway_passes_and_is_left_as_it_was(start_gateway, http_partner, database):
    carrier = await http_partner()
    gateway = await start_gateway(
        partner("carrier", "cbc-cap", carrier),
        partner("desk", "webhook", await http_partner(), notify_holds=True),
        database=database,
        public_url="https://alerts.example.org",
        rule=[RULE],
    )
    for name in ("one", "two"):
        await add_user(gateway.service.store, name, Role.OPERATOR, actor="test")
    await gateway.service.checkpoint_signer.checkpoint()
    await gateway.stop()
    before, tests = await gateway.audit(), len(carrier.received)

    assert await asyncio.to_thread(examine, gateway.config_file) == (0, "")

    assert await gateway.audit() == before
    assert len(carrier.received) > tests
    assert all("<status>Test</status>" in request.text for request in carrier.received)


async def test_a_dead_link_is_named_with_its_cause_and_no_secret(tmp_path, http_partner):
    dead = f"http://user:password-of-ours@127.0.0.1:{free_port()}/"
    half = CARRIER | {"name": "half", "url": [(await http_partner()).url, dead]}
    file = tmp_path / "gateway.toml"
    file.write_text(tomli_w.dumps({"source": [SOURCE], "partner": [CARRIER | {"url": dead}, half]}))

    ran = await run_command("doctor", "--config", file)

    assert ran.code == 1
    assert "✗ partner carrier: the link fails: " in ran.out
    assert "connection refused" in ran.out
    assert "→ Fix its keys or the network, then run `cap-gateway partner test carrier`" in ran.out
    assert "✗ partner half: only 1 of 2 URLs work" in ran.out
    assert "password-of-ours" not in ran.out + ran.err
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"lisen": "a"}, "problem config: "),
        ({"source": []}, "problem config: there is no source"),
        ({"source": [SOURCE | {"token": "short"}]}, "warning source cwa: its token is short"),
        (
            {"source": [{"name": "in", "kind": "folder", "path": "absent", "senders": ["*"]}]},
            "problem source in: the folder",
        ),
        (
            {"source": [SOURCE | {"channels": ["web"]}], "partner": [CARRIER]},
            "warning config: no source may use the channel cell_broadcast",
        ),
        ({"partner": [CARRIER]}, "warning config: no partner is told"),
        ({"partner": [CARRIER | {"adapter": "webhook"}]}, "warning config: links in messages"),
        ({"listen": "0.0.0.0:8080"}, "warning listen: tokens and passwords"),
        ({"database": "sqlite:///absent/gateway.db"}, "problem database: "),
        ({"database": "sqlite:///gateway.toml"}, "problem database: file is not a database"),
        ({"audit": {"folder": "gateway.toml/keys"}}, "problem audit key: checkpoints cannot"),
    ],
)
def test_a_fault_in_the_config_is_found(keys, expected, tmp_path):
    code, found = examine_keys(tmp_path, **keys)
    assert found.startswith(expected)
    assert code == expected.startswith("problem")


@pytest.mark.parametrize(
    ("rule", "covered"),
    [
        (None, False),
        ({}, True),
        ({"senders": ["*"], "events": ["海嘯"], "urgencies": ["Immediate"]}, True),
        ({"senders": ["quakes@cwa.gov.tw"], "min_severity": "Severe"}, True),
        ({"events": ["typhoon"]}, False),
        ({"urgencies": ["Expected"]}, False),
        ({"min_severity": "Extreme"}, False),
        ({"senders": ["*@cwa.gov.example"]}, False),
        ({"senders": [SAMPLE_SENDER]}, False),
    ],
)
def test_a_carrier_without_a_rule_for_tsunamis_is_a_warning(rule, covered, tmp_path):
    source = SOURCE | {"senders": ["*@cwa.gov.tw", SAMPLE_SENDER]}
    rules = [] if rule is None else [RULE | rule]
    code, found = examine_keys(tmp_path, source=[source], partner=[CARRIER], rule=rules)
    assert (code, "warning config: no rule covers a tsunami" in found) == (0, not covered)


@pytest.mark.parametrize(
    ("sender", "keys", "verdict"),
    [
        (SAMPLE_SENDER, {}, None),
        (SAMPLE_SENDER, {"url": ["http://localhost:9/", "http://[::1]:9/"]}, None),
        (SAMPLE_SENDER, {"url": "https://cbc.example.org/"}, "problem"),
        (SAMPLE_SENDER.upper(), {"url": [CARRIER["url"], "http://192.0.2.1/"]}, "problem"),
        (SAMPLE_SENDER, {"url": "https://tv.example.org/", "adapter": "tv-push"}, "warning"),
        ("*", {"url": "https://cbc.example.org/"}, "warning"),
        ("*@cwa.gov.tw", {"url": "https://cbc.example.org/"}, None),
    ],
)
def test_samples_must_not_reach_a_real_partner(sender, keys, verdict, tmp_path):
    source = SOURCE | {"senders": [sender]}
    code, found = examine_keys(tmp_path, source=[source], partner=[CARRIER | keys])
    verdicts = [line.split()[0] for line in found.splitlines() if "cap-gateway sample" in line]
    assert (code, verdicts) == (verdict == "problem", [verdict] if verdict else [])


def test_a_postgresql_that_is_out_of_reach_is_a_problem(tmp_path):
    url = f"postgresql://gateway:password-of-ours@127.0.0.1:{free_port()}/gateway"
    code, found = examine_keys(tmp_path, database=url)
    assert (code, found.startswith("problem database: ")) == (1, True)
    assert "password-of-ours" not in found


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("fsync = off", "fsync is off"), ("default_transaction_read_only = on", "it is read-only")],
)
async def test_a_postgresql_that_cannot_keep_an_alert_is_a_problem(
    setting, expected, tmp_path, postgres_server, postgres_url
):
    def found():
        return examine_keys(tmp_path, database=postgres_url)[1]

    reload = "SELECT pg_reload_conf()"
    assert found() == ""
    postgres_server.execute(f"ALTER SYSTEM SET {setting}", reload)
    try:
        assert (await eventually(found)).startswith(f"problem database: {expected}")
    finally:
        postgres_server.execute(f"ALTER SYSTEM RESET {setting.split()[0]}", reload)
        await eventually(lambda: not found())


@pytest.mark.parametrize(
    ("first_day", "last_day", "expected"),
    [
        (-90, -1, "problem tls.certificate: it expired"),
        (-90, 29, "warning tls.certificate: it expires"),
        (2, 90, "problem tls.certificate: it is not valid before"),
        (-90, 31, None),
    ],
)
def test_a_certificate_is_judged_by_its_dates(first_day, last_day, expected, tmp_path):
    start, end = (datetime.now(UTC) + timedelta(days) for days in (first_day, last_day))
    issued = trustme.CA().issue_cert("gateway.example", not_before=start, not_after=end)
    issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "ours.pem")
    carrier = CARRIER | {"url": "https://127.0.0.1:9/", "client_certificate": "ours.pem"}

    _, found = examine_keys(tmp_path, tls={"certificate": "ours.pem"}, partner=[carrier])

    assert expected in found if expected else "certificate" not in found
    assert ("partner carrier client_certificate" in found) == bool(expected)


def test_secrets_that_anyone_can_read_are_found():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder, tls = Path(name), {"certificate": "ours.pem"}
        issued = trustme.CA().issue_cert("gateway.example")
        issued.private_key_and_cert_chain_pem.write_to_path(folder / "ours.pem")
        (folder / "gateway.toml").touch()
        for file in folder.iterdir():
            file.chmod(0o644)
        assert examine_keys(folder, tls=tls) == (0, "")
        folder.chmod(0o755)
        _, found = examine_keys(folder, tls=tls)
    assert f"{folder}/ours.pem holds a secret" in found
    assert f"{folder}/gateway.toml holds a secret" in found


async def test_what_needs_a_person_and_what_was_damaged_is_found(
    start_gateway, http_partner, tmp_path
):
    gateway = await start_gateway(partner("carrier", "cbc-cap", await http_partner()))
    await act(gateway, set_paused, "carrier", True)
    await gateway.pass_time(660)
    await gateway.accept(cap())
    await gateway.stop()

    (tmp_path / "audit.key").unlink()
    _, found = examine(gateway.config_file, "--no-links")
    for words in ("operators: ", "carrier is paused", "deliveries held: 1", "audit.key is gone"):
        assert words in found

    (tmp_path / "audit.key").write_text("not a key")
    with closing(sqlite3.connect(tmp_path / "gateway.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    _, found = examine(gateway.config_file, "--no-links")
    assert "problem database: the database has format 9999, from a newer release" in found
    assert "not an Ed25519 private key" in found
