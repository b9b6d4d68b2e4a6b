"""`/metrics`, read as Prometheus reads it."""

import asyncio
import subprocess
import threading
from datetime import UTC, datetime

import pytest
import trustme
from prometheus_client.parser import text_string_to_metric_families

from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.operations.status import snapshot
from gateway.server import metrics
from gateway.simulator import Stall, Status
from gateway.store.errors import StoreUnavailable
from tests.support.acts import act, set_paused
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, eventually, partner
from tests.support.tools import tool


@pytest.fixture(autouse=True)
def no_cache(monkeypatch):
    monkeypatch.setattr(metrics, "FRESH_FOR", 0)


async def scrape(gateway):
    """A function that gives the one sample with these labels, or None."""
    answer = await gateway.request("GET", "/metrics")
    assert answer.status == 200
    samples = [s for family in text_string_to_metric_families(answer.text) for s in family.samples]

    def value(name, **labels):
        named = (s for s in samples if s.name == f"cap_gateway_{name}")
        found = [s.value for s in named if labels.items() <= s.labels.items()]
        assert len(found) <= 1
        return found[0] if found else None

    return value


async def comes_to(gateway, expected, name, **labels):
    async def reached():
        return (await scrape(gateway))(name, **labels) == expected

    await eventually(reached)


async def test_attempts_and_the_time_to_each_partner_are_counted(
    start_gateway, http_partner, database
):
    shaky, rude = await http_partner(), await http_partner()
    shaky.script(Status(503), times=2)
    rude.script(Status(400))
    gateway = await start_gateway(
        partner("shaky", "cbc-cap", shaky), partner("rude", "webhook", rude), database=database
    )
    before = await scrape(gateway)
    assert before("attempts_total", partner="rude", outcome="rejected") == 0
    assert before("undelivered_total", partner="rude", state="failed") == 0

    await gateway.accept(cap())
    await gateway.settled()

    for value in (await scrape(gateway), await scrape(gateway)):
        assert value("attempts_total", partner="shaky", outcome="retry") == 2
        assert value("attempts_total", channel="cell_broadcast", outcome="delivered") == 1
        assert value("attempts_total", partner="rude", outcome="rejected") == 1
        assert value("undelivered_total", partner="rude", state="failed") == 1
        assert value("undelivered_total", partner="shaky", state="failed") == 0
        assert value("delivery_seconds_count", partner="shaky") == 1
        assert value("delivery_seconds_count", partner="rude") == 0
        assert value("waiting_deliveries", partner="shaky") == 0
        assert value("oldest_waiting_seconds", partner="shaky") == 0
        assert (value("store_up"), value("nodes")) == (1, 1)


async def test_the_oldest_waiting_delivery_ages_until_it_arrives(
    start_gateway, http_partner, database
):
    stalled, paused = await http_partner(), await http_partner()
    stalled.script(Stall())
    gateway = await start_gateway(
        partner("stalled", "webhook", stalled, deadline=120),
        partner("paused", "cbc-cap", paused),
        database=database,
    )
    await act(gateway, set_paused, ALL_CELL_BROADCAST, True)
    await gateway.accept(cap(identifier="first"))
    await gateway.pass_time(200)
    await gateway.accept(cap(identifier="second"))

    value = await scrape(gateway)
    for name in ("stalled", "paused"):
        assert value("waiting_deliveries", partner=name) == 2
        assert 200 <= value("oldest_waiting_seconds", partner=name) < 300
    assert (value("paused", partner="paused"), value("paused", partner="stalled")) == (1, 0)

    await stalled.wait_for(2)
    stalled.release()
    await gateway.settled(partner="stalled")
    assert 200 <= (await scrape(gateway))("delivery_seconds_sum", partner="stalled") < 400

    await gateway.pass_time(86400)
    assert (await scrape(gateway))("undelivered_total", partner="paused", state="expired") == 2


async def test_a_hold_shows_until_it_ends(start_gateway, http_partner, database):
    gateway = await start_gateway(
        partner("carrier", "cbc-cap", await http_partner()), database=database
    )
    await gateway.pass_time(660)
    await gateway.accept(cap())
    assert (await scrape(gateway))("held_deliveries", partner="carrier") == 1

    await gateway.pass_time(86400)
    assert (await scrape(gateway))("held_deliveries", partner="carrier") == 0


async def test_alerts_are_counted_by_what_became_of_them(start_gateway, database):
    gateway = await start_gateway(database=database)
    document = cap()
    for body in (document, document, document.replace(b"Actual", b"Test"), b"<alert"):
        await gateway.post(body)
    await gateway.post(document, token="wrong")

    await comes_to(gateway, 1, "unauthorized_requests_total")
    value = await scrape(gateway)
    assert [value("alerts_total", result=r) for r in snapshot.ARRIVALS] == [1, 1, 1]
    assert value("refused_alerts_total", source="cwa") == 1


async def test_a_failing_link_test_shows(start_gateway, http_partner):
    carrier = await http_partner()
    gateway = await start_gateway(
        partner("tested", "cbc-cap", carrier, probe_interval=1),
        partner("untested", "webhook", await http_partner()),
    )
    await comes_to(gateway, 1, "link_up", partner="tested")
    await carrier.down()
    await comes_to(gateway, 0, "link_up", partner="tested")

    value = await scrape(gateway)
    assert 0 <= gateway.clock() - value("link_test_timestamp_seconds", partner="tested") < 60
    assert value("link_up", partner="untested") is None


async def test_a_silent_source_goes_stale(start_gateway):
    gateway = await start_gateway(source=[SOURCE | {"stale_after": 300}])
    await gateway.accept(cap())

    async def heard():
        return (await scrape(gateway))("source_heard_timestamp_seconds", source="cwa")

    assert await eventually(heard) == pytest.approx(gateway.clock(), abs=60)
    assert (await scrape(gateway))("source_stale", source="cwa") == 0
    await gateway.pass_time(301)
    assert (await scrape(gateway))("source_stale", source="cwa") == 1


async def test_a_certificate_shows_the_expiry_of_the_one_in_use(start_gateway, tmp_path):
    def issue(year):
        end = datetime(year, 1, 1, tzinfo=UTC)
        issued = trustme.CA().issue_cert("127.0.0.1", not_after=end)
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "site.pem")
        return end.timestamp()

    first = issue(2090)
    gateway = await start_gateway(public_tls={"certificate": "site.pem"})
    name, use = "certificate_expiry_timestamp_seconds", "public_tls.certificate"
    assert (await scrape(gateway))(name, use=use) == first
    second = issue(2091)
    assert (await scrape(gateway))(name, use=use) == first
    await gateway.reload()
    assert (await scrape(gateway))(name, use=use) == second


async def test_checkpoints_that_cannot_be_kept_show(start_gateway):
    gateway = await start_gateway()
    assert (await scrape(gateway))("audit_checkpoints_up") == 1
    await gateway.reload(audit={"folder": "gateway.toml/not-a-folder"})
    await gateway.service.checkpoint_signer.checkpoint()
    assert (await scrape(gateway))("audit_checkpoints_up") == 0


@pytest.mark.parametrize("hangs", [False, True], ids=["fails", "hangs"])
async def test_a_scrape_answers_when_the_store_does_not(
    hangs, start_gateway, http_partner, monkeypatch
):
    gateway = await start_gateway(partner("hook", "webhook", await http_partner()))
    await gateway.accept(cap())
    await gateway.settled()
    assert (await scrape(gateway))("waiting_deliveries") == 0
    mended, reads = threading.Event(), []

    def broken(*_):
        reads.append(1)
        mended.wait(60 * hangs)
        raise StoreUnavailable("gone")

    with monkeypatch.context() as patch:
        patch.setattr(metrics, "read_snapshot", broken)
        patch.setattr(metrics, "_STORE_DEADLINE", 0.05)
        for _ in range(3):
            value = await scrape(gateway)
            assert value("store_up") == 0
            assert value("waiting_deliveries") is None
            assert value("attempts_total", outcome="delivered") == 1
        assert not hangs or len(reads) == 1
        mended.set()
    await comes_to(gateway, 1, "store_up")


async def test_many_scrapes_read_the_store_once(start_gateway, monkeypatch):
    gateway, reads = await start_gateway(), []
    monkeypatch.setattr(metrics, "FRESH_FOR", 600)
    monkeypatch.setattr(
        metrics, "read_snapshot", lambda *given: reads.append(1) or snapshot.read_snapshot(*given)
    )
    await asyncio.gather(*(scrape(gateway) for _ in range(20)))
    assert len(reads) == 1


async def test_promtool_finds_no_fault_with_the_metrics(start_gateway, http_partner):
    gateway = await start_gateway(partner("hook", "webhook", await http_partner()))
    answer = await gateway.request("GET", "/metrics")
    command = [tool("promtool"), "check", "metrics"]
    ran = await asyncio.to_thread(subprocess.run, command, input=answer.body, capture_output=True)
    assert ran.returncode == 0, ran.stderr
