"""Each scenario returns {what was measured: its figures}."""

import asyncio
import json
import os
import re
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from sqlalchemy import func, select

from gateway.store.schema import deliveries
from tests.benchmarks.filler import fill
from tests.benchmarks.speed import systems, timeline
from tests.benchmarks.speed.loads import burst, one_by_one, post_all, spans, spread
from tests.benchmarks.speed.receivers import listening
from tests.benchmarks.speed.systems import thunderstorm
from tests.benchmarks.speed.urgent import first_alert, heavy_update, urgent
from tests.support.gateway import COMMAND, free_port
from tests.support.postgres import own_server
from tests.support.tools import tool

RELAY = "bare relay"


async def side_by_side(rounds):
    """One alert at a time, then bursts, with each system taking its turn in every round."""
    async with AsyncExitStack() as stack:
        receivers = await stack.enter_async_context(listening(10))
        starting = (
            systems.gateway(receivers.urls),
            systems.peer(RELAY, "relay", receivers.urls),
            systems.alertmanager(receivers.urls),
            systems.peer("Apprise", "apprise", receivers.urls),
        )
        return await _compare(
            [await stack.enter_async_context(s) for s in starting], receivers, rounds
        )


async def stages(rounds):
    """Where the time goes between a POST and the last of ten partners."""
    with tempfile.NamedTemporaryFile() as file:
        command = (sys.executable, "-m", timeline.__name__)
        keys = {"command": command, "env": os.environ | {"TIMELINE": file.name}}
        async with listening(10) as receivers, systems.gateway(receivers.urls, **keys) as system:
            trips = await spans(system, receivers, 100 * rounds)
        noted = json.load(file)
    took = defaultdict(list)
    for start, end in trips:
        ends = {stage: at for at, stage in reversed(noted) if start < at < end}
        ends = {stage: ends[stage] for stage in timeline.STAGES} | {"write and receive them": end}
        for stage, at in ends.items():
            took[stage].append((at - start) * 1000)
            start = at
    return {stage: {"median_ms": round(statistics.median(ms), 1)} for stage, ms in took.items()}


async def one_carrier(rounds):
    """From the POST to a lone carrier: a polygon as it is, and townships that must be drawn."""
    counties = {"polygon": None, "geocodes": ["10015", "10014", "10002"]}
    async with (
        listening(1) as receivers,
        systems.gateway(receivers.urls, adapters=["cbc-cap"]) as system,
    ):
        return {
            "a polygon": spread(await one_by_one(system, receivers, 100 * rounds)),
            "three counties": spread(await one_by_one(system, receivers, 10 * rounds, **counties)),
        }


async def full_store(rounds):
    """A store with a million deliveries beside an empty one."""
    async with AsyncExitStack() as stack:
        database = f"sqlite:///{stack.enter_context(tempfile.TemporaryDirectory())}/full.db"
        await fill(database, deliveries=1_000_000)
        receivers = await stack.enter_async_context(listening(10))
        starting = (
            systems.gateway(receivers.urls, name="empty store"),
            systems.gateway(receivers.urls, name="a million deliveries", database=database),
        )
        running = [await stack.enter_async_context(system) for system in starting]
        return await _compare(running, receivers, rounds, bursts=False)


async def start(rounds):
    """From the start of the process until /readyz answers 200, with ten partners."""
    times = []
    async with listening(10) as receivers, systems.gateway(receivers.urls) as system:
        for _ in range(2 * rounds):
            await system.gateway.stop()
            began = time.perf_counter()
            await system.gateway.start()
            assert (await system.gateway.request("GET", "/readyz")).status == 200
            times.append(time.perf_counter() - began)
    middle, most = round(statistics.median(times), 2), round(max(times), 2)
    return {"to ready": {"median_s": middle, "most_s": most}}


async def postgres(rounds):
    """Alerts are posted to the nodes in turn."""
    async with AsyncExitStack() as stack:
        server = stack.enter_context(own_server())
        receivers = await stack.enter_async_context(listening(10))
        running = [await stack.enter_async_context(systems.peer(RELAY, "relay", receivers.urls))]
        for nodes in (1, 2, 3):
            name, database = f"{nodes} on PostgreSQL", server.create_database(f"nodes_{nodes}")
            cluster = systems.gateway(receivers.urls, name=name, nodes=nodes, database=database)
            running.append(await stack.enter_async_context(cluster))
        return await _compare(running, receivers, min(rounds, 3))


async def pressure(rounds):
    """An Extreme broadcast to a carrier whose own queue is long, while a webhook partner hangs."""
    figures = {}
    for apart in (False, True):
        async with AsyncExitStack() as stack:
            receivers = await stack.enter_async_context(listening(2))
            layout = "site apart" if apart else "one process"
            system, site = await stack.enter_async_context(_with_site(receivers.urls, apart))

            async def extreme(name, system=system, receivers=receivers):
                keys = {"severity": "Extreme", "urgency": "Immediate", "channel": "13,134370 14,0"}
                times = await one_by_one(system, receivers, 100 * rounds, reaching={0}, **keys)
                figures[name] = spread(times) | {"left_waiting": await _waiting(system)}

            if not apart:
                await extreme("idle")
            # The carrier takes two seconds over each minor alert.
            receivers.delay = lambda receiver, number, known=receivers.is_expected: (
                3600 if receiver == 1 else 0 if known(number) else 2
            )
            await post_all(system, [thunderstorm(severity="Minor")[1] for _ in range(7500)])
            if not apart:
                await extreme("backlog")
            await stack.enter_async_context(_crowd(site))
            await extreme(f"backlog and crowd, {layout}")
    return figures


async def alerts_json(rounds):
    """wrk on /alerts.json with 50 alerts in force, beside aiohttp serving those same bytes."""
    async with AsyncExitStack() as stack:
        system = await stack.enter_async_context(systems.gateway([], adapters=[]))
        await post_all(system, [thunderstorm()[1] for _ in range(50)])
        page = await system.gateway.site("/alerts.json")
        assert len(page.json["items"]) == 50
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "alerts.json")
        file.write_bytes(page.body)
        fixed = await stack.enter_async_context(systems.peer("fixed bytes", "fixed", [file]))
        urls = {system.name: f"{system.gateway.site_url}/alerts.json", fixed.name: fixed.urls[0]}
        rates = {name: [] for name in urls}
        for _ in range(rounds):
            for name, url in urls.items():
                rates[name].append(await _requests_a_second(url, seconds=3))
        return {name: {"requests_a_second": _middle(each)} for name, each in rates.items()}


async def long_queue(rounds):
    """Memory while ten partners are down and their queues grow."""
    urls = [f"http://127.0.0.1:{free_port()}/" for _ in range(10)]
    figures = {}
    async with systems.gateway(urls) as system:
        for alerts in (1000, 4000, 5000):
            await post_all(system, [thunderstorm()[1] for _ in range(alerts)])
            await asyncio.sleep(3)
            figures[f"{await _waiting(system):,} waiting"] = {"mb": round(system.resident_mb())}
    return figures


SCENARIOS = [
    urgent,
    first_alert,
    heavy_update,
    side_by_side,
    stages,
    one_carrier,
    pressure,
    alerts_json,
    full_store,
    long_queue,
    postgres,
    start,
]


async def _compare(running, receivers, rounds, *, bursts=True):
    figures = {system.name: {} for system in running}
    times, rates, cpu = ({name: [] for name in figures} for _ in range(3))
    for system in running:
        await one_by_one(system, receivers, 20)
        figures[system.name]["idle_mb"] = round(system.resident_mb())
    for _ in range(rounds):
        for system in running:
            times[system.name] += await one_by_one(system, receivers, 200)
    for _ in range(rounds if bursts else 0):
        for system in running:
            before, repeats = system.cpu_seconds(), receivers.repeats
            rates[system.name].append(await burst(system, receivers))
            await asyncio.sleep(0.5)
            cpu[system.name].append(system.cpu_seconds() - before)
            repeated = figures[system.name].get("repeats", 0) + receivers.repeats - repeats
            figures[system.name] |= {"repeats": repeated, "peak_mb": round(system.peak_mb())}
    for name in figures:
        figures[name] |= spread(times[name])
        if bursts:
            figures[name] |= {
                "deliveries_a_second": _middle(rates[name]),
                "slowest_burst": round(min(rates[name])),
                "fastest_burst": round(max(rates[name])),
                "cpu_ms_an_alert": round(statistics.median(cpu[name]), 2),
            }
    return figures


def _middle(values):
    return round(statistics.median(values))


async def _waiting(system):
    query = select(func.count()).where(deliveries.c.state == "pending")
    return (await system.gateway.rows(query))[0][0]


@asynccontextmanager
async def _with_site(urls, apart):
    port = free_port()
    keys = {"public_listen": f"127.0.0.1:{port}", "options": ["--no-site"] if apart else []}
    async with AsyncExitStack() as stack:
        gateway = systems.gateway(urls, adapters=["cbc-cap", "webhook"], **keys)
        system = await stack.enter_async_context(gateway)
        if apart:
            command = (*COMMAND, "site", "--config", system.gateway.config_file)
            await stack.enter_async_context(systems.process(*command, port=port))
        yield system, f"http://127.0.0.1:{port}"


@asynccontextmanager
async def _crowd(site):
    """2,000 open pages, and wrk fetching the home page as fast as it can."""
    pages = (sys.executable, "-m", f"{__package__}.crowd", site, 2000)
    async with systems.process(*pages, stdout=asyncio.subprocess.PIPE) as crowd:
        assert await crowd.stdout.readline() == b"open\n", "the pages did not open"
        async with systems.process(*_wrk(f"{site}/", 600), "-H", "Accept-Encoding: gzip") as wrk:
            await asyncio.sleep(2)
            yield
            assert (crowd.returncode, wrk.returncode) == (None, None), "the crowd left early"


def _wrk(url, seconds):
    return tool("wrk"), "--threads=1", "--connections=64", f"--duration={seconds}s", url


async def _requests_a_second(url, seconds):
    async with systems.process(*_wrk(url, seconds), stdout=asyncio.subprocess.PIPE) as wrk:
        report = (await wrk.stdout.read()).decode()
    assert "Non-2xx" not in report, report
    return float(re.search(r"Requests/sec:\s+([\d.]+)", report)[1])
