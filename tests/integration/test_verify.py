import asyncio
import json
import re
import shutil
from hashlib import sha256
from types import SimpleNamespace

import pytest

from gateway.alerts.cap.values import FIRST_YEAR, LAST_YEAR
from gateway.audit.proof.checkpoint import Checkpoint, Purpose
from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.verify_database import verify_database, verify_served
from gateway.config.load import load_config
from gateway.config.signing_key import SigningKey
from gateway.simulator import Stall
from tests.benchmarks.filler import fill
from tests.support.alerts import cancel, cap
from tests.support.gateway import partner, run_command
from tests.support.proof import record_past, tampering, verified


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("past")
    asyncio.run(record_past(folder))
    return folder


@pytest.fixture
def past(recorded, tmp_path):
    config = load_config(shutil.copytree(recorded, tmp_path / "past") / "gateway.toml")
    url, key_files = config.database_url, KeyFiles(config)
    return SimpleNamespace(
        file=config.file, url=url, key_files=key_files, verify=lambda: verify_served(url, key_files)
    )


def named(report):
    assert report.fault, "it passed as whole"
    return report.fault.seq, report.fault.code


async def test_an_untouched_log_is_whole_and_signed_to_its_end_on_either_database(
    tmp_path, database
):
    gateway = await record_past(tmp_path, database=database)
    report = await verified(gateway)
    assert report.fault is None
    assert report.signed == report.last > 30
    assert (report.alerts, report.deliveries, report.notes) == (5, 10, [])

    with tampering(database) as sql:
        seq = sql.entries(kind="received", identifier="second")[0]["seq"]
        sql(
            "UPDATE blobs SET body = :body"
            " WHERE id = (SELECT blob FROM alerts WHERE identifier = 'second')",
            body=b"other",
        )
    assert named(await verified(gateway)) == (seq, "bytes")


async def test_it_is_whole_while_attempts_are_in_flight_or_being_withdrawn(
    start_gateway, http_partner
):
    carrier = await http_partner()
    carrier.script(Stall())
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier))
    alert = cap()
    await gateway.accept(alert)
    await carrier.wait_for(1)
    assert (await verified(gateway)).fault is None
    await gateway.accept(cancel(alert))
    assert (await verified(gateway)).fault is None
    carrier.recover()
    carrier.release()


@pytest.mark.parametrize(
    ("statements", "code"),
    [
        ("UPDATE audit SET body = replace(body, '2', '3') || ' ' WHERE seq = 9", "edited"),
        ("UPDATE audit SET body = 'null' WHERE seq = 9", "edited"),
        ("UPDATE audit SET body = x'ff' WHERE seq = 9", "edited"),
        ("UPDATE audit SET hash = 'f' WHERE seq = 9", "edited"),
        ("DELETE FROM audit WHERE seq = 9", "missing"),
        (
            "UPDATE audit SET seq = -seq WHERE seq IN (9, 10);"
            "UPDATE audit SET seq = 19 + seq WHERE seq < 0",
            "reordered",
        ),
        ("UPDATE audit SET at = at + 0.01 WHERE seq = 9", "column"),
        ("UPDATE audit SET at = 'noon' WHERE seq = 9", "column"),
        *(
            (f"UPDATE audit SET {column} = 777 WHERE seq = 9", "column")
            for column in ("kind", "actor", "alert", "delivery", "partner", "channel", "state")
        ),
        ("DELETE FROM audit WHERE seq >= 9", "cut-off"),
    ],
)
def test_the_first_bad_entry_is_named(past, statements, code):
    with tampering(past.url) as sql:
        for statement in statements.split(";"):
            sql(statement)
        sql("UPDATE audit SET actor = 'a later change' WHERE seq = 20")
    assert named(past.verify()) == (9, code)


def test_a_cut_off_tail_shows_against_the_head_alone(past):
    past.key_files.checkpoint_file.unlink()
    with tampering(past.url) as sql:
        sql("DELETE FROM audit WHERE seq >= 30")
        sql("DELETE FROM checkpoints")
    assert named(past.verify()) == (30, "cut-off")


def test_a_tail_cut_off_with_care_shows_only_against_a_checkpoint_kept_outside(past):
    with tampering(past.url) as sql:
        last = sql.entries()[-1]["seq"]
        sql("DELETE FROM audit WHERE seq = :last", last=last)
        sql("DELETE FROM checkpoints WHERE seq = :last", last=last)
        sql.rehash()
    assert verify_database(past.url, past.key_files.trusted()).fault is None
    assert named(past.verify()) == (last, "cut-off")


@pytest.mark.parametrize("resigned", [False, True])
def test_a_rewritten_chain_is_placed_after_the_last_checkpoint_that_agrees(past, resigned):
    first = Checkpoint.parse(past.key_files.checkpoint_file.read_bytes().splitlines()[0])
    with tampering(past.url) as sql:
        sql("UPDATE audit SET body = replace(body, 'checked', 'unchecked')")
        sql.rehash()
        if resigned:
            seq, hash_ = sql("SELECT audit_seq, audit_hash FROM head").one()
            line = Checkpoint.sign(SigningKey.new(), seq, hash_, 0).line.decode()
            sql("DELETE FROM checkpoints")
            sql("INSERT INTO checkpoints VALUES (1, :seq, NULL, :line)", seq=seq, line=line)
    assert named(past.verify()) == (first.seq + 1, "rewritten")


def test_a_checkpoint_made_to_fit_is_false(past):
    past.key_files.checkpoint_file.unlink()
    with tampering(past.url) as sql:
        old = sql("SELECT audit_hash FROM head").scalar()
        sql("UPDATE audit SET body = replace(body, 'checked', 'unchecked')")
        sql.rehash()
        sql(
            "UPDATE checkpoints SET line = replace(line, :old, (SELECT audit_hash FROM head))",
            old=old,
        )
    assert past.verify().fault.code == "forged"


def test_an_untrusted_key_can_pass_off_neither_a_deletion_as_an_archive_nor_a_cut_as_a_backup(past):
    def sign(sql, seq, purpose):
        hash_ = sql("SELECT hash FROM audit WHERE seq = :seq", seq=seq).scalar()
        line = Checkpoint.sign(SigningKey.new(), seq, hash_, 0, purpose=purpose).line.decode()
        sql("DELETE FROM checkpoints")
        sql(
            "INSERT INTO checkpoints VALUES (1, :seq, :why, :line)", seq=seq, why=purpose, line=line
        )

    with tampering(past.url) as sql:
        last = sql.entries()[-1]["seq"]
        sql("DELETE FROM audit WHERE seq = :last", last=last)
        sql.rehash()
        sign(sql, last - 1, Purpose.BACKUP)
    assert named(past.verify()) == (last, "cut-off")
    with tampering(past.url) as sql:
        sign(sql, 1, Purpose.ARCHIVE)
        sql("DELETE FROM audit WHERE seq = 1")
    assert named(past.verify()) == (1, "missing")


@pytest.mark.parametrize("kind", ["received", "conflict", "refused", "queued"])
@pytest.mark.parametrize("change", ["body", "body and digest", "removal"])
def test_changed_bytes_name_the_entry_that_covers_them(past, kind, change):
    statement = {
        "body": "UPDATE blobs SET body = :body",
        "body and digest": "UPDATE blobs SET body = :body, digest = :new",
        "removal": "DELETE FROM blobs",
    }[change]
    with tampering(past.url) as sql:
        entry = sql.entries(kind=kind)[0]
        new = {"body": b"other", "new": sha256(b"other").hexdigest()}
        sql(f"{statement} WHERE digest = :old", old=entry["digest"], **new)
    assert named(past.verify()) == (entry["seq"], "bytes")


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ("state = 'delivered'", "attempt"),
        ("attempts = 2", "attempt"),
        ("attempts = 2, claimed_by = 'a node'", "attempt"),
        ("reply = 'HTTP 200'", "attempt"),
        ("reason = NULL", "attempt"),
        ("ended_at = ended_at - 0.01", "attempt"),
        ("created_at = created_at + 0.01", "queued"),
        ("partner = 'carrier'", "queued"),
        ("channel = 'tv'", "queued"),
        ("kind = 'stop'", "queued"),
        ("requested_by = 'someone'", "queued"),
        ("envelope = 'not JSON'", "queued"),
        ("alert = (SELECT max(id) FROM alerts)", "queued"),
        ("blob = (SELECT min(id) FROM blobs)", "queued"),
    ],
)
def test_a_delivery_must_show_what_the_log_says(past, change, kind):
    with tampering(past.url) as sql:
        failed = sql.entries(state="failed")[0]["delivery"]
        seq = sql.entries(kind=kind, delivery=failed)[0]["seq"]
        sql(f"UPDATE deliveries SET {change} WHERE id = :id", id=failed)
    assert past.verify().fault.seq == seq


@pytest.mark.parametrize(
    ("statement", "entry"),
    [
        ("UPDATE alerts SET identifier = 'x' WHERE identifier = 'second'", {"kind": "received"}),
        ("UPDATE alerts SET sender = 'x' WHERE identifier = 'second'", {"kind": "received"}),
        ("UPDATE alerts SET sent = sent + 1 WHERE identifier = 'second'", {"kind": "received"}),
        ("UPDATE alerts SET state = 'live' WHERE identifier = 'second'", {"kind": "alert_ended"}),
        ("DELETE FROM alerts WHERE identifier = 'second'", {"kind": "received"}),
        ("DELETE FROM deliveries WHERE state = 'held'", {"kind": "held", "identifier": "held"}),
        (
            "UPDATE deliveries SET envelope = replace(envelope, '雷', '雪') WHERE state = 'held'",
            {"kind": "held", "identifier": "held"},
        ),
    ],
)
def test_alerts_and_holds_must_show_what_the_log_says(past, statement, entry):
    with tampering(past.url) as sql:
        seq = sql.entries(**{"identifier": "second"} | entry)[0]["seq"]
        sql(statement)
    assert named(past.verify()) == (seq, "view")


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("deliveries", "id = 9000"),
        ("deliveries", "id = 9000, alert = 8000"),
        ("deliveries", "id = 9000, alert = -1"),
        ("alerts", "id = 9000, key = 'new'"),
        ("audit", "seq = 0"),
    ],
)
def test_an_added_row_is_found(past, table, change):
    with tampering(past.url) as sql:
        sql(f"CREATE TABLE extra AS SELECT * FROM {table} LIMIT 1")
        sql(f"UPDATE extra SET {change}")
        sql(f"INSERT INTO {table} SELECT * FROM extra")
    assert named(past.verify())[0] is None


async def test_an_irregular_sent_is_not_taken_for_tampering(start_gateway, database):
    gateway = await start_gateway(database=database)
    times = (
        *("2026-04-22T14:40:00.9999999+08:00", "2026-04-22T06:40:00.5Z", "2026/04/22 14:40"),
        *("2026-04-22T24:00:00-03:30", f"{FIRST_YEAR}-01-01T00:00:00+14:00"),
        f"{LAST_YEAR}-12-31T23:59:59-12:00",
    )
    for sent in times:
        await gateway.accept(re.sub(rb"(?<=<sent>)[^<]+", sent.encode(), cap()))
    report = await verified(gateway)
    assert (report.fault, report.alerts) == (None, len(times))


async def test_a_log_of_several_pages_is_checked_throughout_with_its_search_index(tmp_path):
    url = f"sqlite:///{tmp_path}/long.db"
    await fill(url, entries=4500)
    report = verify_database(url, [])
    assert (report.fault, report.signed, report.alerts) == (None, None, 205)
    with tampering(url) as sql:
        seq = sql.entries(kind="attempt")[-1]
        sql("UPDATE deliveries SET reply = '' WHERE id = :id", id=seq["delivery"])
    assert named(verify_database(url, [])) == (seq["seq"], "view")
    with tampering(url) as sql:
        hidden = sql("SELECT max(first_seq) FROM audit_spans").scalar()
        sql("DELETE FROM audit_spans WHERE first_seq = :seq", seq=hidden)
    assert named(verify_database(url, [])) == (hidden, "column")


async def test_the_command_exits_0_only_for_a_whole_log_and_never_creates_a_database(past):
    command = ("audit", "verify", "--config", past.file)
    ran = await run_command(*command)
    assert (ran.code, ran.out[:23]) == (0, "Verified: entries 1 to "), ran.err

    with tampering(past.url) as sql:
        sql("DELETE FROM audit WHERE seq = 9")
    ran = await run_command(*command, "--json")
    assert (ran.code, json.loads(ran.out)["fault"]["seq"]) == (1, 9)

    database = past.file.with_name("gateway.db")
    database.unlink()
    ran = await run_command(*command)
    assert (ran.code, database.exists()) == (1, False)
    assert "cannot open the database" in ran.err
