"""The most urgent alerts on their way to three carriers, beside a small polygon in the same run."""

import asyncio
import json
import random
import statistics
import time
from collections import defaultdict
from contextlib import asynccontextmanager

import aiohttp

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.coasts import coasts
from tests.benchmarks.speed import systems
from tests.benchmarks.speed.loads import post
from tests.benchmarks.speed.receivers import listening
from tests.benchmarks.speed.systems import marked, thunderstorm
from tests.support.alerts import area_element, info, township_infos, update
from tests.support.postgres import own_server

_ADAPTERS = ["cbc-cap"] * 3 + ["tv-push", "webhook"]
_CARRIERS = {0, 1, 2}
_TSUNAMI_RULE = {
    "name": "tsunami",
    "senders": ["*@cwa.gov.tw"],
    "events": ["tsunami"],
    "message_id": 4371,
}
_WAVES = (("Extreme", "3至6公尺"), ("Severe", "1至3公尺"), ("Moderate", "小於1公尺"))
_POLYGON = "a small polygon"
_PATIENCE = 60
_chance = random.Random(0)


def earthquake():
    """An early warning for six counties, a new set each time."""
    counties = _chance.sample([*atlas().counties.items()], 6)
    return marked(
        channel="13,134370 14,0",
        event="地震速報",
        event_code="earthquakeEW",
        headline="地震速報",
        cmam_text="[地震速報]東部外海發生強烈地震，請趴下、掩護、穩住。",
        tv_text="地震速報：東部外海發生強烈地震，請趴下、掩護、穩住。",
        severity="Extreme",
        urgency="Immediate",
        expires=180,
        areas=[area_element(county.name, [code]) for code, county in counties],
    )


def tsunami():
    """Six coasts under three heights of wave, dealt out anew each time. A rule words the texts."""
    names = _chance.sample(sorted(coasts()), 6)
    infos = [
        info(
            channel=None,
            cmam_text=None,
            tv_text=None,
            event="海嘯",
            event_code="tsunami",
            headline="海嘯警報",
            severity=severity,
            urgency="Immediate",
            parameters=[("PredictedWaveHeight", f'"{name}";"{height}";;;;') for name in own],
            areas=[area_element(name, sorted(coasts()[name])) for name in own],
        )
        for (severity, height), own in zip(_WAVES, (names[:2], names[2:4], names[4:]), strict=True)
    ]
    return marked(infos=infos)


async def urgent(rounds):
    """From the POST until all three carriers have the alert's last broadcast."""
    times = defaultdict(list)
    alone = {_POLYGON: thunderstorm, "an earthquake": earthquake, "a tsunami": tsunami}
    async with _three_carriers() as run:
        for _ in range(20 * rounds):
            for name, make in alone.items():
                times[name].append(await run.time(*make()))
        behind = await run.behind_an_update(infos=120, moments=6 * rounds)
    polygon = statistics.median(times[_POLYGON])
    figures = {
        name: _middle_and_most(each) | {"ratio": round(statistics.median(each) / polygon, 1)}
        for name, each in times.items()
    }
    worst = {"ratio_of_most": round(max(behind) / polygon, 1)}
    return figures | {"an earthquake behind an Update": _middle_and_most(behind) | worst}


async def first_alert(rounds):
    """An earthquake warning that is posted as soon as the gateway is ready, and later ones."""
    times = defaultdict(list)
    for _ in range(3 * rounds):
        async with _three_carriers() as run:
            for name in ["the first"] + ["later ones"] * 5:
                times[name].append(await run.time(*earthquake()))
                await asyncio.sleep(0.1)
    return {name: _middle_and_most(each) for name, each in times.items()}


async def heavy_update(rounds):
    """An Update with a text for each township, until its last broadcast. Default timeouts."""
    figures = {}
    with own_server() as server:
        postgres = {"database": server.create_database("heavy")}
        for name, keys in {"SQLite": {}, "PostgreSQL": postgres}.items():
            async with _three_carriers(**keys) as run:
                for infos in (92, 368):
                    under_way = await run.start_an_update(infos)
                    before, took = run.system.cpu_seconds(), await under_way
                    figures[f"{infos} infos, {name}"] = {
                        "ms": round(took),
                        "cpu_s": round(run.system.cpu_seconds() - before, 2),
                        "peak_mb": round(run.system.peak_mb()),
                    }
    return figures


class _Run:
    def __init__(self, session, system, receivers):
        self._session, self.system, self._receivers = session, system, receivers

    async def time(self, number, document):
        """Milliseconds until the last broadcast has arrived. Returns when all else has too."""
        began = time.perf_counter()
        deliveries = json.loads(await post(self._session, self.system, document))["deliveries"]
        assert {row["state"] for row in deliveries} == {"pending"}, deliveries
        arrivals = self._receivers.arrivals[number]
        async with asyncio.timeout(_PATIENCE):
            while len(arrivals) < len(deliveries):
                await asyncio.sleep(0.005)
        assert {receiver for receiver, _ in arrivals} >= _CARRIERS
        await asyncio.sleep(_chance.uniform(0.015, 0.025))
        return (max(at for receiver, at in arrivals if receiver in _CARRIERS) - began) * 1000

    async def behind_an_update(self, infos, moments):
        """Time one earthquake warning at each of so many moments in the course of an Update."""
        lasts = await (await self.start_an_update(infos)) / 1000
        times = []
        for moment in range(moments):
            under_way = await self.start_an_update(infos)
            await asyncio.sleep(lasts * moment / moments)
            times.append(await self.time(*earthquake()))
            await under_way
        return times

    async def start_an_update(self, infos):
        number, alert = marked(infos=township_infos(infos, "first"))
        await self.time(number, alert)
        number, identifier = systems.next_mark()
        later = update(alert, identifier=identifier, infos=township_infos(infos, "second"))
        return asyncio.create_task(self.time(number, later))


@asynccontextmanager
async def _three_carriers(**keys):
    async with (
        listening(len(_ADAPTERS)) as receivers,
        systems.gateway(receivers.urls, adapters=_ADAPTERS, rule=[_TSUNAMI_RULE], **keys) as system,
        aiohttp.ClientSession() as session,
    ):
        yield _Run(session, system, receivers)


def _middle_and_most(times):
    return {"median_ms": round(statistics.median(times), 1), "most_ms": round(max(times), 1)}
