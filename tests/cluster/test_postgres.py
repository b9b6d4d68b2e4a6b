"""What is peculiar to PostgreSQL: reaching it, its limits, and its planner."""

import asyncio
import random

import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import exc

from gateway.alerts.cap.limits import MAX_NAME_LENGTH
from gateway.simulator import Status
from gateway.store.errors import StoreError
from gateway.store.store import backend_for, open_store
from tests.support.alerts import cap
from tests.support.cluster import sql
from tests.support.gateway import GatewayProcess, eventually, free_port, partner, run_command
from tests.support.users import Visitor, make_user


async def refusal(url):
    with pytest.raises(StoreError) as raised:
        async with open_store(url):
            pass
    return str(raised.value)


async def test_serve_names_an_unreachable_server_and_not_the_password(tmp_path):
    port = free_port()
    node = GatewayProcess(tmp_path, [], database=f"postgresql://cap:hush-hush@127.0.0.1:{port}/cap")

    ran = await run_command("serve", "--verbose", "--config", node.config_file)

    assert ran.code != 0
    assert "cannot connect to PostgreSQL" in ran.err
    assert f"port {port}" in ran.err
    assert "hush" not in ran.out + ran.err
    assert "Traceback" not in ran.err


@pytest.mark.parametrize(
    "password",
    ["hush@hush", "hush/hush", "1/hush", "hush%zz", "hush%ffhush", "1/x?hush", "a@hush/b"],
)
async def test_a_password_that_breaks_the_url_is_not_quoted(password):
    message = await refusal(f"postgresql://cap:{password}@127.0.0.1:{free_port()}/cap")

    assert "%40" in message
    assert "hush" not in message


async def test_a_database_that_is_not_utf8_is_refused_untouched(postgres_url, postgres_server):
    name = conninfo_to_dict(postgres_url)["dbname"] + "_latin"
    await sql(postgres_url, f"CREATE DATABASE {name} ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    url = postgres_server.url_of(name)

    assert "encoding is LATIN1" in await refusal(url)
    assert await sql(url, "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []


async def test_a_role_is_told_to_own_its_database_and_then_needs_no_more(
    postgres_url, start_gateway
):
    name = conninfo_to_dict(postgres_url)["dbname"]
    await sql(postgres_url, f"CREATE ROLE owner_of_{name} LOGIN")
    url = f"{postgres_url}&user=owner_of_{name}"
    assert "should own the database" in await refusal(url)

    await sql(postgres_url, f"ALTER DATABASE {name} OWNER TO owner_of_{name}")
    await (await start_gateway(database=url)).accept(cap())


async def test_stores_opened_at_once_migrate_once_whatever_the_default_isolation(postgres_url):
    name = conninfo_to_dict(postgres_url)["dbname"]
    isolation = "default_transaction_isolation = serializable"
    await sql(postgres_url, f"ALTER DATABASE {name} SET {isolation}")

    async def open_and_write():
        async with open_store(postgres_url) as store:
            return [await store.write(lambda tx: tx.next_id()) for _ in range(20)]

    ids = await asyncio.gather(*(open_and_write() for _ in range(4)))

    assert len({each for some in ids for each in some}) == 80


def test_a_statement_that_gets_no_answer_is_given_up(postgres_url):
    """It fails if a new psycopg stops calling the `wait` that the backend overrides."""
    engine = backend_for(postgres_url).engine
    with engine.connect() as connection:
        connection.connection.driver_connection.patience = 0.2
        with pytest.raises(exc.OperationalError, match=r"no answer in 0\.2 s"):
            connection.exec_driver_sql("SELECT pg_sleep(5)")
    engine.dispose()


async def test_a_commit_wakes_the_website_and_the_lanes_of_another_node(postgres_url):
    def news(tx):
        tx.woken.add("carrier")
        return tx.next_alerts_version()

    # Bare stores, so that no renewal of a lease can bring the news instead.
    async with open_store(postgres_url) as writer, open_store(postgres_url) as listener:
        woken = []
        listener.on_wake = woken.append
        following = asyncio.create_task(listener.follow())

        async def heard():
            await writer.write(news)
            return woken

        await eventually(heard)
        version = await writer.write(news)
        await eventually(lambda: listener.alerts_version == version)
        following.cancel()
        await asyncio.wait([following])


async def test_nul_and_long_values_cause_no_server_error(start_gateway, postgres_url, http_partner):
    carrier = await http_partner()
    carrier.script(Status(422, text="no\0cell"))
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier), database=postgres_url)
    admin = await make_user(gateway, "admin")
    # Random, since PostgreSQL compresses a value before it finds it too long for an index.
    noise = "".join(map(chr, random.Random(1).choices(range(0x4E00, 0x9FA0), k=MAX_NAME_LENGTH)))

    await gateway.accept(cap(noise[: MAX_NAME_LENGTH // 3], headline=noise * 5))
    assert (await gateway.post(cap(noise))).status in (413, 422)
    assert (await gateway.post(cap("a\0b"))).status in (202, 400)
    for odd in ("a\0b", noise[:800]):
        answers = [
            await admin.get("/api/v1/deliveries", identifier=odd),
            await admin.get("/api/v1/deliveries", partner=odd),
            await admin.get("/api/v1/audit", actor=odd),
            await admin.post("/api/v1/stops", {"sender": odd, "identifier": odd, "reason": "x"}),
            await admin.post("/api/v1/partners/carrier/pause", {"reason": odd}),
            await admin.post("/api/v1/users", {"name": odd, "role": "auditor"}),
            await Visitor(gateway).log_in(odd),
        ]
        assert all(answer.status < 500 for answer in answers), [a.status for a in answers]
    assert (await gateway.site("/alerts/a%00b")).status == 404
    for number in (2**31, 2**63, 10**30):
        assert (await admin.get(f"/api/v1/deliveries/{number}")).status == 404
    await gateway.settled()
