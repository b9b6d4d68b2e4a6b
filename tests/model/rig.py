"""The real service with nothing running by itself: each step is taken by hand."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

import orjson
from sqlalchemy import event, exc

from channel_adapters import Adapter, Channel, Outcome, Payload, Result, Settings, ShapeLimits
from gateway.config.load import parse_config
from gateway.server.service import Service
from gateway.store.migrate import migrate
from gateway.store.sqlite import Sqlite
from gateway.store.store import Store
from tests.model.world import LEVELS, PARTNERS, PLACES

START = 1_800_000_000
PUSH = {"name": "cwa", "kind": "push", "token": "t" * 20, "senders": ["*@cwa.gov.tw"]}
RELAY = PUSH | {"name": "relay", "token": "r" * 20, "channels": ["tv", "web", "email"]}
BATCHES = {"desk": 2}


@dataclass
class Call:
    """An attempt that waits for the model to decide its fate."""

    partner: str
    key: str
    body: bytes
    answer: asyncio.Future

    @cached_property
    def notice(self):
        return SimpleNamespace(**orjson.loads(self.body))


def _adapter(rig, its_channel):
    class InMemory(Adapter):
        channel = Channel(its_channel)
        stops_at_expiry = channel is Channel.TV
        shape_limits = ShapeLimits(10, 100) if channel is Channel.CELL_BROADCAST else None

        def render(self, notice):
            said = {
                "id": notice.id,
                "kind": notice.kind,
                "identifier": notice.bulletin.identifier,
                "exercise": notice.bulletin.exercise,
                "replaces": {e.notice_id: e.identifier for e in notice.replaces},
                "places": "".join(p for p, code in PLACES.items() if code in notice.townships),
                "text": notice.text and notice.text.removeprefix("【演習 Exercise】"),
                "serial": notice.serial and f"{notice.message_id}/{notice.serial}",
                "cause": notice.cause,
                "expires": notice.expires.timestamp(),
            }
            return [
                Payload(orjson.dumps(said | batch), "application/json", notice.id, batch)
                for batch in ({"batch": n} for n in range(BATCHES.get(self.context.partner, 1)))
            ]

        async def send(self, attempt):
            answer = asyncio.get_running_loop().create_future()
            rig.new_calls.append(
                Call(self.context.partner, attempt.key, attempt.payload.body, answer)
            )
            return await answer

        async def probe(self, probe):
            return Outcome(Result.DELIVERED, "up")

    return InMemory


def _keys(name, partner):
    keys = {"name": name, "exercises": partner.exercises}
    if partner.places != set(PLACES):
        keys["townships"] = [PLACES[place] for place in sorted(partner.places)]
    if partner.least_level:
        keys["min_severity"] = LEVELS[partner.least_level]
    own = {
        "phones": {"geocodes": True},
        "portal": {"concurrency": 1},
        "desk": {"notify_holds": True},
    }
    return keys | own.get(name, {})


class _Service(Service):
    built = None

    def _build(self, config):
        # Compiling the templates at every restart would take most of the time.
        if self.built is None or self.built.config is not config:
            _Service.built = super()._build(config)
        return self.built


class Rig:
    """One database and config for all runs; `reset` empties it."""

    def __init__(self, folder):
        self.now = START
        self.new_calls = []
        self.next_commit = None
        """"fails", or "unanswered" for one that goes through while its answer is lost."""
        self.service = None
        self._timers = []
        self._runner = asyncio.Runner()
        self._backend = Sqlite(folder / "model.db", create=True)
        event.listen(self._backend.engine, "connect", self._without_sync)
        migrate(self._backend)
        event.listen(self._backend.engine, "commit", self._commit)
        self._blank = sqlite3.connect(":memory:")
        with closing(sqlite3.connect(self._backend.path)) as migrated:
            migrated.backup(self._blank)
        self.config = self._config(folder)

    def run(self, step):
        async def then_let_attempts_begin():
            self._fire_timers()
            try:
                return await step
            finally:
                while self.service and self.service.dispatcher._starter._waiting:
                    await asyncio.sleep(0)
                for _ in range(3):
                    await asyncio.sleep(0)

        return self._runner.get_loop().run_until_complete(then_let_attempts_begin())

    def rows(self, query):
        with self._backend.engine.connect() as connection:
            return connection.execute(query).all()

    def reset(self):
        self.now, self.next_commit = START, None
        with closing(sqlite3.connect(self._backend.path)) as used:
            self._blank.backup(used)

    async def start(self):
        def clock():
            return self.now

        self.service = _Service(Store(self._backend, clock), self.config, clock)
        # On the real clock, the machine's speed would decide when a lane looks for its retries.
        self._timers = []
        self.service.dispatcher._wake_after = self._set_timer
        await self.service.housekeeping.once()

    async def crash(self):
        """All that is not committed is forgotten."""
        self.service.dispatcher._starter._waiting.clear()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self.service.store.close()
        self.service.intake.close()
        self.new_calls.clear()

    def close(self):
        self._runner.close()
        self._blank.close()
        self._backend.engine.dispose()

    def _set_timer(self, seconds, partner):
        self._timers.append((self.now + seconds, partner))

    def _fire_timers(self):
        if due := [partner for at, partner in self._timers if at <= self.now]:
            self.service.dispatcher.wake(due)
        self._timers = [timer for timer in self._timers if timer[0] > self.now]

    def _config(self, folder):
        stand_in = {"adapter": "webhook", "url": "http://127.0.0.1:1", "deadline": 3600}
        tables = [_keys(name, partner) | stand_in for name, partner in PARTNERS.items()]
        config = parse_config({"source": [PUSH, RELAY], "partner": tables}, folder / "gateway.toml")
        partners = [
            replace(each, adapter_type=_adapter(self, its.channel), adapter_settings=Settings())
            for each, its in zip(config.partners, PARTNERS.values(), strict=True)
        ]
        return replace(config, partners=partners)

    @staticmethod
    def _without_sync(connection, _):
        connection.execute("PRAGMA synchronous = OFF")

    def _commit(self, connection):
        fate, self.next_commit = self.next_commit, None
        if fate == "unanswered":
            connection.connection.commit()
        if fate:
            raise exc.OperationalError("COMMIT", (), sqlite3.OperationalError("disk I/O error"))
