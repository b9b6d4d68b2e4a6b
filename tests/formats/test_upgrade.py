"""Episodes that the release of format 0001 began are carried on. See `record_episodes.py`."""

import gzip
import json
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace

import psycopg
import pytest
from click.testing import CliRunner
from sqlalchemy import MetaData, select

from gateway.cli import main
from gateway.store.schema import alerts, blobs, deliveries
from gateway.store.store import backend_for
from tests.formats.record_episodes import HERE, RECORDED_AT, tsunami, typhoon, warning
from tests.support.alerts import cancel, cap, update
from tests.support.carriers import on_air, showing, told
from tests.support.duty import Duty, outcomes
from tests.support.gateway import InProcessGateway
from tests.support.proof import verified
from tests.support.users import make_user


def load(url, folder):
    kind = "sqlite" if url.startswith("sqlite") else "postgres"
    dump = gzip.decompress((HERE / f"0001-episodes.{kind}.sql.gz").read_bytes()).decode()
    key = (line.removeprefix("-- ") for line in dump.splitlines()[:3])
    (folder / "audit.pub").write_text("\n".join(key))
    if kind == "postgres":
        with psycopg.connect(url) as connection:
            connection.execute(dump)
        return
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript(dump)


def contents(url):
    """Each table's rows, whatever the format."""
    engine, tables = backend_for(url, create=False).engine, MetaData()
    with engine.connect() as connection:
        tables.reflect(connection)
        found = {
            name: [row._asdict() for row in connection.execute(select(t).order_by(*t.primary_key))]
            for name, t in tables.tables.items()
        }
    engine.dispose()
    return found


class Upgraded(Duty):
    async def document(self, identifier):
        query = select(blobs.c.body).join(alerts, alerts.c.blob == blobs.c.id)
        return (await self.gateway.rows(query.where(alerts.c.identifier == identifier)))[0].body

    async def all_taken_by(self, name):
        """What a partner took before the upgrade, and since."""
        await self.gateway.settled(partner=name)
        query = select(blobs.c.body).join(deliveries, deliveries.c.blob == blobs.c.id)
        before = await self.gateway.rows(
            query.where(
                deliveries.c.partner == name, deliveries.c.ended_at < RECORDED_AT + 100
            ).order_by(deliveries.c.id)
        )
        as_json = (lambda _: None) if name == "carrier" else json.loads
        taken = [SimpleNamespace(body=row.body, json=as_json(row.body)) for row in before]
        return SimpleNamespace(accepted=[*taken, *getattr(self, name).accepted])

    async def check_everywhere(self, texts, identifiers):
        """Phones, the station, the partner's site, our own site and the TV feeds all agree."""
        assert set(on_air(await self.all_taken_by("carrier"))) == set(texts.split())
        for name in ("tv", "portal"):
            assert set(showing(await self.all_taken_by(name))) == set(identifiers.split()), name
        listed = (await self.gateway.site("/alerts.json")).json["items"]
        assert {alert["identifier"] for alert in listed} == set(identifiers.split())
        crawls = (await self.gateway.site("/tv.json")).json
        assert {crawl["text"] for crawl in crawls} == set(texts.split())
        for path in ("/", "/feed.atom", "/tv.rss", "/tv.txt", "/tv.html"):
            assert (await self.gateway.site(path)).status == 200


@pytest.fixture
async def duty(database, tmp_path, http_partner, cleanup):
    """The new release, two minutes after the old one stopped."""
    load(database, tmp_path)
    duty = Upgraded(None, None, None, *[await http_partner() for _ in range(3)])
    duty.before = contents(database)
    duty.gateway = InProcessGateway(tmp_path, duty.partners(), database=database)
    duty.gateway.clock.ahead = RECORDED_AT + 120 - time.time()
    await cleanup.enter_async_context(duty.gateway)
    duty.first = await make_user(duty.gateway, name="second", password=None)
    duty.second = await make_user(duty.gateway, name="third", password=None)
    await duty.gateway.settled(partner="carrier")
    return duty


async def test_it_opens_whole_and_each_episode_carries_on(duty, database):
    gateway, now = duty.gateway, duty.gateway.clock
    after = contents(database)
    for table in ("alerts", "blobs", "audit", "checkpoints", "serials", "requests", "users"):
        for old in duty.before[table]:
            assert any(old.items() <= new.items() for new in after[table]), (table, old)
    assert told(duty.carrier) == [("Alert", "waiting")]
    assert not duty.tv.accepted, "it is still paused"
    assert not duty.portal.accepted
    for identifier in ("typhoon-1", "typhoon-2", "tsunami-1", "rain-2"):
        assert (await gateway.post(await duty.document(identifier))).status == 200
    await duty.ask("partners/tv/resume", status=200)

    # The requests that waited for approval, and the Update that was held.
    for request in duty.before["requests"]:
        assert set(outcomes(await duty.approve(request)).values()) == {"queued"}
    assert "大雨" in on_air(await duty.all_taken_by("carrier"))
    await duty.approve(await duty.ask("holds/release", await duty.document("rain-2")))
    await duty.check_everywhere(
        "颱風二 海嘯三米 海嘯一米 豪雨 遲到 等待", "typhoon-2 tsunami-1 rain-2 late waiting"
    )
    assert len(on_air(await duty.all_taken_by("carrier"))) == 6, "a replay replaces its original"

    # The typhoon's next bulletin cites an older one. A report of the tsunami is missed.
    storm = update(
        await duty.document("typhoon-1"),
        identifier="typhoon-3",
        sent=now(),
        infos=[typhoon("颱風三", "10014")],
    )
    missed = cap("tsunami-2", sent=now() - 30)
    coast = tsunami("海嘯半米", "1001501", "Moderate")
    await duty.send(storm, update(missed, identifier="tsunami-3", sent=now(), infos=[coast]))
    await duty.send(cancel(await duty.document("waiting"), sent=now()))
    await duty.approve(await duty.ask("replays", await duty.document("late"), partners=["carrier"]))
    await duty.check_everywhere("颱風三 海嘯半米 豪雨 遲到", "typhoon-3 tsunami-3 rain-2 late")
    serials = [row.serial for row in await gateway.deliveries(partner="carrier", kind="show")]
    assert len(set(serials)) == len(serials)
    assert (await duty.first.get("/api/v1/board")).status == 200
    await gateway.stop()
    report = await verified(gateway)
    assert (report.fault, report.signed) == (None, report.last)


async def test_a_held_update_keeps_the_old_text_on_air_and_a_cancel_ends_both(duty):
    now = duty.gateway.clock()
    doubtful = warning("大豪雨", "6300300", channel="13,139999 14,0")
    third = update(await duty.document("rain-2"), identifier="rain-3", sent=now, infos=[doubtful])
    await duty.gateway.accept(third)
    assert "大雨" in on_air(await duty.all_taken_by("carrier"))
    wave = await duty.document("tsunami-1")
    await duty.gateway.accept(cancel(third, sent=now + 1), cancel(wave, sent=now))
    assert set(on_air(await duty.all_taken_by("carrier"))) == {"颱風二", "等待"}
    held = await duty.gateway.deliveries(state="held")
    assert [row.identifier for row in held] == ["late"]


def run(command, config_file):
    words = (word.format(folder=config_file.parent) for word in command.split())
    return CliRunner().invoke(main, [*words, "--config", str(config_file)])


def test_a_command_that_only_reads_leaves_the_old_format_and_says_what_to_do(database, tmp_path):
    load(database, tmp_path)
    config_file = InProcessGateway(tmp_path, [], database=database).config_file
    before = contents(database)
    for command in (
        "backup {folder}/new",
        "db copy sqlite:///{folder}/new",
        "db mark-restored",
        "audit archive {folder}/new --before 2020-01-01",
        "audit verify",
        "audit export",
        "site",
    ):
        ran = run(command, config_file)
        assert ran.exit_code == 1, command
        assert "Use the release that wrote it, or start this one" in ran.output, command
    assert "the next start migrates it from 0001" in run("doctor", config_file).output
    assert contents(database) == before
    assert not (tmp_path / "new").exists()


def test_a_copy_in_the_old_format_is_restored_and_is_itself_left_alone(database, tmp_path):
    old = tmp_path / "old.db"
    load(f"sqlite:///{old}", tmp_path)
    before = old.read_bytes()
    config_file = InProcessGateway(tmp_path, [], database=database).config_file
    for command in ("db restore {folder}/old.db", "audit verify"):
        ran = run(command, config_file)
        assert ran.exit_code == 0, ran.output
    assert len(contents(database)["alerts"]) == 7
    assert old.read_bytes() == before
