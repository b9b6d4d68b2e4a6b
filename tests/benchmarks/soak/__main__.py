"""Runs the soak. It exits with 0 only if nothing was lost, false or missing from the audit log."""

import asyncio
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack, suppress
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import median
from typing import NamedTuple

import aiohttp
import click
import orjson
import psutil
from sqlalchemy import select

from gateway.server.event_loop import run
from gateway.store.schema import audit
from tests.benchmarks.soak.oracle import judge
from tests.benchmarks.soak.receivers import Receiver
from tests.benchmarks.soak.stories import PARTNERS, make_stories
from tests.support.gateway import GatewayProcess, eventually, partner, run_command
from tests.support.postgres import own_server

POSTERS = 4
SHARE_KILLED_WHILE_STARTING = 0.1
SHARE_POSTED_TWICE = 0.03
QUIET = 12
"""Seconds without a message that end the run: longer than a lease or any wait for a retry."""


class Start(NamedTuple):
    began: float
    seconds: float
    cpu_seconds: float
    """Both until the node was ready."""


class Soak:
    def __init__(self, nodes, receivers, alerts, kills, random):
        self.nodes = nodes
        self.receivers = receivers
        self.stories = make_stories(alerts, random)
        self.answers = Counter()
        self.kills = 0
        self.starts = []
        self.complaints = []
        self._random = random
        self._up = list(nodes)
        self._posted = 0
        self._kill_at = sorted(random.randrange(1, alerts + 1) for _ in range(kills))

    async def run(self):
        stories = iter(self.stories)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._kill_again_and_again())
            for _ in range(POSTERS):
                tasks.create_task(self._tell(stories))
        while time.time() - self._last_landing() < QUIET:
            await asyncio.sleep(1)

    def note_complaints(self, node):
        marks = ("Traceback", "CRITICAL")
        self.complaints += [node.log] if any(mark in node.log for mark in marks) else []

    def _last_landing(self):
        return max((r.landings[-1].time for r in self.receivers.values() if r.landings), default=0)

    async def _tell(self, stories):
        for story in stories:
            documents = story.write()
            for number in story.order:
                await self._post(documents[number])
                story.messages[number].answered_at = time.time()
                self._posted += 1
                if self._random.random() < SHARE_POSTED_TWICE:
                    await self._post(documents[number])
                await asyncio.sleep(self._random.expovariate(1 / 0.02))

    async def _post(self, document):
        """As a sender should: again and again, until it is told that the alert is stored."""
        while True:
            # Waiting for an overdue kill keeps the kills spread over the alerts.
            overdue = len(self._kill_at) > 1 and self._kill_at[1] < self._posted
            if self._up and not overdue:
                try:
                    async with asyncio.timeout(30):
                        answer = await self._random.choice(self._up).post(document)
                except (aiohttp.ClientError, TimeoutError):
                    self.answers["none"] += 1
                else:
                    self.answers[answer.status] += 1
                    if answer.status != 503:
                        assert answer.status in (200, 202), answer.text
                        return
            await asyncio.sleep(0.05)

    async def _kill_again_and_again(self):
        while self._kill_at:
            await eventually(lambda: self._posted >= self._kill_at[0], timeout=600)
            await asyncio.sleep(self._random.uniform(0, 0.2))
            node = self._random.choice(self.nodes)
            self._up.remove(node)
            await self._kill(node)
            if self._kill_at and self._random.random() < SHARE_KILLED_WHILE_STARTING:
                await self._kill_while_starting(node)
            began = time.time()
            await node.start()
            self._up.append(node)
            cpu = psutil.Process(node.process.pid).cpu_times()
            self.starts.append(Start(began, time.time() - began, cpu.user + cpu.system))

    async def _kill_while_starting(self, node):
        starting = asyncio.create_task(node.start())
        await eventually(lambda: node.process.returncode is None)
        usual = self.starts[-1].seconds if self.starts else 1
        await asyncio.sleep(self._random.uniform(0.3, 1) * usual)
        starting.cancel()
        with suppress(asyncio.CancelledError):
            await starting
        await self._kill(node)

    async def _kill(self, node):
        assert node.process.returncode is None, f"a node died by itself:\n{node.log}"
        await node.kill()
        self.note_complaints(node)
        self._kill_at.pop(0)
        self.kills += 1
        if self.kills % 10 == 0:
            click.echo(f"{self._posted} alerts, {self.kills} kills", err=True)


async def unaudited(node, receivers):
    """Bytes that a partner took, of which the audit log does not say that it may have."""
    taken = {(name, x.digest) for name, each in receivers.items() for x in each.landings if x.taken}
    for row in await node.rows(select(audit.c.body).where(audit.c.kind == "attempt")):
        entry = orjson.loads(row.body)
        if entry["outcome"] in ("delivered", "unknown"):
            taken.discard((entry["partner"], entry["digest"]))
    return [f"{name} got bytes with the SHA-256 {digest}" for name, digest in taken]


def resumptions(starts, landings):
    """Seconds from each start until a partner got a retry of what the killed process had sent."""
    retries, last = [], {}
    for landing in sorted(landings):
        if landing.key in last:
            retries.append((last[landing.key], landing.time))
        last[landing.key] = landing.time
    for start, until in pairwise([*(start.began for start in starts), time.time()]):
        # Bytes of the killed process may be read a moment after its death; no start is so quick.
        boundary = start + 0.3
        if again := [at for before, at in retries if before < boundary < at < until]:
            yield min(again) - start


def spread(seconds):
    seconds = list(seconds)
    return f"median {median(seconds):.2f} s, most {max(seconds):.2f} s" if seconds else "none"


async def soak(folder, alerts, kills, nodes, failure_rate, seed, minutes):
    began, random = time.monotonic(), Random(seed)
    async with AsyncExitStack() as stack:
        receivers, partners = {}, []
        for name, keys in PARTNERS.items():
            receivers[name] = Receiver(keys["adapter"], failure_rate, Random(f"{seed} {name}"))
            stand_in = await stack.enter_async_context(receivers[name].stand_in)
            partners.append(partner(name, stand_in=stand_in, **keys))
        keys = {"retry": {"first_wait": 0.1, "longest_wait": 2}}
        if nodes > 1:
            database = stack.enter_context(own_server()).create_database("soak")
            keys |= {"database": database, "audit": {"folder": str(folder)}}
        processes = [
            await stack.enter_async_context(GatewayProcess(folder / f"node{n}", partners, **keys))
            for n in range(nodes)
        ]
        trial = Soak(processes, receivers, alerts, kills, random)
        problems = {"out of time": []}
        try:
            await asyncio.wait_for(trial.run(), minutes * 60)
        except TimeoutError:
            problems["out of time"].append(f"not at rest after {minutes:g} minutes")
        for node in processes:
            await node.stop()
            trial.note_complaints(node)
        verdict = judge(trial.stories, {name: each.landings for name, each in receivers.items()})
        verified = await run_command("audit", "verify", "--config", processes[0].config_file)
        problems |= {
            "lost": verdict.lost,
            "false": verdict.false,
            "not in the audit log": await unaudited(processes[0], receivers),
            "logs with a traceback": trial.complaints,
            "audit verify failed": [verified.out + verified.err] if verified.code else [],
        }
    report(trial, verdict, problems, time.monotonic() - began)
    click.echo(verified.out, nl=False)
    return not any(problems.values())


def report(trial, verdict, problems, seconds):
    landings = [landing for each in trial.receivers.values() for landing in each.landings]
    figures = {
        "alerts": sum(len(story.messages) for story in trial.stories),
        "answers to posts": ", ".join(f"{n} × {status}" for status, n in trial.answers.items()),
        "nodes": len(trial.nodes),
        "kills": trial.kills,
        "from start to ready": spread(start.seconds for start in trial.starts),
        "the same in CPU time": spread(start.cpu_seconds for start in trial.starts),
        "attempts that arrived": len(landings),
        "failed by the partner": sum(not landing.confirmed for landing in landings),
        "distinct messages taken": verdict.taken,
        "repeated after a lost reply": verdict.repeated_unconfirmed,
        "repeated after a kill": verdict.repeated_confirmed,
        "duration": f"{seconds:.0f} s",
    }
    if len(trial.nodes) == 1:
        figures["from start to first retry"] = spread(resumptions(trial.starts, landings))
    for name, value in figures.items():
        click.echo(f"{name:28} {value}")
    for name, cases in problems.items():
        click.echo(f"{name:28} {len(cases)}")
        for case in cases[:3]:
            click.echo(f"    {case[-3000:]}")


@click.command(context_settings={"show_default": True})
@click.option("--alerts", default=10_000, type=click.IntRange(1))
@click.option("--kills", default=100, type=click.IntRange(0))
@click.option("--nodes", default=1, type=click.IntRange(1), help="Several run on PostgreSQL.")
@click.option("--failure-rate", default=0.3, type=click.FloatRange(0, 0.9))
@click.option("--seed", default=1, help="Of the alerts and the failures. Timing is left to chance.")
@click.option("--minutes", default=30.0, help="Give up after so long.")
def main(**options):
    """Post alerts to ten failing partners through a gateway that is killed at random moments."""
    folder = Path(tempfile.mkdtemp(prefix="cap-gateway-soak-"))
    if not run(soak(folder, **options)):
        sys.exit(f"FAILED. The config and the logs are kept in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
