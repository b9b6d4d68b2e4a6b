"""The read-only role that docs/deployment.md makes is enough for the website."""

import asyncio
import re

import aiohttp
import psycopg

from tests.support.alerts import cap
from tests.support.gateway import COMMAND, eventually, free_port, partner
from tests.support.samples import ROOT


async def test_the_manuals_grant_opens_every_page(
    start_gateway, http_partner, postgres_url, tmp_path, cleanup
):
    carrier = partner("carrier", "cbc-cap", await http_partner())
    gateway = await start_gateway(carrier, database=postgres_url)
    key = (await gateway.accept(cap()))["key"]
    await gateway.settled()
    [grant] = re.findall("'(GRANT .*?)'", (ROOT / "docs/deployment.md").read_text("utf-8"))
    with psycopg.connect(postgres_url) as connection:
        connection.execute("CREATE ROLE manuals_site LOGIN")
        connection.execute(grant.replace("TO site", "TO manuals_site"))

    address, config = f"127.0.0.1:{free_port()}", tmp_path / "site.toml"
    read_only = postgres_url.replace("postgres@", "manuals_site@")
    config.write_text(f'database = "{read_only}"\npublic_listen = "{address}"\n')
    site = await asyncio.create_subprocess_exec(*COMMAND, "site", "--config", config)
    cleanup.push_async_callback(site.wait)
    cleanup.callback(lambda: site.returncode is None and site.terminate())
    http = await cleanup.enter_async_context(aiohttp.ClientSession(f"http://{address}"))

    async def status(path="/"):
        try:
            async with http.get(path) as answer:
                return answer.status
        except aiohttp.ClientConnectionError:
            return None

    await eventually(status, timeout=60)
    paths = ("/", f"/alerts/{key}", "/history", "/broadcasts", "/feed.atom", "/tv.json")
    assert {path: await status(path) for path in paths} == dict.fromkeys(paths, 200)
