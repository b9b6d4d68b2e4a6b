"""Searches, reports and exports, held to a plain reading of every row."""

import csv
import io
import json
import math
import random
from collections import Counter
from datetime import datetime
from hashlib import sha256

import aiohttp
import pytest
from sqlalchemy import select, update

from gateway.audit import block_index
from gateway.audit.search import export, paging, queries
from gateway.audit.search.filters import Filters
from gateway.audit.search.report import percentile
from gateway.clock import iso
from gateway.simulator import Reset, Status
from gateway.store.audit_entry import GENESIS, chain_hash
from gateway.store.errors import StoreUnavailable
from gateway.store.schema import audit_spans, blobs
from tests.benchmarks.filler import EARLY_PARTNER, EARLY_SENDER, fill
from tests.support.alerts import cap
from tests.support.gateway import eventually, partner
from tests.support.users import make_user


async def every_page(person, path, **query):
    answer, items = await person.get(path, **query), []
    while True:
        assert answer.status == 200, answer.text
        items += answer.json["items"]
        if not answer.json["next"]:
            return items
        assert len(answer.json["items"]) == query["limit"]
        answer = await person.request("GET", answer.json["next"])


def passes(filters, alert, time, /, **own):
    """What the filters mean, written without any index."""
    tests = {
        "since": lambda day: time[:10] >= day,
        "until": lambda day: time[:10] <= day,
        "identifier": lambda value: alert and alert.identifier == value,
        "sender": lambda value: alert and alert.sender == value,
        "event": lambda value: alert and value in (alert.event, alert.hazard),
        "county": lambda code: alert and code in alert.counties.split(),
    }
    return all(
        tests[name](value) if name in tests else own.get(name) == value
        for name, value in filters.items()
    )


async def test_every_filter_alone_and_combined_finds_exactly_its_rows(
    start_gateway, database, monkeypatch
):
    monkeypatch.setattr(block_index, "BLOCK", 256)
    monkeypatch.setattr(queries, "_RECENT", 200)
    monkeypatch.setattr(paging, "_ROWS_A_READ", 100)
    monkeypatch.setattr("tests.benchmarks.filler.FAILURE_RATE", 0.03)
    await fill(database, entries=900, days=6)
    # As if a clock had stepped back: later rows with earlier times.
    await fill(database, entries=500, days=9, seed=1)
    gateway = await start_gateway(database=database)
    auditor = await make_user(gateway, "auditor", password=None)
    assert await gateway.rows(select(audit_spans))
    stored = await gateway.rows(select(queries.alerts))
    alerts, deliveries = {row.id: row for row in stored}, await gateway.deliveries()
    days = sorted({iso(row.created_at)[:10] for row in deliveries})
    values = {
        "since": days[2:6:3],
        "until": days[5:9:3],
        "identifier": [stored[3].identifier, "absent"],
        "sender": [EARLY_SENDER, stored[5].sender],
        "event": ["降雨", "tsunami"],
        "county": [stored[7].counties[:5], "09007"],
        "channel": ["tv", "web"],
        "partner": ["tv-one", EARLY_PARTNER],
        "state": ["delivered", "failed"],
        "actor": ["night-shift", "absent"],
    }
    rng = random.Random(0)
    searches = [{name: value} for name in values for value in values[name]]
    for count in [2] * 16 + [3] * 8:
        searches.append(
            {name: rng.choice(values[name]) for name in rng.sample(list(values), count)}
        )

    for filters in searches:
        expected = [
            row.id
            for row in deliveries
            if passes(
                filters, alerts[row.alert], iso(row.created_at), actor=row.requested_by,
                partner=row.partner, channel=row.channel, state=row.state,
            )
        ]  # fmt: skip
        limit = len(expected) // 2 + 1
        found = await every_page(auditor, "/api/v1/deliveries", **filters, limit=limit)
        assert [item["id"] for item in found] == expected[::-1], filters
        exported = (await auditor.get("/api/v1/deliveries/export", **filters)).body.splitlines()
        assert [json.loads(line)["id"] for line in exported] == expected, filters

    entries = await gateway.audit()
    for filters in [*searches, {"kind": "received"}, {"kind": "queued", "partner": "news"}]:
        expected = [
            e["seq"] for e in entries if passes(filters, alerts.get(e.get("alert")), e["at"], **e)
        ]
        limit = len(expected) // 3 + 1
        found = await every_page(auditor, "/api/v1/audit", **filters, limit=limit)
        assert [item["seq"] for item in found] == expected[::-1], filters

    report = (await auditor.get("/api/v1/report", since=days[2])).json
    for figures in report["partners"]:
        rows = [d for d in deliveries if d.partner == figures["partner"]]
        rows = [d for d in rows if iso(d.created_at) >= days[2]]
        taken = sorted(d.ended_at - d.created_at for d in rows if d.state == "delivered")
        assert (figures["total"], figures["delivered"]) == (len(rows), len(taken))
        assert figures["failed"] == len(rows) - len(taken)
        assert figures["retries"] == sum(d.attempts - 1 for d in rows)
        p95 = taken[math.ceil(len(taken) * 0.95) - 1] * 1000
        assert figures["latency_ms"]["p95"] == pytest.approx(p95, rel=0.01, abs=0.1)
    assert report["overall"]["total"] == sum(p["total"] for p in report["partners"]) > 100


def test_a_percentile_is_the_nearest_rank():
    counts = Counter({1: 50, 2: 45, 3: 4, 900: 1})
    assert [percentile(counts, rank) for rank in (50, 51, 95, 99, 100)] == [1, 2, 2, 3, 900]


@pytest.mark.parametrize(
    ("written", "start", "end"),
    [
        ("2026-04-22", "2026-04-21T16:00Z", "2026-04-22T16:00Z"),
        ("２０２６/04/22", "2026-04-21T16:00Z", "2026-04-22T16:00Z"),
        ("2026-04-22 14:53", "2026-04-22T06:53Z", "2026-04-22T06:53:00.001Z"),
        ("2026-04-22T14:53:34 09:00", "2026-04-22T05:53:34Z", "2026-04-22T05:53:34.001Z"),
        ("2026-04-22 14:53 0900", "2026-04-22T05:53Z", "2026-04-22T05:53:00.001Z"),
        ("2026-04-22t14:53:34.120z", "2026-04-22T14:53:34.120Z", "2026-04-22T14:53:34.121Z"),
    ],
)
def test_a_date_is_a_day_in_taipei_and_a_time_is_an_instant(written, start, end):
    filters = Filters(since=written, until=written)
    expected = [datetime.fromisoformat(time).timestamp() for time in (start, end)]
    assert [filters.start, filters.end] == pytest.approx(expected, abs=1e-5)


async def test_a_bad_search_is_a_400_that_names_the_parameter(start_gateway):
    auditor = await make_user(await start_gateway(), "auditor", password=None)
    for query, cause in [
        ("partnr=a", "partnr: unknown; did you mean partner?"),
        ("state=lost", "state: "),
        ("channel=radio", "channel: "),
        ("since=yesterday", "since: write a date"),
        ("since=2026-02-30", "since: write a date"),
        ("until=0115-04-22", "until: write the year of the common era"),
        ("since=2026-04-23&until=2026-04-22", "until lies before since"),
        ("county=Atlantis", "county: 'Atlantis' is not a county"),
        ("county=花蓮市", "try 花蓮縣"),
        ("partner=a&partner=b", "partner: give it only once"),
        ("identifier=%00", "identifier: it has a NUL"),
        ("limit=0", "limit: "),
        ("before=99999999999999999999", "before: "),
    ]:
        for path in ("/api/v1/deliveries", "/api/v1/audit"):
            answer = await auditor.request("GET", f"{path}?{query}")
            assert (answer.status, answer.json["code"]) == (400, "invalid"), query
            assert cause in answer.json["detail"]


async def test_an_entrys_own_time_finds_it_even_with_an_unescaped_plus(start_gateway):
    gateway = await start_gateway()
    auditor = await make_user(gateway, "auditor", password=None)
    for entry in await gateway.audit():
        answer = await auditor.request("GET", "/api/v1/audit?since={at}&until={at}".format(**entry))
        assert entry["seq"] in [item["seq"] for item in answer.json["items"]]


async def test_a_delivery_says_whether_when_and_exactly_what(start_gateway, http_partner):
    good, refusing, silent = [await http_partner() for _ in range(3)]
    good.script(Status(503), times=1)
    refusing.script(Status(400, text="<b>no</b>"))
    silent.script(Reset(taken=True))
    stand_ins = {"good": good, "refusing": refusing, "silent": silent}
    gateway = await start_gateway(*(partner(n, "tv-push", s) for n, s in stand_ins.items()))
    auditor = await make_user(gateway, "auditor")
    receipt = await gateway.accept(cap(tv_text="<script>alert(1)</script>"))
    paths = {row["partner"]: f"/deliveries/{row['id']}" for row in receipt["deliveries"]}
    await gateway.settled(partner="good")
    await gateway.settled(partner="refusing")
    await eventually(lambda: gateway.deliveries(partner="silent", reached=True))

    shown = (await auditor.get("/api/v1" + paths["good"])).json
    assert (shown["state"], shown["attempts"]) == ("delivered", 2)
    assert [e["kind"] for e in shown["entries"]] == ["received", "queued", "attempt", "attempt"]
    assert shown["idempotency_key"] == good.accepted[-1].headers["Idempotency-Key"]
    payload = await auditor.get(shown["payload"]["url"])
    assert payload.body == good.accepted[-1].body
    assert shown["digest"] == sha256(payload.body).hexdigest()
    assert shown["payload"]["matches_log"]
    assert payload.headers["Content-Type"] == "application/octet-stream"
    assert payload.headers["Content-Disposition"].startswith("attachment")

    visitor = await auditor.visit()
    for name, answer in [
        ("good", "Yes, good"),
        ("refusing", "No, "),
        ("silent", "silent may have"),
    ]:
        html = (await visitor.get("/console" + paths[name])).text
        assert f"<h2>{answer}" in html
        assert "<script>alert" not in html
        assert "<b>no" not in html

    altered = update(blobs).where(blobs.c.digest == shown["digest"]).values(body=b"other")
    await gateway.service.store.write(lambda tx: tx.execute(altered))
    assert not (await auditor.get("/api/v1" + paths["good"])).json["payload"]["matches_log"]
    assert "may have been altered" in (await visitor.get("/console" + paths["good"])).text
    assert (await auditor.get("/api/v1/deliveries/999999")).status == 404


async def test_a_csv_keeps_its_chinese_and_has_no_formula(start_gateway, http_partner):
    gateway = await start_gateway(partner("portal", "webhook", await http_partner()))
    auditor = await make_user(gateway, "auditor", password=None)
    await gateway.accept(cap("=1+1", event='@雷雨, "大"'))
    await gateway.settled()
    for subject in ("deliveries", "audit"):
        answer = await auditor.get(f"/api/v1/{subject}/export", format="csv", identifier="=1+1")
        assert answer.body.startswith(b"\xef\xbb\xbf")
        rows = list(csv.DictReader(io.StringIO(answer.body.decode("utf-8-sig"), newline="")))
        assert len(rows) == int(answer.headers["X-Total-Count"]) > 0
        assert {row["identifier"] for row in rows} == {"'=1+1"}
        assert "雷雨" in rows[0]["title"]
        assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@"))]
        [entry] = await gateway.audit(kind="exported", subject=subject)
        assert (entry["actor"], entry["filters"]) == ("auditor", {"identifier": "=1+1"})


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@SUM(A1)", "\t=1", "\r1", " \n=1", "＝1"])
def test_a_cell_that_begins_like_a_formula_stays_text(text):
    assert export.as_cell(text) == "'" + text


async def test_json_lines_carry_the_chain_and_the_record_of_their_own_export(start_gateway):
    gateway = await start_gateway()
    auditor = await make_user(gateway, "auditor", password=None)
    await gateway.accept(cap('雷雨"\\'))
    lines = list(map(json.loads, (await auditor.get("/api/v1/audit/export")).body.splitlines()))
    entries, previous = [line for line in lines if "seq" in line], GENESIS
    for entry in entries:
        previous = chain_hash(previous, entry["body"].encode())
        assert entry["hash"] == previous
    assert json.loads(entries[-1]["body"])["kind"] == "exported"
    assert previous in lines[-1]["checkpoint"]


async def test_an_export_that_fails_midway_does_not_look_whole(start_gateway, monkeypatch):
    def fail(row):
        raise StoreUnavailable("gone")

    auditor = await make_user(await start_gateway(), "auditor", password=None)
    monkeypatch.setattr(export, "_entry_cells", fail)
    with pytest.raises(aiohttp.ClientError):
        await auditor.get("/api/v1/audit/export", format="csv")
