"""Has a released gateway write live episodes, and dumps its database on SQLite and PostgreSQL.

    cd CHECKOUT_OF_THE_RELEASE && PYTHONPATH=. python PATH_TO/tests/formats/record_episodes.py

It runs the release's own code and test tools. `test_upgrade.py` carries the episodes on.
"""

import asyncio
import gzip
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from gateway.simulator import HttpStandIn, Status
from tests.support.alerts import cap, info, update
from tests.support.duty import Duty
from tests.support.gateway import InProcessGateway, eventually
from tests.support.postgres import own_server
from tests.support.tools import tool
from tests.support.users import make_user

HERE = Path(__file__).parent
RECORDED_AT = 1_776_840_000


def warning(text, *geocodes, **keys):
    return info(cmam_text=text, tv_text=text, polygon=None, geocodes=geocodes, **keys)


def typhoon(text, *counties):
    named = {"event": "颱風", "event_code": "typhoon", "headline": "海上陸上颱風警報"}
    return warning(text, *counties, parameters=[("颱風編號", "18")], **named)


def tsunami(text, township, severity):
    named = {"event": "海嘯", "event_code": "tsunami", "headline": "海嘯警報"}
    return warning(
        text, township, severity=severity, parameters=[("tsunami_no", "115001")], **named
    )


async def play(duty):
    gateway, at = duty.gateway, RECORDED_AT
    storm = cap("typhoon-1", sent=at - 60, infos=[typhoon("颱風一", "10015")])
    coasts = [tsunami("海嘯三米", "1001501", "Extreme"), tsunami("海嘯一米", "1001401", "Severe")]
    wave = cap("tsunami-1", sent=at, infos=coasts)
    rain = cap("rain-1", sent=at - 60, infos=[warning("大雨", "6300300")])
    doubtful = warning("豪雨", "6300300", channel="13,139999 14,0")
    late = cap("late", sent=at - 900, infos=[warning("遲到", "1000201")])
    await duty.send(
        storm,
        update(storm, identifier="typhoon-2", sent=at, infos=[typhoon("颱風二", "10015", "10014")]),
        wave,
        rain,
        update(rain, identifier="rain-2", sent=at, infos=[doubtful]),
        late,
    )
    await duty.ask("holds/release", late)
    await duty.ask("replays", wave, partners=["carrier"])
    await duty.ask("partners/tv/pause", status=200)
    duty.carrier.script(Status(503, retry_after=60))
    await gateway.accept(cap("waiting", sent=at, infos=[warning("等待", "1001301")]))
    await eventually(lambda: gateway.audit(outcome="retry"))
    await gateway.settled(partner="portal")


async def record(folder, **keys):
    async with HttpStandIn() as carrier, HttpStandIn() as tv, HttpStandIn() as portal:
        duty = Duty(None, None, None, carrier, tv, portal)
        duty.gateway = InProcessGateway(folder, duty.partners(), **keys)
        duty.gateway.clock.ahead = RECORDED_AT - time.time()
        async with duty.gateway:
            duty.first = await make_user(duty.gateway, name="first")
            await play(duty)


def save(kind, folder, dump):
    """The first lines are the public key that signs its checkpoints."""
    key = "".join(f"-- {line}\n" for line in (folder / "audit.pub").read_text().splitlines())
    (HERE / f"0001-episodes.{kind}.sql.gz").write_bytes(
        gzip.compress((key + dump).encode(), mtime=0)
    )


def main():
    with tempfile.TemporaryDirectory() as name, patch("socket.gethostname", lambda: "node"):
        folder = Path(name) / "sqlite"
        asyncio.run(record(folder))
        with closing(sqlite3.connect(folder / "gateway.db")) as connection:
            save("sqlite", folder, "\n".join(connection.iterdump()))
        with own_server() as server:
            folder, url = Path(name) / "postgres", server.create_database("gateway")
            asyncio.run(record(folder, database=url))
            command = [tool("pg_dump"), "--inserts", "--no-owner", url]
            lines = subprocess.check_output(command, text=True).splitlines(keepends=True)
            for_psql_only = ("\\restrict", "\\unrestrict")
            save("postgres", folder, "".join(x for x in lines if not x.startswith(for_psql_only)))


if __name__ == "__main__":
    main()
