"""A running gateway for tests: on the test's event loop, or as a process of its own."""

import asyncio
import inspect
import json
import re
import signal
import socket
import sys
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass

import aiohttp
import tomli_w
from sqlalchemy import select

from gateway.config.load import load_config
from gateway.server.run import running_server
from gateway.store.schema import alerts, audit, deliveries
from gateway.store.store import backend_for
from gateway.store.timings import Timings

TOKEN = "source-token-for-tests"
SOURCE = {"name": "cwa", "kind": "push", "token": TOKEN, "senders": ["*@cwa.gov.tw"]}
COMMAND = (sys.executable, "-m", "gateway")
PATIENT = Timings(lease=60, stall=60, idle_with_lock=60)
"""A busy machine must not pass for a frozen node. Those are the subject of tests/cluster."""


def partner(name, adapter, stand_in, **keys):
    if adapter == "email":
        keys = {"from": "災防告警 <alerts@example.org>", "to": ["desk@example.org"]} | keys
    return {"name": name, "adapter": adapter, "url": stand_in.url, **keys}


async def eventually(condition, timeout=30):
    """The first true result of `condition`, which may be a coroutine function."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.02)


def free_port():
    """A port that a server may bind, and that the system offers nobody else for a minute."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with socket.create_connection(listener.getsockname()):
            listener.accept()[0].close()  # Closing first leaves the port in TIME_WAIT.
        return listener.getsockname()[1]


@dataclass
class Answer:
    status: int
    headers: object
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Ran:
    code: int
    out: str
    err: str


async def run_command(*arguments, stdin=b"", **options):
    """Run `cap-gateway ARGUMENTS`."""
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        *COMMAND, *map(str, arguments), stdin=pipe, stdout=pipe, stderr=pipe, **options
    )
    out, err = await process.communicate(stdin)
    return Ran(process.returncode, out.decode(), err.decode())


class Clock:
    """The real time, which a test can move on."""

    def __init__(self):
        self.ahead = 0

    def __call__(self):
        return time.time() + self.ahead


class _Gateway:
    url = site_url = None

    def __init__(self, folder, partners, **keys):
        folder.mkdir(exist_ok=True)
        self.config_file = folder / "gateway.toml"
        self.keys = {
            "listen": "127.0.0.1:0",
            "public_listen": "127.0.0.1:0",
            "retry": {"first_wait": 0.02, "longest_wait": 0.2},
            "source": [SOURCE],
        }
        self.configure(partner=list(partners), **keys)
        self.database_url = load_config(self.config_file).database_url
        self._backend = None

    def configure(self, **keys):
        """Change the config file. It takes a reload or a restart to have an effect."""
        self.keys |= keys
        self.config_file.write_text(tomli_w.dumps(self.keys), encoding="utf-8")

    async def __aenter__(self):
        self.http = aiohttp.ClientSession(connector=aiohttp.TCPConnector(force_close=True))
        try:
            await self.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_):
        await self.http.close()
        await self.stop()
        if self._backend:
            self._backend.engine.dispose()

    async def request(self, method, path, *, token=None, base=None, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        headers |= options.pop("headers", {})
        url = (base or self.url) + path
        async with self.http.request(method, url, headers=headers, **options) as response:
            return Answer(response.status, response.headers, await response.read())

    async def post(self, document, token=TOKEN):
        return await self.request("POST", "/api/v1/alerts", token=token, data=document)

    async def accept(self, *documents):
        """Post alerts that must each be answered 202. Returns the last answer's JSON."""
        for document in documents:
            answer = await self.post(document)
            assert answer.status == 202, answer.text
        return answer.json

    async def site(self, path, **options):
        return await self.request("GET", path, base=self.site_url, **options)

    async def rows(self, query):
        def fetch():
            self._backend = self._backend or backend_for(self.database_url, create=False)
            with self._backend.engine.connect() as connection:
                return connection.execute(query).all()

        return await asyncio.to_thread(fetch)

    async def deliveries(self, **wanted):
        """Rows of the store, oldest first, with their alert's `identifier`."""
        query = select(deliveries, alerts.c.identifier).join(
            alerts, alerts.c.id == deliveries.c.alert
        )
        rows = await self.rows(query.order_by(deliveries.c.id))
        return [row for row in rows if wanted.items() <= row._asdict().items()]

    async def alerts(self):
        return {row.identifier: row for row in await self.rows(select(alerts))}

    async def audit(self, **wanted):
        rows = await self.rows(select(audit.c.body).order_by(audit.c.seq))
        entries = (json.loads(row.body) for row in rows)
        return [entry for entry in entries if wanted.items() <= entry.items()]

    async def settled(self, **wanted):
        """Wait until no such delivery is pending."""

        async def none_pending():
            return not await self.deliveries(state="pending", **wanted)

        await eventually(none_pending)


class InProcessGateway(_Gateway):
    def __init__(self, folder, partners, *, timings=PATIENT, **keys):
        super().__init__(folder, partners, **keys)
        self.timings = timings
        self.clock = Clock()
        self._running = AsyncExitStack()

    async def start(self):
        starting = running_server(
            load_config(self.config_file), clock=self.clock, timings=self.timings
        )
        server = await self._running.enter_async_context(starting)
        self.service, self.url, self.site_url = server.service, server.url, server.site_url

    async def stop(self):
        await self._running.aclose()

    async def reload(self, **keys):
        self.configure(**keys)
        await self.service.reload(load_config(self.config_file))

    async def pass_time(self, seconds):
        self.clock.ahead += seconds
        await self.service.housekeeping.once()


class GatewayProcess(_Gateway):
    process = None

    def __init__(self, folder, partners, *, command=COMMAND, env=None, options=(), **keys):
        super().__init__(folder, partners, **keys)
        self._log_file = folder / "gateway.log"
        self._command = command
        self._env = env
        self._options = options

    @property
    def log(self):
        """Of the latest run."""
        return self._log_file.read_text(encoding="utf-8", errors="replace")

    async def start(self):
        with self._log_file.open("wb") as log:
            self.process = await asyncio.create_subprocess_exec(
                *self._command,
                "serve",
                "--config",
                self.config_file,
                *self._options,
                stdout=log,
                stderr=log,
                env=self._env,
            )

        def ready():
            assert self.process.returncode is None, self.log
            return re.search(r"ready: .* on (http[^\s,]+), website on (http[^\s\"]+)", self.log)

        self.url, self.site_url = (await eventually(ready, timeout=60)).groups()

    def signal(self, number):
        self.process.send_signal(number)

    async def kill(self):
        self.process.kill()
        await self.process.wait()

    async def stop(self):
        """SIGTERM. Returns the exit code."""
        if self.process is None:
            return None
        if self.process.returncode is None:
            self.signal(signal.SIGCONT)
            self.process.terminate()
        try:
            return await asyncio.wait_for(self.process.wait(), 30)
        except TimeoutError:
            await self.kill()
            raise
