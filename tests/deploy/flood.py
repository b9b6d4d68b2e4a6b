"""What a flood without credentials costs a real alert: python -m tests.deploy.flood

It starts its own gateway and carrier on loopback, and needs wrk.
"""

import asyncio
import secrets
import signal
import sqlite3
import statistics
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path

import aiohttp
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from tests.support.alerts import cap
from tests.support.gateway import COMMAND, TOKEN, free_port

ALERTS = 40
PIPE = asyncio.subprocess.PIPE
FLOODS = {
    "none": None,
    "alerts with a wrong token": ("POST", "/api/v1/alerts", "wrong"),
    "searches with a made-up user token": ("GET", "/api/v1/audit", "cgu_" + secrets.token_hex(32)),
    "the log-in page": ("GET", "/console/login", ""),
    "metrics": ("GET", "/metrics", ""),
}


@asynccontextmanager
async def serving(folder, carrier):
    listen = f"127.0.0.1:{free_port()}"
    (folder / "gateway.toml").write_text(
        f'listen = "{listen}"\n'
        f'[[source]]\nname = "cwa"\ntoken = "{TOKEN}"\nsenders = ["*"]\n'
        f'[[partner]]\nname = "carrier"\nadapter = "cbc-cap"\nurl = "{carrier}"\n'
    )
    arguments = ("serve", "--no-site", "--config", folder / "gateway.toml")
    gateway = await asyncio.create_subprocess_exec(*COMMAND, *arguments, stderr=PIPE)
    try:
        while b"ready" not in (line := await gateway.stderr.readline()):
            assert line, "the gateway did not start"
        yield f"http://{listen}"
    finally:
        gateway.terminate()
        await gateway.communicate()


@asynccontextmanager
async def flooding(folder, url, method, path, token):
    script = folder / "flood.lua"
    script.write_text(f'wrk.method = "{method}"\nwrk.headers.Authorization = "Bearer {token}"')
    options = ("-t1", "-c64", "-d60", "-s", script)
    wrk = await asyncio.create_subprocess_exec("wrk", *options, url + path, stdout=PIPE)
    try:
        await asyncio.sleep(0.5)
        yield
    finally:
        wrk.send_signal(signal.SIGINT)  # It then reports.
        report = (await wrk.communicate())[0].decode()
        print(" ", *(line.strip() for line in report.splitlines() if "requests in" in line))


async def main():
    arrivals = asyncio.Queue()

    async def receive(request):
        await request.read()
        arrivals.put_nowait(time.perf_counter())
        return web.Response()

    async def milliseconds_to_the_carrier(http, url):
        await asyncio.sleep(0.05)
        alert, bearer = cap(), {"Authorization": f"Bearer {TOKEN}"}
        began = time.perf_counter()
        async with http.post(url + "/api/v1/alerts", data=alert, headers=bearer) as answer:
            assert answer.status == 202
        return (await arrivals.get() - began) * 1000

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        async with (
            RawTestServer(receive) as carrier,
            serving(folder, carrier.make_url("/cap")) as url,
            # Each alert comes on a new connection, and so must be accepted among the flood's.
            aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=True)) as http,
        ):
            for title, flood in FLOODS.items():
                print(f"Flood: {title}")
                async with AsyncExitStack() as stack:
                    if flood:
                        await stack.enter_async_context(flooding(folder, url, *flood))
                    times = [await milliseconds_to_the_carrier(http, url) for _ in range(ALERTS)]
                print(f"  median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms")
        with closing(sqlite3.connect(folder / "gateway.db")) as database:
            query = "SELECT count(*) FROM audit WHERE kind = 'refused'"
            print("Audit entries for all floods:", *database.execute(query).fetchone())


if __name__ == "__main__":
    asyncio.run(main())
