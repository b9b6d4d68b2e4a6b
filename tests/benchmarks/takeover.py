"""How soon real processes get over a kill, a freeze or an outage. Exits with 1 if one is too slow.

.venv/bin/python -m tests.benchmarks.takeover --help
"""

import asyncio
import random
import signal
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from pathlib import Path
from statistics import median

import click

from gateway.server.event_loop import run
from gateway.simulator import HttpStandIn, Stall, Status
from tests.faults import outages
from tests.support.alerts import cancel, cap
from tests.support.cluster import live, renewals, shown, start_nodes
from tests.support.gateway import GatewayProcess, partner
from tests.support.postgres import own_server

DEFAULT_RETRIES = {}
PATIENT = 120


class Bench:
    """A carrier, and the gateways that a trial starts in front of it."""

    def __init__(self, stack, folder, carrier, rounds):
        self.stack, self.folder, self.carrier, self.rounds = stack, folder, carrier, range(rounds)
        self._partners = [partner("carrier", "cbc-cap", carrier, deadline=PATIENT)]

    def one_node(self):
        node = GatewayProcess(self.folder, self._partners, retry=DEFAULT_RETRIES)
        return self.stack.enter_async_context(node)

    async def three_nodes(self):
        keys = {
            "database": self.stack.enter_context(own_server()).url,
            "partners": self._partners,
            "retry": DEFAULT_RETRIES,
            "audit": {"folder": str(self.folder)},
        }
        nodes = await start_nodes(self.stack, self.folder, {}, {}, {}, **keys)
        await renewals(nodes[0], 2)
        return nodes

    async def hang_an_attempt(self, node):
        self.carrier.received.clear()
        self.carrier.script(Stall(), times=1)
        await node.accept(cap())
        await self.carrier.wait_for(1)

    async def time_of_the_repeat(self):
        first, repeat = await self.carrier.wait_for(2)
        assert first.body == repeat.body
        return repeat.time


async def restart(bench):
    """One node: from its start after kill -9 to the repeat of its cut-off attempt"""
    node = await bench.one_node()
    for _ in bench.rounds:
        await bench.hang_an_attempt(node)
        await node.kill()
        began = time.time()
        await node.start()
        yield await bench.time_of_the_repeat() - began
        await node.settled()


async def _takeover(bench, strike):
    nodes = await bench.three_nodes()
    for _ in bench.rounds:
        eldest = (await live(nodes))[0]
        await bench.hang_an_attempt(eldest)
        await asyncio.sleep(random.random())  # Anywhere between two renewals of its lease.
        began = time.time()
        eldest.signal(strike)
        yield await bench.time_of_the_repeat() - began
        if strike == signal.SIGKILL:
            await eldest.process.wait()
            await eldest.start()
        else:
            eldest.signal(signal.SIGCONT)
        await eldest.settled()
        await renewals(eldest, 2)


def killed(bench):
    """Three nodes: from kill -9 in mid-attempt to another node's repeat"""
    return _takeover(bench, signal.SIGKILL)


def frozen(bench):
    """Three nodes: from SIGSTOP in mid-attempt to another node's repeat"""
    return _takeover(bench, signal.SIGSTOP)


async def website(bench):
    """Three nodes: from posting an Alert or a Cancel to one, until both other websites show it"""
    nodes = await bench.three_nodes()
    for number in range(5 * len(bench.rounds)):
        taker, *others = random.sample(nodes, 3)
        alert = cap(f"storm-{number}")
        for document, wanted in ((alert, [f"storm-{number}"]), (cancel(alert), [])):
            began = time.time()
            await taker.accept(document)
            for other in others:
                while await shown(other) != wanted:
                    assert time.time() < began + 30
            yield time.time() - began


async def failing(bench):
    """Three nodes: from the end of a partner's 20 s of 500s to its one successful delivery"""
    nodes, carrier = await bench.three_nodes(), bench.carrier
    carrier.script(Status(500))
    await nodes[0].accept(cap())
    await asyncio.sleep(20)
    carrier.recover()
    began = time.time()
    await nodes[0].settled()
    await renewals(nodes[0], 5)
    (success,) = carrier.accepted
    click.echo(f"    {len(carrier.received)} attempts, 1 successful")
    yield success.time - began


async def outage(bench):
    """One node: from the end of 10 s with the SQLite file locked, full or gone, to a delivery"""
    node = await bench.one_node()
    for kind in outages.KINDS:
        bench.carrier.received.clear()
        yield await outages.survive(kind, node, bench.carrier, seconds=10)


# Each with the most seconds that it may take. `failing` waits for a retry: at most 10.25 s.
TRIALS = {restart: 2, killed: 5, frozen: 5, website: 1, failing: 11, outage: 2}


async def measure(trial, rounds):
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cap-gateway-")))
        carrier = await stack.enter_async_context(HttpStandIn())
        return [seconds async for seconds in trial(Bench(stack, folder, carrier, rounds))]


@click.command(context_settings={"show_default": True})
@click.argument("only", nargs=-1, type=click.Choice([trial.__name__ for trial in TRIALS]))
@click.option("--rounds", default=10, type=click.IntRange(1))
def main(only, rounds):
    """Time the recovery from each fault, or only from those named. Use an idle machine."""
    too_slow = []
    for trial, limit in TRIALS.items():
        if not only or trial.__name__ in only:
            click.echo(trial.__doc__)
            times = run(measure(trial, rounds))
            figures = f"median {median(times):.2f} s, most {max(times):.2f} s"
            click.echo(f"    {figures} of {len(times)}; limit {limit} s")
            too_slow += [trial.__name__] * (max(times) > limit)
    if too_slow:
        sys.exit(f"Too slow: {', '.join(too_slow)}")


if __name__ == "__main__":
    main()
