"""kill -9 and SIGTERM at the worst moments."""

import asyncio
import signal
import sqlite3
from contextlib import closing

from sqlalchemy import select

from gateway.simulator import Stall
from gateway.store.schema import nodes
from tests.support.alerts import cancel, cap
from tests.support.gateway import eventually, partner, run_command


def versions(stand_in):
    """Each distinct pair of key and bytes that it got."""
    return {
        (message.headers.get("Idempotency-Key") or message.headers["Message-ID"], message.body)
        for message in stand_in.received
    }


async def outcomes(gateway, name):
    return [entry["outcome"] for entry in await gateway.audit(kind="attempt", partner=name)]


async def stall_each_first_attempt(gateway, stand_ins):
    for stand_in in stand_ins.values():
        stand_in.script(Stall(), times=1)
    await gateway.accept(cap())
    for stand_in in stand_ins.values():
        await stand_in.wait_for(1)


async def assert_each_was_cut_off_once_and_repeated(gateway, stand_ins):
    await gateway.settled()
    for name, stand_in in stand_ins.items():
        assert len(stand_in.received) == 2 and stand_in.received[1].accepted
        assert len(versions(stand_in)) == 1
        cut_off, repeat = await gateway.audit(kind="attempt", partner=name)
        assert cut_off["outcome"] == "unknown" and "outcome unknown" in cut_off["reply"]
        assert repeat["outcome"] == "delivered"
        assert (cut_off["key"], cut_off["digest"]) == (repeat["key"], repeat["digest"])


async def test_a_kill_just_after_the_202_loses_nothing(start_process, four_partners):
    stand_ins, tables = four_partners
    gateway = await start_process(*tables)
    for stand_in in stand_ins.values():
        await stand_in.down()
    document = cap("storm")
    await gateway.accept(document)
    await gateway.kill()
    for stand_in in stand_ins.values():
        await stand_in.up()

    await gateway.start()
    await gateway.settled()
    assert [len(stand_in.accepted) for stand_in in stand_ins.values()] == [1, 1, 1, 1]
    assert (await gateway.post(document)).status == 200
    assert "storm" in (await gateway.site("/alerts.json")).text


async def test_a_kill_in_mid_attempt_is_audited_and_the_same_bytes_go_again(
    start_process, four_partners
):
    stand_ins, tables = four_partners
    gateway = await start_process(*tables)
    await stall_each_first_attempt(gateway, stand_ins)
    await gateway.kill()

    await gateway.start()
    await assert_each_was_cut_off_once_and_repeated(gateway, stand_ins)


async def test_a_kill_between_the_reply_and_our_commit_repeats_the_same_bytes(
    start_process, four_partners, tmp_path
):
    stand_ins, tables = four_partners
    gateway = await start_process(*tables)
    await stall_each_first_attempt(gateway, stand_ins)

    # With the write lock taken, the gateway can read the replies but not commit them.
    with closing(sqlite3.connect(tmp_path / "gateway.db", timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        for stand_in in stand_ins.values():
            stand_in.release()
            await stand_in.wait_for_accepted(1)
        await asyncio.sleep(0.3)
        await gateway.kill()
    assert {row.state for row in await gateway.deliveries()} == {"pending"}

    await gateway.start()
    await assert_each_was_cut_off_once_and_repeated(gateway, stand_ins)


async def test_a_restart_waits_out_no_lease_and_a_cancel_follows_what_may_have_arrived(
    start_process, http_partner, tmp_path
):
    carrier = await http_partner()
    carrier.script(Stall(), times=1)
    gateway = await start_process(partner("carrier", "cbc-cap", carrier))
    warning = cap()
    await gateway.accept(warning)
    await carrier.wait_for(1)
    await gateway.accept(cancel(warning))
    await gateway.kill()
    assert await gateway.rows(select(nodes))
    with closing(sqlite3.connect(tmp_path / "gateway.db")) as database, database:
        database.execute("UPDATE nodes SET lease_until = lease_until + 86400")

    await gateway.start()
    assert (await outcomes(gateway, "carrier"))[0] == "unknown"
    await gateway.settled()
    assert ["<msgType>Cancel" in message.text for message in carrier.received] == [False, True]


async def test_sigterm_finishes_the_quick_attempts_and_parks_the_others(
    start_process, http_partner
):
    quick, hung = await http_partner(), await http_partner()
    for stand_in in (quick, hung):
        stand_in.script(Stall(), times=1)
    gateway = await start_process(
        partner("quick", "cbc-cap", quick), partner("hung", "cbc-cap", hung, deadline=120)
    )
    await gateway.accept(cap())
    await quick.wait_for(1)
    await hung.wait_for(1)

    gateway.signal(signal.SIGTERM)
    await eventually(lambda: "stopping" in gateway.log)
    await asyncio.sleep(0.3)
    quick.release()
    assert await gateway.process.wait() == 0
    rows = {row.partner: (row.state, row.claimed_by) for row in await gateway.deliveries()}
    assert rows == {"quick": ("delivered", None), "hung": ("pending", None)}

    await gateway.start()
    await assert_each_was_cut_off_once_and_repeated(gateway, {"hung": hung})
    assert len(quick.received) == 1


async def test_a_second_serve_on_one_sqlite_file_refuses_to_start(start_process, http_partner):
    carrier = await http_partner()
    carrier.script(Stall(), times=1)
    gateway = await start_process(partner("carrier", "cbc-cap", carrier, deadline=120))
    await gateway.accept(cap())
    await carrier.wait_for(1)

    second = await run_command("serve", "--config", gateway.config_file)
    assert second.code != 0
    assert "another gateway is already serving" in second.err and "Traceback" not in second.err
    carrier.release()
    await gateway.settled()
    assert await outcomes(gateway, "carrier") == ["delivered"]
