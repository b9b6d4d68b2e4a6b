"""Searches and exports of a large store, over HTTP: python -m tests.benchmarks.searching FILE

FILE is a SQLite database. If it does not exist, it is first filled with a million audit entries.
The gateway serves a copy of it.
"""

import argparse
import asyncio
import statistics
import tempfile
import time
from pathlib import Path

import psutil
from aiohttp import ClientTimeout

from gateway.clock import in_taipei
from gateway.simulator import HttpStandIn
from tests.benchmarks.filler import EARLY_PARTNER, EARLY_SENDER, copy_of_million
from tests.support.alerts import SENDER, cap
from tests.support.gateway import GatewayProcess, partner
from tests.support.users import make_user

TRIES = 5


def days_ago(days):
    return str(in_taipei(time.time() - days * 86400).date())


SEARCHES = [
    "",
    "identifier=absent",
    "identifier={identifier}",
    "identifier={identifier}&partner=carrier-b",
    f"sender={SENDER}",
    f"sender={EARLY_SENDER}",
    "sender=absent",
    *(f"event={event}" for event in ("雷雨", "typhoon", "tsunami", "absent")),
    *(f"county={county}" for county in ("花蓮縣", "連江縣")),
    *(f"partner={name}" for name in ("carrier-b", EARLY_PARTNER, "absent")),
    "channel=tv",
    *(f"state={state}" for state in ("delivered", "failed", "held")),
    *(f"actor={name}" for name in ("night-shift", "absent")),
    f"since={days_ago(200)}&until={days_ago(200)}",
    f"since={days_ago(300)}&until={days_ago(30)}",
    f"until={days_ago(900)}",
    "partner=carrier-b&state=failed",
    "partner=carrier-b&channel=tv",
    "channel=tv&state=withdrawn",
    "county=花蓮縣&state=failed",
    "county=花蓮縣&event=typhoon&partner=carrier-b",
    f"county=花蓮縣&partner={EARLY_PARTNER}",
    f"since={days_ago(360)}&partner={EARLY_PARTNER}&state=delivered",
]
OF_ENTRIES = ["kind=conflict", "kind=received&partner=carrier-b", "kind=queued&state=delivered"]


async def time_searches(auditor, process):
    [oldest] = (await auditor.get("/api/v1/deliveries", limit=1, before=100_000)).json["items"][:1]
    for subject, searches in (("audit", SEARCHES + OF_ENTRIES), ("deliveries", SEARCHES)):
        print(f"\n{subject}: items, then median ms by the clock and mean ms of the gateway's CPU")
        for search in searches:
            path, times, cpu = f"/api/v1/{subject}?{search.format(**oldest)}", [], cpu_of(process)
            for _ in range(TRIES):
                start = time.perf_counter()
                answer = await auditor.request("GET", path)
                times.append((time.perf_counter() - start) * 1000)
            items, spent = len(answer.json["items"]), (cpu_of(process) - cpu) * 1000 / TRIES
            print(f"{items:4} {statistics.median(times):6.1f} {spent:5.0f}  {search}")
    for query in ({"since": days_ago(30)}, {}):
        start, cpu = time.perf_counter(), cpu_of(process)
        total = (await auditor.get("/api/v1/report", **query)).json["overall"]["total"]
        seconds, spent = time.perf_counter() - start, cpu_of(process) - cpu
        print(f"report of {total:,} deliveries: {seconds:.2f} s, {spent:.2f} s of CPU")


async def time_exports(auditor, process, carrier):
    gateway = auditor.gateway

    async def alert_latencies(more):
        times = []
        while more(times):
            document, start = cap(), time.perf_counter()
            await asyncio.gather(
                gateway.accept(document), carrier.wait_for(len(carrier.received) + 1)
            )
            times.append((time.perf_counter() - start) * 1000)
            peaks.append(process.memory_info().rss >> 20)
            await asyncio.sleep(0.25)
        ranks = statistics.quantiles(times, n=20, method="inclusive")
        return f"alerts: median {ranks[9]:.1f} ms, p95 {ranks[18]:.1f} ms; {max(peaks)} MB resident"

    async def export(layout):
        url, size = f"{gateway.url}/api/v1/audit/export?format={layout}", 0
        headers = {"Authorization": f"Bearer {auditor.token}"}
        async with gateway.http.get(url, headers=headers, timeout=ClientTimeout()) as response:
            async for chunk in response.content.iter_any():
                size += len(chunk)
        return size

    peaks = []
    print("\nno export:", await alert_latencies(lambda times: len(times) < 40))
    for layout in ("jsonl", "csv"):
        start, cpu, task = time.perf_counter(), cpu_of(process), asyncio.create_task(export(layout))
        meanwhile = await alert_latencies(lambda times, t=task: len(times) < 2 or not t.done())
        seconds, spent = time.perf_counter() - start, cpu_of(process) - cpu
        print(
            f"{layout}: {await task >> 20} MB in {seconds:.0f} s ({spent:.0f} s of CPU);", meanwhile
        )


def cpu_of(process):
    return sum(process.cpu_times()[:2])


async def main(file, only):
    with tempfile.TemporaryDirectory() as folder:
        url = await copy_of_million(file, Path(folder))
        async with HttpStandIn() as carrier:
            partners = [partner("carrier-a", "cbc-cap", carrier)]
            async with GatewayProcess(Path(folder), partners, database=url) as gateway:
                auditor = await make_user(gateway, "auditor", password=None)
                process = psutil.Process(gateway.process.pid)
                if only != "exports":
                    await time_searches(auditor, process)
                if only != "searches":
                    await time_exports(auditor, process, carrier)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", choices=["searches", "exports"])
    asyncio.run(main(**vars(parser.parse_args())))
