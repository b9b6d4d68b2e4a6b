"""The system's clock steps, by libfaketime, under a real process."""

import os
import subprocess
import time

from gateway.simulator import Status
from gateway.store import steady_clock
from tests.support.alerts import cap
from tests.support.carriers import told
from tests.support.gateway import PATIENT, eventually, partner
from tests.support.tools import tool
from tests.support.users import make_user

HOUR = 3600


class SystemClock:
    """The wall clock of a process that is started with `env`. Its monotonic clock runs on."""

    def __init__(self, file):
        self._file = file
        self.set(0)
        asking = [tool("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
        self.env = os.environ | {
            "LD_PRELOAD": subprocess.check_output(asking, text=True).strip(),
            "FAKETIME_TIMESTAMP_FILE": str(file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }

    def set(self, ahead):
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{ahead:+d}\n")
        draft.rename(self._file)


async def steps(gateway):
    entries = await gateway.audit(kind="problem_raised", code="clock_stepped")
    return [entry["values"]["seconds"] for entry in entries]


async def test_a_step_of_the_clock_ends_stalls_and_holds_nothing_and_the_desk_is_told(
    start_process, http_partner, tmp_path
):
    carrier, desk, clock = await http_partner(), await http_partner(), SystemClock(tmp_path / "t")
    gateway = await start_process(
        partner("carrier", "cbc-cap", carrier),
        partner("desk", "webhook", desk, notify_holds="only"),
        env=clock.env,
    )
    carrier.script(Status(503))
    await gateway.accept(cap("waiting"))
    await carrier.wait_for(2)
    for step in (8 * HOUR, -300):
        clock.set(step)
        await eventually(lambda step=step: f"stepped by {step:+d} s" in gateway.log)
        await gateway.accept(cap(f"at{step:+d}"))
        await carrier.wait_for(len(carrier.received) + 6)
    # On a slow machine the desk may also be told that the carrier is down.
    assert len(await desk.wait_for(where=lambda notice: "has stepped by" in notice.text)) == 1
    carrier.script(Status(200))
    await carrier.wait_for_accepted(3)
    assert {identifier for _, identifier in told(carrier)} == {"waiting", "at+28800", "at-300"}


async def test_what_a_clock_that_stayed_ahead_has_cost_can_be_sent_once_it_is_right(
    start_gateway, http_partner, monkeypatch
):
    portal, real = await http_partner(), time.time
    gateway = await start_gateway(
        partner("portal", "webhook", portal), timings=PATIENT._replace(clock_doubt=0)
    )
    portal.script(Status(503))
    await gateway.accept(cap("waiting"))
    fresh = cap("meanwhile")
    with monkeypatch.context() as patch:
        patch.setattr(gateway.clock, "ahead", 8 * HOUR)
        patch.setattr(steady_clock, "_offset", lambda: real() - time.monotonic() + 8 * HOUR)
        await gateway.pass_time(0)
        await gateway.settled()
        assert (await gateway.accept(fresh))["reason"] == "already_expired"
    assert await steps(gateway) == ["+28800"]

    portal.script(Status(200))
    await gateway.pass_time(0)
    await portal.wait_for_accepted(1)
    operator = await make_user(gateway)
    (problem,) = (await operator.get("/api/v1/board")).json["problems"]
    order = {"failed_since": problem["values"]["since"], "partners": ["portal"], "reason": "clock"}
    assert (await operator.post("/api/v1/replays", order)).status == 202
    got = await portal.wait_for_accepted(2)
    assert [each.json["data"]["identifier"] for each in got] == ["meanwhile", "waiting"]


async def test_a_clock_that_went_back_between_two_runs_stalls_no_retry(start_gateway, http_partner):
    portal = await http_partner()
    gateway = await start_gateway(partner("portal", "webhook", portal))
    portal.script(Status(503))
    await gateway.accept(cap())
    await gateway.pass_time(300)
    await portal.wait_for(len(portal.received) + 2)
    assert not await steps(gateway), "time that has passed is no step"
    await gateway.stop()
    gateway.clock.ahead = 0
    portal.script(Status(200))
    await gateway.start()
    await portal.wait_for_accepted(1)
    assert await eventually(lambda: steps(gateway))
