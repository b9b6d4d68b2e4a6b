"""The two ways of posting: one alert at a time, and a burst."""

import asyncio
import itertools
import random
import statistics
import time

import aiohttp

from tests.benchmarks.speed.systems import thunderstorm

POSTERS = 16
_PATIENCE = 120


async def post(session, system, body, turn=0):
    url = system.urls[turn % len(system.urls)]
    async with session.post(url, data=body, headers=system.headers) as answer:
        text = await answer.read()
        assert answer.ok, f"{system.name} answered {answer.status}: {text}"
        return text


async def one_by_one(system, receivers, count, **keys):
    """Milliseconds from the start of each POST until the last receiver has the body."""
    return [(end - start) * 1000 for start, end in await spans(system, receivers, count, **keys)]


async def spans(system, receivers, count, *, reaching=None, **changes):
    times, gaps = [], random.Random(0)
    async with aiohttp.ClientSession() as session:
        # The first is not counted: it opens the connection.
        for turn in range(count + 1):
            number, document = thunderstorm(**changes)
            body, arrival = system.wrap(number, document), receivers.expect(number, reaching)
            began = time.perf_counter()
            await post(session, system, body, turn)
            times.append((began, await asyncio.wait_for(arrival, _PATIENCE)))
            await asyncio.sleep(gaps.uniform(0.015, 0.025))
    return times[1:]


async def post_all(system, bodies):
    waiting, turns = iter(bodies), itertools.count()

    async def poster(session):
        for body in waiting:
            await post(session, system, body, next(turns))

    async with aiohttp.ClientSession() as session:
        await asyncio.gather(*(poster(session) for _ in range(POSTERS)))


async def burst(system, receivers, count=1000):
    """Deliveries a second, from the first POST until every receiver has every alert."""
    alerts = [thunderstorm() for _ in range(count)]
    bodies = [system.wrap(*alert) for alert in alerts]
    arrivals = asyncio.gather(*(receivers.expect(number) for number, _ in alerts))
    began = time.perf_counter()
    await post_all(system, bodies)
    ended = max(await asyncio.wait_for(arrivals, _PATIENCE))
    return count * len(receivers.urls) / (ended - began)


def spread(times):
    cuts = statistics.quantiles(times, n=100, method="inclusive")
    return {"median_ms": round(cuts[49], 2), "p99_ms": round(cuts[98], 2), "samples": len(times)}
