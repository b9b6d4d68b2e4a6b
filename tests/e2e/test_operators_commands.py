import asyncio
import json
import re
import time

from click.testing import CliRunner

from gateway.cli import main
from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, cap
from tests.support.duty import duty_fixture  # noqa: F401


async def run(person, command, *, answer=None, code=0):
    arguments = [*command.split(), *person.options]
    ran = await asyncio.to_thread(CliRunner().invoke, main, arguments, input=answer)
    assert ran.exit_code == code, ran.output
    return ran.output


async def test_replay_shows_its_dry_run_and_asks_and_a_colleague_approves(start_duty):
    duty = await start_duty()
    assert re.search(r"cwa +unknown +never", await run(duty.first, "board"))
    await duty.send(cap("storm"))

    declined = await run(duty.first, "replay storm --reason lost", answer="n\n", code=1)
    assert declined.index(CMAM_TEXT) < declined.index("Go ahead?")
    assert "waits for approval" in declined
    assert "goes now" in declined
    assert await duty.gateway.audit(kind="requested") == []

    asked = await run(duty.first, "replay storm --reason lost", answer="y\n")
    number = json.loads(await run(duty.second, "approvals list --json"))["id"]
    assert "2 queued, 1 awaiting approval" in asked
    assert f"approvals approve {number}" in asked
    assert "another operator" in await run(duty.first, f"approvals approve {number} -y", code=1)
    assert CMAM_TEXT in await run(duty.second, f"approvals approve {number}", answer="y\n")
    assert len(await duty.broadcasts()) == 2

    assert "--reason" in await run(duty.first, "replay storm", code=2)
    assert "carrier, tv, portal" in await run(duty.first, "stop storm --reason wrong --yes")
    assert "not live" in await run(duty.first, "replay storm --dry-run", code=1)


async def test_a_dry_run_does_not_let_a_waiting_stop_pass_for_the_warning(start_duty):
    duty = await start_duty()
    await duty.send(cap("storm"))
    duty.carrier.script(Status(503))
    duty.tv.script(Status(400))
    await run(duty.first, "stop storm --reason wrong --yes")
    await duty.gateway.settled(partner="tv")

    shown = await run(duty.first, "replay storm --dry-run")

    assert re.search(r"carrier +skipped +Its stop is still being tried", shown)
    assert re.search(r"tv +goes now +A stop", shown)


async def test_holds_are_listed_released_and_discarded(start_duty):
    duty = await start_duty()
    await duty.send(cap("old", sent=time.time() - 900), cap("nowhere", polygon=None, area="某處"))
    assert "It was sent too long ago" in await run(duty.first, "holds list")

    release = "holds release nowhere --area 花蓮縣花蓮市 --reason phoned --yes --json"
    number = json.loads(await run(duty.first, release))["id"]
    await run(duty.second, f"approvals reject {number} --reason no")
    for name in ("old", "nowhere"):
        await run(duty.first, f"holds discard {name} --reason over")

    assert "Nothing is held" in await run(duty.first, "holds list")
    assert await duty.broadcasts() == []


async def test_a_release_gives_each_note_on_its_area_once(start_duty):
    duty = await start_duty()
    await duty.send(cap("old", sent=time.time() - 900, polygon=None, geocodes=["6300100"]))

    asked = await run(duty.first, "holds release old --reason phoned --yes")
    number = json.loads(await run(duty.second, "approvals list --json"))["id"]
    approved = await run(duty.second, f"approvals approve {number} --yes")

    [queued] = await duty.gateway.audit(kind="queued", partner="carrier")
    for shown in (asked, approved, " ".join(queued["notes"])):
        assert shown.count("1 township drawn as") == 1


async def test_the_board_shows_pauses_and_failures_as_plain_text(start_duty):
    duty = await start_duty(portal={"exercises": True})
    duty.tv.script(Status(400, text="[bold]no room"))
    await duty.send(cap("storm"))
    await run(duty.first, "partner pause --cell-broadcast --reason works")

    shown = await run(duty.first, "board --acknowledge failures")

    assert "All cell broadcast is paused" in shown
    assert "Failures: 1" in shown
    assert "[bold]no room" in shown
    assert "still under" in await run(duty.first, "partner resume carrier --reason done")
    await run(duty.first, "partner resume --cell-broadcast --reason done")
    assert "Nothing waits" in await run(duty.first, "board")
    assert "1 queued" in await run(duty.first, "rehearse storm --reason trial --yes")
