"""For each system that is measured: where to post, and the body that carries an alert."""

import asyncio
import itertools
import json
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL

import psutil

from tests.support.alerts import cap
from tests.support.gateway import TOKEN, GatewayProcess, eventually, free_port
from tests.support.tools import tool

ADAPTERS = ["cbc-cap"] * 3 + ["tv-push"] * 3 + ["webhook"] * 4
_TOWNSHIPS = ("花蓮市", "吉安鄉", "新城鄉", "秀林鄉", "壽豐鄉", "鳳林鎮", "萬榮鄉", "光復鄉")
_REAL_SIZE = {
    "description": "對流雲系在山區迅速發展並向沿海移動，"
    "未來一小時內局部地區將有劇烈降雨、頻繁雷擊與強陣風，"
    "溪水可能在短時間內暴漲，山區道路須留意落石與坍方，低窪地區須留意積水。" * 4,
    "instruction": "請立即進入堅固的建築物或車內，遠離空曠地、孤立的樹木與水域。"
    "正在溪邊活動者請馬上往高處移動，行車請開大燈並放慢速度，切勿強行通過積水路段。" * 3,
    "cmam_text": "[大雷雨]您附近即將出現劇烈雷雨，請立即進入室內並遠離溪流。氣象署 "
    "Severe thunderstorm near you. Go indoors now and keep away from streams. CWA",
    "polygon": "23.95,121.55 23.99,121.53 24.02,121.55 24.05,121.58 24.05,121.62 24.02,121.63 "
    "23.98,121.63 23.95,121.61 23.95,121.55",
    "parameters": [
        ("counties", "花蓮縣"),
        ("townships", " ".join("花蓮縣" + name for name in _TOWNSHIPS)),
        ("alert_title", "雷雨即時訊息"),
        ("alert_color", "橙色"),
        ("website_color", "255,128,0"),
    ],
}
_numbers = itertools.count(1)


def next_mark():
    """A number, and the identifier by which the receivers know it."""
    number = next(_numbers)
    return number, f"bench-{number}-"


def marked(**keys):
    number, identifier = next_mark()
    return number, cap(identifier, **keys)


def thunderstorm(**changes):
    """A fresh alert of 3.5 KB, the size of CWA's own, and the number in its identifier."""
    return marked(**_REAL_SIZE | changes)


@dataclass
class System:
    name: str
    urls: list[str]
    """One for each node."""
    pids: list[int]
    headers: dict = field(default_factory=dict)
    wrap: Callable = lambda number, document: document
    gateway: GatewayProcess | None = None

    def resident_mb(self):
        return sum(psutil.Process(pid).memory_info().rss for pid in self.pids) / 1e6

    def peak_mb(self):
        states = (Path(f"/proc/{pid}/status").read_text() for pid in self.pids)
        return sum(int(re.search(r"VmHWM:\s+(\d+)", state)[1]) for state in states) * 1024 / 1e6

    def cpu_seconds(self):
        return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in self.pids)


@asynccontextmanager
async def process(*command, port=None, stdout=DEVNULL):
    running = await asyncio.create_subprocess_exec(
        *map(str, command), stdout=stdout, stderr=DEVNULL
    )

    async def listens():
        assert running.returncode is None, f"{command} has ended"
        with suppress(OSError):
            (await asyncio.open_connection("127.0.0.1", port))[1].close()
            return True
        return False

    try:
        if port:
            await eventually(listens)
        yield running
    finally:
        with suppress(ProcessLookupError):
            running.kill()
        await running.wait()


@asynccontextmanager
async def peer(name, kind, arguments):
    port = free_port()
    command = (sys.executable, "-m", f"{__package__}.peers", kind, port, *arguments)
    async with process(*command, port=port) as running:
        yield System(name, [f"http://127.0.0.1:{port}/"], [running.pid])


@asynccontextmanager
async def alertmanager(urls):
    def wrap(number, document):
        alert = {"labels": {"alertname": str(number)}, "annotations": {"cap": document.decode()}}
        return json.dumps([alert], ensure_ascii=False).encode()

    hooks = [{"url": url, "send_resolved": False} for url in urls]
    config = {
        "route": {"receiver": "all", "group_by": ["..."], "group_wait": "0s"},
        "receivers": [{"name": "all", "webhook_configs": hooks}],
    }
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yml").write_text(json.dumps(config))
        command = (
            tool("prometheus-alertmanager", "alertmanager"),
            f"--config.file={folder}/config.yml",
            f"--storage.path={folder}",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        )
        async with process(*command, port=port) as running:
            url, headers = (
                f"http://127.0.0.1:{port}/api/v2/alerts",
                {"Content-Type": "application/json"},
            )
            yield System("Alertmanager", [url], [running.pid], headers, wrap)


@asynccontextmanager
async def gateway(urls, *, name="cap-gateway", adapters=ADAPTERS, nodes=1, **keys):
    """With its default settings: every commit synced, and the audit log on."""
    partners = [
        {"name": f"partner-{number}", "adapter": adapter, "url": url}
        for number, (adapter, url) in enumerate(zip(adapters, urls, strict=True))
    ]
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        running = [
            await stack.enter_async_context(
                GatewayProcess(folder / str(node), partners, retry={}, **keys)
            )
            for node in range(nodes)
        ]
        # The run that creates a database keeps Alembic in memory. Every later one is like this.
        for node in running:
            await node.stop()
            await node.start()
        yield System(
            name,
            [f"{node.url}/api/v1/alerts" for node in running],
            [node.process.pid for node in running],
            {"Authorization": f"Bearer {TOKEN}"},
            gateway=running[0],
        )
