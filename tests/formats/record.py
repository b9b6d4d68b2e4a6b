"""Runs a gateway, and writes the database that it leaves as an SQL dump.

    python -m tests.formats.record

The dump is named after the current format. Once a format is released its dump never changes:
`test_formats.py` opens each one with every later release.
"""

import asyncio
import re
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from gateway.simulator import HttpStandIn, Status
from gateway.store.migrate import FORMATS
from tests.support.alerts import cancel, cap
from tests.support.gateway import InProcessGateway, eventually, partner
from tests.support.users import make_user

HERE = Path(__file__).parent
RECORDED_AT = 1_776_840_000
"""The gateway's clock is set to this, 2026-04-22 14:40 in Taipei."""


async def record(folder):
    async with HttpStandIn() as carrier:
        gateway = InProcessGateway(folder, [partner("carrier", "cbc-cap", carrier)])
        gateway.clock.ahead = RECORDED_AT - time.time()
        async with gateway:
            await make_user(gateway, "operator")
            lifted = cap("lifted", sent=RECORDED_AT)
            for document in (
                lifted,
                cancel(lifted, identifier="lifting", sent=RECORDED_AT),
                cap("delivered", sent=RECORDED_AT),
                cap("held", sent=RECORDED_AT - 900),
            ):
                await gateway.accept(document)
                await gateway.settled()
            carrier.script(Status(503, retry_after=60))
            await gateway.accept(cap("waiting", sent=RECORDED_AT))
            await eventually(lambda: gateway.audit(outcome="retry"))


def as_text(match):
    """So that the stored messages can be read in a review."""
    return "CAST('{}' AS BLOB)".format(bytes.fromhex(match[1]).decode().replace("'", "''"))


def main():
    with tempfile.TemporaryDirectory() as name, patch("socket.gethostname", lambda: "node"):
        folder = Path(name)
        asyncio.run(record(folder))
        with closing(sqlite3.connect(folder / "gateway.db")) as connection:
            dump = re.sub(r"(?<=,)X'([0-9A-F]+)'", as_text, "\n".join(connection.iterdump()))
        key = "".join(f"-- {line}\n" for line in (folder / "audit.pub").read_text().splitlines())
    heading = "-- Written by `python -m tests.formats.record`. Its checkpoints are signed by:\n"
    (HERE / f"{FORMATS[-1]}.sql").write_bytes(f"{heading}{key}{dump}\n".encode())


if __name__ == "__main__":
    main()
