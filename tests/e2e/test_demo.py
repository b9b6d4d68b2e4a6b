import asyncio
import os
import re
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import aiohttp
import pytest

from gateway.cli.demo import run as demo_run
from gateway.cli.demo.output import DemoOutput
from gateway.cli.demo.script import DEMO_ALERTS
from gateway.cli.demo.setup import running_demo
from gateway.simulator import Status
from tests.support.alerts import TV_TEXT, cap
from tests.support.samples import ROOT

DEMO = [sys.executable, "-m", "gateway", "demo"]


def isolated(folder, **variables):
    """Run in an empty folder, which is the place for temporary files too."""
    own = {"TMPDIR": str(folder), "PYTHONPATH": str(ROOT), "COLUMNS": "80"}
    return {"cwd": folder, "env": os.environ | own | variables, "stdout": subprocess.PIPE}


async def logs_in(story, user):
    """With the address and the password that the demo printed."""
    url = re.search(r"Console +(\S+)", story)[1] + "login"
    form = {"name": user, "password": re.search(rf"  {user} +(\S+)", story)[1]}
    async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as browser:
        page = await (await browser.get(url)).text()
        form["csrf"] = re.search(r'name="csrf" value="(\w+)"', page)[1]
        return (await browser.post(url, data=form, allow_redirects=False)).status == 303


def test_once_tells_the_story_checks_it_and_leaves_nothing_behind(tmp_path):
    options = isolated(tmp_path, PYTHONIOENCODING="ascii")  # Even on a terminal with no Chinese.
    result = subprocess.run([*DEMO, "--once"], stderr=subprocess.PIPE, **options)
    story = result.stdout.decode()
    assert (result.returncode, result.stderr) == (0, b""), story
    assert re.findall("Heavy rain|Thunderstorm|Typhoon|Tsunami", story) == [
        "Heavy rain",
        "Thunderstorm",
        "Typhoon",
        "Tsunami",
    ]
    assert len(re.findall("carrier-b .* answered 503", story)) == 2
    assert re.search(r"All \d\d messages arrived", story)
    assert "tv-station" in story.partition("Typhoon")[2].partition("Tsunami")[0]
    assert list(tmp_path.iterdir()) == []


async def test_it_moves_off_a_busy_port_and_keeps_serving_until_ctrl_c(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        ports = [f"--{key}={busy.getsockname()[1]}" for key in ("port", "public-port")]
        demo = await asyncio.create_subprocess_exec(*DEMO, *ports, **isolated(tmp_path))
        try:
            story = (await demo.stdout.readuntil(b"Ctrl-C ends it.")).decode()
            async with aiohttp.ClientSession(raise_for_status=True) as client:
                for label in ("Website", "TV ticker"):
                    page = await client.get(re.search(rf"{label} +(\S+)", story)[1])
                    assert "海嘯警報" in await page.text()
                assert await logs_in(story, "operator")
                token, url = re.search(r"Bearer (\w+).*?(http\S+)", story, re.DOTALL).groups()
                await client.post(url, data=cap(), headers={"Authorization": f"Bearer {token}"})
            await demo.stdout.readuntil(TV_TEXT.encode())
        finally:
            demo.send_signal(signal.SIGINT)
            await demo.communicate()
    assert demo.returncode == 0
    assert list(tmp_path.iterdir()) == []


async def test_it_fails_when_an_alert_does_not_arrive(tmp_path, monkeypatch):
    monkeypatch.setattr(demo_run, "PATIENCE", 0.5)
    async with running_demo(tmp_path, 0, 0) as setup:
        setup.stand_ins["tv-station"].script(Status(400))
        with pytest.raises(demo_run.DemoFailed, match=r"rain alert did not reach .*tv-station"):
            await demo_run.run_demo(setup, DemoOutput(), pause=0)


async def test_it_fails_when_an_alert_arrives_where_it_should_not(tmp_path, monkeypatch):
    tv_only = replace(DEMO_ALERTS[1], reaches={"tv-station"}, failures={})
    monkeypatch.setattr(demo_run, "DEMO_ALERTS", [tv_only])
    async with running_demo(tmp_path, 0, 0) as setup:
        with pytest.raises(demo_run.DemoFailed, match="should not go to carrier-a"):
            await demo_run.run_demo(setup, DemoOutput(), pause=0)
