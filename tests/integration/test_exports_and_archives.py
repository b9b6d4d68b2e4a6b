import asyncio
import gzip
import json
import re
import subprocess
import sys
import time
from base64 import b64decode
from pathlib import Path

import pytest

from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.verify_database import verify_database
from gateway.audit.proof.verify_file import verify_file
from gateway.config.load import load_config
from gateway.config.signing_key import SigningKey
from gateway.errors import UserError
from gateway.operations.database import pruning
from gateway.operations.database.archive import archive
from gateway.operations.database.backup import make_backup
from gateway.simulator import Status
from gateway.store.audit_entry import chain_hash
from tests.benchmarks.filler import fill
from tests.support.alerts import cap, update
from tests.support.gateway import eventually, partner, run_command
from tests.support.proof import config_of, play, record_past, tampering, verified
from tests.support.users import make_user

DAY = 86400
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The lines of an export, and the folder of the gateway that made it."""
    folder = tmp_path_factory.mktemp("export")

    async def export():
        gateway = await record_past(folder)
        return await run_command("audit", "export", "--config", gateway.config_file)

    ran = asyncio.run(export())
    assert ran.code == 0, ran.err
    return ran.out.encode().splitlines(keepends=True), KeyFiles(
        load_config(folder / "gateway.toml")
    )


def rehashed(lines):
    previous, out = "0" * 64, []
    for line in map(json.loads, lines):
        if "body" in line:
            previous = line["hash"] = chain_hash(previous, line["body"].encode())
        out.append(json.dumps(line).encode() + b"\n")
    return out


def edited(lines):
    return [*lines[:8], lines[8].replace(b"kind", b"sort"), *lines[9:]]


def entries(lines):
    return [line for line in lines if line.startswith(b'{"seq"')]


CHANGES = {
    "an edit": (edited, 9, "edited"),
    "a deletion": (lambda lines: lines[:8] + lines[9:], 9, "missing"),
    "a swap": (lambda lines: [*lines[:8], lines[9], lines[8], *lines[10:]], 9, "missing"),
    "rubbish": (lambda lines: [*lines[:8], b"\xff[\n", *lines[9:]], 9, "edited"),
    "a lost head": (lambda lines: lines[3:], 1, "missing"),
    "a lost tail": (lambda lines: lines[:8] + lines[len(entries(lines)) :], 9, "cut-off"),
    "a short download": (lambda lines: lines[:8], 1, "unsigned"),
    "nothing": (lambda lines: [], 1, "unsigned"),
    "a rewrite": (lambda lines: rehashed(edited([*entries(lines), lines[-1]])), 1, "rewritten"),
}


def documented_verifier_accepts(file, key_file):
    """It shares no code with the gateway: it is the listing in the docs, run as it stands."""
    [listing] = re.findall(r"```python\n(.*?)```", (DOCS / "audit-format.md").read_text(), re.S)
    command = [sys.executable, "-I", "-c", listing, file, key_file]
    return subprocess.run(command, capture_output=True).returncode == 0


async def test_an_export_verifies_with_the_public_key_alone(exported, tmp_path):
    lines, key_files = exported
    (tmp_path / "audit.jsonl").write_bytes(b"".join(lines))
    printed = await run_command("audit", "key", "--config", key_files.folder / "gateway.toml")
    (tmp_path / "audit.pub").write_text(printed.out)
    ran = await run_command("audit", "verify", "audit.jsonl", "--key", "audit.pub", cwd=tmp_path)
    assert ran.code == 0, ran.err
    assert f"Signed up to entry {len(entries(lines))}." in ran.out
    assert documented_verifier_accepts(tmp_path / "audit.jsonl", tmp_path / "audit.pub")
    assert (
        verify_file(tmp_path / "audit.jsonl", [SigningKey.new().public]).fault.code == "untrusted"
    )


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_export_fails_at_its_first_bad_entry(exported, tmp_path, name):
    (lines, key_files), (change, seq, code) = exported, CHANGES[name]
    file = tmp_path / "audit.jsonl"
    file.write_bytes(b"".join(change(lines)))
    fault = verify_file(file, key_files.trusted()).fault
    assert (fault.seq, fault.code) == (seq, code)
    assert not documented_verifier_accepts(file, key_files.trusted_file)


async def test_the_export_of_a_period_verifies_too(start_gateway, tmp_path):
    gateway = await start_gateway()
    auditor = await make_user(gateway, "auditor")
    for identifier in ("early", "middle", "late"):
        await gateway.pass_time(60)
        await gateway.accept(cap(identifier, sent=gateway.clock()))
    await gateway.service.checkpoint_signer.checkpoint()
    since, until = [(await gateway.audit(identifier=name))[0] for name in ("middle", "late")]
    answer = await auditor.get(
        "/api/v1/audit/export", since=since["at"], until=until["at"], format="jsonl"
    )
    file, key_files = tmp_path / "period.jsonl", gateway.service.checkpoint_signer.key_files
    file.write_bytes(answer.body)
    report = verify_file(file, key_files.trusted(), key_files.checkpoint_files())
    assert (report.fault, report.first, report.signed) == (None, since["seq"], report.last)
    assert documented_verifier_accepts(file, key_files.trusted_file)


@pytest.fixture
async def aged(start_gateway, http_partner, tmp_path, request):
    """A gateway whose varied past lies 30 days back on its clock."""
    carrier, portal = await http_partner(), await http_partner()
    on_both = "database" in request.fixturenames
    gateway = await start_gateway(
        partner("carrier", "cbc-cap", carrier),
        partner("portal", "webhook", portal),
        **({"database": request.getfixturevalue("database")} if on_both else {}),
    )
    await play(gateway, carrier, portal)
    await gateway.service.checkpoint_signer.checkpoint()
    await gateway.pass_time(30 * DAY)
    gateway.portal = portal
    return gateway


async def archive_of(gateway, name="old.jsonl", age=10 * DAY):
    file, clock = gateway.config_file.with_name(name), gateway.clock
    return await archive(config_of(gateway), file, clock() - age, actor="test", clock=clock)


async def test_an_old_period_moves_to_a_file_that_verifies_and_the_live_chain_goes_on(
    aged, database, tmp_path
):
    with tampering(database) as sql:
        stored = {bytes(body) for body in sql("SELECT body FROM blobs").scalars()}
    await aged.accept(cap("recent", sent=aged.clock()))
    old = await archive_of(aged, "old.jsonl.gz")
    lines = map(json.loads, gzip.decompress((tmp_path / "old.jsonl.gz").read_bytes()).splitlines())
    assert {b64decode(line["base64"]) for line in lines if "base64" in line} == stored
    assert list(await aged.alerts()) == ["recent"]
    with tampering(database) as sql:
        assert stored.isdisjoint(map(bytes, sql("SELECT body FROM blobs").scalars()))
        assert sql("SELECT count(*) FROM chain_members").scalar() == 1

    await aged.accept(cap("later", sent=aged.clock()))
    await aged.settled()
    await aged.service.checkpoint_signer.checkpoint()
    live = await verified(aged)
    assert (live.fault, live.first, live.signed) == (None, old.last + 1, live.last)
    assert await archive_of(aged, "again.jsonl") is None

    await aged.pass_time(30 * DAY)
    second = await archive_of(aged, "second.jsonl")
    assert (second.first, await aged.alerts()) == (old.last + 1, {})
    key_files = aged.service.checkpoint_signer.key_files
    assert documented_verifier_accepts(tmp_path / "second.jsonl", key_files.trusted_file)
    backup = await make_backup(config_of(aged), tmp_path / "backup.db", actor="test")
    assert (backup.fault, backup.first) == (None, second.last + 1)


async def test_the_log_is_append_only_again_after_an_archive(aged, database):
    await archive_of(aged)
    backend = aged.service.store.backend
    with pytest.raises(Exception, match="append-only"), backend.engine.begin() as connection:
        connection.exec_driver_sql("DELETE FROM audit")


async def test_a_chain_with_an_alert_in_force_stays_with_all_its_entries(aged):
    first = cap("superseded", sent=aged.clock())
    await aged.accept(first)
    await aged.settled()
    aged.portal.script(Status(503, retry_after=300))
    await aged.accept(update(first, identifier="in-force", sent=aged.clock(), expires=60 * DAY))
    await eventually(lambda: aged.audit(identifier="in-force", outcome="retry"))
    before = await aged.audit(identifier="superseded")
    await aged.pass_time(30 * DAY)

    await archive_of(aged)
    assert set(await aged.alerts()) == {"superseded", "in-force"}
    assert await aged.audit(identifier="superseded") == before
    aged.portal.recover()
    await aged.pass_time(600)
    await eventually(
        lambda: aged.deliveries(identifier="in-force", partner="portal", state="delivered")
    )
    assert (await verified(aged)).fault is None


async def test_a_removal_that_was_cut_short_verifies_and_is_finished_by_the_next_run(
    aged, monkeypatch
):
    def crash(archive, tx):
        raise UserError("cut short")

    with monkeypatch.context() as patch, pytest.raises(UserError, match="cut short"):
        patch.setattr(pruning, "_remove_entries", crash)
        await archive_of(aged)
    report = await verified(aged)
    assert report.fault is None
    assert "run it again" in report.notes[-1]

    assert await archive_of(aged, "again.jsonl") is None
    report = await verified(aged)
    assert (report.fault, len(report.notes)) == (None, 1)
    assert (await aged.audit())[0]["seq"] == report.first


async def test_nothing_is_archived_that_is_recent_or_was_changed(aged, tmp_path):
    with pytest.raises(UserError, match="7 days"):
        await archive_of(aged, age=DAY)
    with tampering(aged.database_url) as sql:
        sql("UPDATE deliveries SET state = 'delivered' WHERE state = 'failed'")
    with pytest.raises(UserError, match="failed verification"):
        await archive_of(aged)
    assert len(await aged.alerts()) == 5
    assert not (tmp_path / "old.jsonl").exists()


async def test_an_archive_must_hold_the_bytes_that_its_entries_cover(aged, tmp_path):
    await archive_of(aged)
    file, keys = tmp_path / "old.jsonl", aged.service.checkpoint_signer.key_files.trusted()
    lines = file.read_bytes().splitlines(keepends=True)
    for number in (n for n, line in enumerate(lines) if b'"base64"' in line):
        changed = lines[number].replace(b'"base64":"', b'"base64":"AAAA')
        file.write_bytes(b"".join([*lines[:number], changed, *lines[number + 1 :]]))
        fault = verify_file(file, keys).fault
        assert fault.code == "bytes"
        assert json.loads(lines[number])["digest"].encode() in entries(lines)[fault.seq - 1]


async def test_the_command_cuts_a_long_log_and_its_search_index(tmp_path):
    (config := tmp_path / "gateway.toml").touch()
    url, key_files = load_config(config).database_url, KeyFiles(load_config(config))
    key_files.establish_key()
    await fill(url, entries=6500, days=100)
    day = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 50 * DAY))
    ran = await run_command(
        "audit", "archive", tmp_path / "old.jsonl", "--before", day, "--config", config
    )
    assert ran.code == 0, ran.err
    report = verify_database(url, key_files.trusted())
    assert report.fault is None
    assert 3000 < report.first < 3600
