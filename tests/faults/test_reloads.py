"""The config changes under a running gateway."""

import signal

import pytest

from gateway.simulator import Stall, Status
from tests.support.alerts import cancel, cap
from tests.support.gateway import SOURCE, TOKEN, eventually, partner, run_command
from tests.support.proof import verified
from tests.support.users import make_user


async def hang_up(gateway, expected="reloaded "):
    seen = gateway.log.count(expected)
    gateway.signal(signal.SIGHUP)
    await eventually(lambda: gateway.log.count(expected) > seen)


async def test_sighup_reloads_partners_sources_and_templates_but_not_a_bad_config(
    start_process, http_partner, tmp_path
):
    first, second = await http_partner(), await http_partner()
    crawl = tmp_path / "own/tv/text.txt"
    crawl.parent.mkdir(parents=True)
    crawl.write_text("old words")
    tables = [partner("first", "tv-push", first), partner("second", "tv-push", second)]
    gateway = await start_process(tables[0], templates="own")
    first.script(Stall(), times=1)
    await gateway.accept(cap(channel=None, tv_text=None))
    await first.wait_for(1)

    crawl.write_text("new words")
    new_token = "another-token-for-tests"
    gateway.configure(partner=tables, source=[SOURCE | {"token": new_token}])
    await hang_up(gateway)
    first.release()
    assert (await gateway.post(cap(), TOKEN)).status == 401
    assert (await gateway.post(cap(channel=None, tv_text=None), new_token)).status == 202

    gateway.configure(partner=[tables[0] | {"adapter": "tv-psuh"}], source=[SOURCE])
    await hang_up(gateway, "tv-psuh")
    gateway.configure(partner=tables)
    crawl.write_text("{% if %}")
    await hang_up(gateway, "tv/text.txt, line 1")
    gateway.config_file.write_text("[[partner")
    await hang_up(gateway, "the old config stays in use")
    assert (await gateway.post(cap(channel=None, tv_text=None), new_token)).status == 202

    await gateway.settled()
    assert [m.json["text"] for m in first.received] == ["old words", "new words", "new words"]
    assert [m.json["text"] for m in second.received] == ["new words", "new words"]
    assert len(await gateway.audit(kind="reloaded")) == 1


async def problems(person, count):
    async def on_the_board():
        found = (await person.get("/api/v1/board")).json["problems"]
        return len(found) == count and [found]

    return (await eventually(on_the_board))[0]


async def test_a_mistake_in_the_file_reaches_a_person_and_changes_nothing_that_runs(
    start_process, http_partner, tmp_path
):
    desk = await http_partner()
    table = partner("desk", "webhook", desk, notify_holds=True)
    gateway = await start_process(table, public_url="https://old.example.org")
    operator = await make_user(gateway)
    await gateway.accept(cap())
    assert "https://old.example.org/" in (await gateway.site("/feed.atom")).text

    gateway.config_file.write_text("")
    await hang_up(gateway, "no [[source]] left")
    gateway.configure(partner=[])
    await hang_up(gateway, "no [[partner]] left")
    await eventually(lambda: len(desk.accepted) == 2)
    assert desk.accepted[1].json["data"]["url"] == f"{gateway.url}/console/"
    assert "no [[partner]] left" in (await run_command("board", *operator.options)).out
    assert len(await gateway.audit(kind="reload_refused")) == 2

    gateway.configure(
        partner=[table], database="sqlite:///other.db", public_url="https://new.example.org"
    )
    await hang_up(gateway, "database has changed")
    await problems(operator, 0)
    assert "https://new.example.org/" in (await gateway.site("/feed.atom")).text
    verification = (await operator.post("/api/v1/audit/verifications")).json
    assert (verification["whole"], verification["alerts"]) == (True, 1)
    assert verification["signed"]
    assert not list(tmp_path.glob("other.db*"))
    assert len(desk.received) == 2


async def test_a_low_disk_and_skipped_lines_are_told_once_across_a_restart(
    start_gateway, http_partner, mail_server, tmp_path
):
    (tmp_path / "staff.txt").write_text("desk@example.org\n王科長\n")
    desk = await http_partner()
    gateway = await start_gateway(
        partner("desk", "webhook", desk, notify_holds=True),
        partner("staff", "email", await mail_server(), to=[], to_file="staff.txt"),
        operations={"least_free_mb": 10**12},
    )
    operator = await make_user(gateway)
    skipped, disk = await problems(operator, 2)
    assert "staff.txt, line 2" in skipped["values"]["detail"]
    assert (disk["code"], disk["subject"]) == ("disk_low", str(tmp_path))
    await desk.wait_for_accepted(2)

    await gateway.stop()
    gateway.configure(operations={})
    await gateway.start()
    assert await problems(operator, 1) == [skipped]
    (tmp_path / "staff.txt").write_text("desk@example.org")
    await gateway.reload()
    await problems(operator, 0)
    assert len(await gateway.audit(kind="queued")) == 2


@pytest.fixture
async def misspelt(start_gateway, http_partner, database):
    """A gateway whose carrier went missing with a warning, a stop and a hold in its queue."""
    carrier = await http_partner()
    table = partner("carrier", "cbc-cap", carrier)
    gateway = await start_gateway(table, database=database)
    over, later_over = cap("over"), cap("later-over")
    await gateway.accept(over, later_over)
    await gateway.settled()
    carrier.script(Status(503, retry_after=200))
    await gateway.accept(cancel(over), cap("waiting"), cap("held", channel="13,139999"))
    await eventually(lambda: len(carrier.received) == 4)
    await gateway.stop()
    gateway.configure(partner=[table | {"name": "carier"}])
    await gateway.start()
    await gateway.accept(cancel(later_over))
    await gateway.reload()
    operator = await make_user(gateway)

    async def all_counted():
        return (await problems(operator, 1))[0]["values"] == {"count": 4}

    await eventually(all_counted)
    carrier.recover()
    return gateway, operator, carrier, table


async def test_a_missing_partner_keeps_its_warnings_and_stops_until_it_is_back(misspelt):
    gateway, operator, carrier, table = misspelt
    await gateway.pass_time(201)
    assert len(carrier.accepted) == 2

    await gateway.reload(partner=[table])

    late = (await carrier.wait_for_accepted(5))[2:]
    assert sorted("<msgType>Cancel" in message.text for message in late) == [False, True, True]
    assert len(await gateway.deliveries(state="held")) == 1
    await problems(operator, 0)
    assert (await operator.post("/api/v1/partners/carrier/discard", {"reason": "x"})).status == 409


@pytest.mark.parametrize("database", ["sqlite:///gateway.db"])
@pytest.mark.parametrize("way", ["console", "shell", "time"])
async def test_a_missing_partners_queue_is_discarded_or_expires(misspelt, way):
    gateway, operator, carrier, table = misspelt
    if way == "console":
        visitor, path = await operator.visit(), "/console/partners/carrier/discard"
        assert path in (await visitor.get("/console/")).text
        assert "messages wait for it: 4" in (await visitor.get(path)).text
        await visitor.post(path, reason="contract ended")
    elif way == "shell":
        command = ("partner", "discard", "carrier", "--reason", "contract ended", "--yes")
        assert "withdrawn: 3" in (await run_command(*command, *operator.options)).out
    else:
        await gateway.pass_time(86400)
        await gateway.reload()

    await problems(operator, 0)
    ended = await gateway.audit(kind="delivery_ended")
    expected = ("expired", None) if way == "time" else ("withdrawn", "operator")
    assert [(entry["state"], entry.get("actor")) for entry in ended] == [expected] * 3
    if way != "time":
        await gateway.reload(partner=[table])
        await gateway.pass_time(201)
        assert await gateway.deliveries(state="pending") == []
        assert len(carrier.accepted) == 2
    assert (await verified(gateway)).fault is None
