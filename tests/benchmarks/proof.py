"""Times verification, a backup and an archive of a large store, and what they cost a live alert.

    python -m tests.benchmarks.proof FILE [--only COMMAND ...]

FILE is as for `searching`. Its copy gets a checkpoint for every alert, as a gateway leaves when
alerts come one at a time.
"""

import argparse
import asyncio
import os
import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from sqlalchemy import select

from gateway.audit.proof.checkpoint import Checkpoint, keep
from gateway.audit.proof.key_files import KeyFiles
from gateway.config.load import load_config
from gateway.simulator import HttpStandIn
from gateway.store.schema import audit
from gateway.store.store import open_store
from tests.benchmarks.filler import ENTRIES_AN_ALERT, copy_of_million
from tests.support.alerts import cap
from tests.support.gateway import COMMAND, GatewayProcess, partner


async def sign_throughout(config):
    key_files = KeyFiles(config)
    key = key_files.establish_key()
    each = select(*audit.c["seq", "hash", "at"]).where(audit.c.seq % ENTRIES_AN_ALERT == 0)
    async with open_store(config.database_url) as store:
        rows = await store.read(lambda c: c.execute(each.order_by(audit.c.seq)).all())
        signed = [Checkpoint.sign(key, *row) for row in rows]
        await store.write(lambda tx: [keep(tx, checkpoint) for checkpoint in signed])
    key_files.checkpoint_file.write_bytes(b"".join(checkpoint.line for checkpoint in signed))


def timed(*arguments):
    """Wall seconds, CPU seconds and the most resident megabytes of one command."""
    began, resident = time.monotonic(), 0
    process = psutil.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL)
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        time.sleep(0.05)
        with suppress(psutil.Error):
            resident = max(resident, process.memory_info().rss)
    _, process.returncode, usage = ended
    assert process.returncode == 0, arguments
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, resident / 1e6


async def latencies(gateway, carrier, while_running):
    """Milliseconds from the POST of an alert to its arrival, at five alerts a second."""
    found = []
    while not while_running.done():
        count, began = len(carrier.accepted), time.monotonic()
        await gateway.accept(cap())
        await carrier.wait_for_accepted(count + 1)
        found.append((time.monotonic() - began) * 1000)
        await asyncio.sleep(0.2)
    return f"live alert: median {statistics.median(found):.0f} ms, worst {max(found):.0f} ms"


async def measure(folder, file, only):
    database = await copy_of_million(file, folder)
    async with HttpStandIn() as carrier:
        gateway = GatewayProcess(
            folder, [partner("carrier", "cbc-cap", carrier)], database=database
        )
        await sign_throughout(load_config(gateway.config_file))
        config, export = ("--config", gateway.config_file), folder / "audit.jsonl"
        half_way = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 182 * 86400))
        commands = {
            "verify": ("audit", "verify", *config),
            "export": ("audit", "export", "-o", export, *config),
            "verify-export": ("audit", "verify", export, "--key", folder / "audit.pub"),
            "backup": ("backup", folder / "backup.db", *config),
            "archive": ("audit", "archive", folder / "old.gz", "--before", half_way, *config),
        }
        async with gateway:
            idle = asyncio.create_task(asyncio.sleep(10))
            print(f"{'nothing':56}", await latencies(gateway, carrier, idle), flush=True)
            for name, command in commands.items():
                if only and name not in only:
                    continue
                running = asyncio.create_task(asyncio.to_thread(timed, *command))
                live = await latencies(gateway, carrier, running)
                print(
                    "{:20} {:6.1f} s, {:6.1f} s of CPU, {:4.0f} MB".format(name, *await running),
                    "",
                    live,
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", nargs="+", metavar="COMMAND", help="names, as they are printed")
    with tempfile.TemporaryDirectory() as name:
        asyncio.run(measure(Path(name), **vars(parser.parse_args())))
