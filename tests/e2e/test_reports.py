"""What an auditor hands to a regulator: outages and misses, signed reports, and spreadsheets."""

import csv
import io
import json
import sqlite3
import time
from contextlib import closing
from datetime import datetime
from hashlib import sha256

import lxml.html
import openpyxl
import pytest
from sqlalchemy import update as update_rows

from gateway.audit.proof.checkpoint import Checkpoint
from gateway.audit.proof.hash_chain import ChainFault
from gateway.audit.proof.key_files import read_public_keys
from gateway.audit.proof.signed_report import Seal, sign_report, verify_report
from gateway.audit.search import spreadsheet
from gateway.audit.search.results import Delivery
from gateway.clock import in_taipei
from gateway.config.signing_key import SigningKey
from gateway.simulator import Accept, Status
from gateway.store import schema
from tests.formats.record import RECORDED_AT
from tests.formats.test_formats import load
from tests.support.acts import act, act_on, release_holds, set_paused, stop_alert
from tests.support.alerts import CMAM_TEXT, TV_TEXT, cancel, cap, update
from tests.support.gateway import InProcessGateway, eventually, partner, run_command
from tests.support.typhoon_scene import BETWEEN_BULLETINS, HOLD, bulletin, tried, typhoon_scene
from tests.support.users import make_user

SLACK = 25
"""Seconds of real time that a scene may take on a busy machine."""


async def figures(auditor, **filters):
    answer = await auditor.get("/api/v1/report", **filters)
    assert answer.status == 200, answer.text
    return {it["partner"]: it for it in answer.json["partners"]} | {"all": answer.json["overall"]}


def rows_of(document):
    cells = (row.xpath("th|td") for row in lxml.html.fromstring(document).iter("tr"))
    return [[" ".join(cell.text_content().split()) for cell in row] for row in cells]


def csv_rows(answer):
    return list(csv.DictReader(io.StringIO(answer.body.decode("utf-8-sig"), newline="")))


@pytest.fixture
async def one_carrier(start_gateway, http_partner):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier))
    return gateway, carrier, await make_user(gateway, "auditor", password=None)


async def test_an_outage_shows_and_a_hold_does_not_count_against_a_carrier(
    start_gateway, http_partner, database
):
    gateway = await typhoon_scene(start_gateway, http_partner, database=database)
    auditor = await make_user(gateway, "auditor", password=None)
    found = await figures(auditor)
    healthy, down = found["carrier-a"], found["carrier-b"]
    assert (down["missed"], down["failed"], down["expired"], down["withdrawn"]) == (3, 0, 0, 3)
    assert down["outage_seconds"] == pytest.approx(3 * BETWEEN_BULLETINS, abs=SLACK)
    assert (healthy["missed"], healthy["outage_seconds"], found["all"]["missed"]) == (0, 0, 3)
    assert healthy["latency_ms"]["max"] >= HOLD * 1000 > SLACK * 1000
    assert healthy["net_latency_ms"]["max"] < SLACK * 1000

    second = (await figures(auditor, identifier="typhoon-2"))["carrier-b"]
    assert second["missed"] == 1
    assert second["outage_seconds"] == pytest.approx(BETWEEN_BULLETINS, abs=SLACK)
    midway = (await gateway.alerts())["typhoon-3"].received_at + BETWEEN_BULLETINS / 2
    late = (await figures(auditor, since=in_taipei(midway).isoformat()))["carrier-b"]
    assert late["missed"] == 0
    assert late["outage_seconds"] == pytest.approx(BETWEEN_BULLETINS / 2, abs=SLACK)

    episode = await auditor.get("/api/v1/reports/episode", identifier="lifting", language="en")
    matrix = [row for row in rows_of(episode.body) if row[0][:2] in ("1.", "3.", "4.")]
    assert [row[3] == "Missed" for row in matrix] == [True, True, False]
    assert sum(row[0] == "carrier-b" and len(row) == 4 for row in rows_of(episode.body)) == 1
    for words in ("第2報：暴風圈", "Hualien County (", "People: about", "checked by phone", "42"):
        assert words in episode.text
    month = f"{in_taipei(midway):%Y-%m}"
    for name, verdict in (("carrier-a", "Met"), ("carrier-b", "Not met")):
        query = {"partner": name, "month": month, "language": "en"}
        measures = rows_of((await auditor.get("/api/v1/reports/month", **query)).body)[1:3]
        assert [row[2:] for row in measures] == [["≥ 99.9%", verdict], ["≤ 0", verdict]]

    await gateway.service.store.write(
        lambda tx: tx.execute(update_rows(schema.deliveries).values(shown=None))
    )
    assert await figures(auditor) == found


async def test_a_pause_is_no_outage_and_no_latency_and_what_waits_in_it_is_no_miss(one_carrier):
    gateway, _, auditor = one_carrier
    await act(gateway, set_paused, "*cell_broadcast", True)
    await gateway.accept(first := cap("first"), update(first, identifier="second", cmam_text="新"))
    await gateway.pass_time(100)
    await act(gateway, set_paused, "carrier", True)
    await act(gateway, set_paused, "*cell_broadcast", False)
    await gateway.pass_time(100)
    await act(gateway, set_paused, "carrier", False)
    await gateway.settled()
    found = (await figures(auditor))["carrier"]
    assert (found["withdrawn"], found["missed"], found["outage_seconds"]) == (1, 0, 0)
    assert found["latency_ms"]["max"] >= 200_000
    assert 0 < found["net_latency_ms"]["max"] < SLACK * 1000


async def test_an_outage_ends_with_its_last_sign_and_only_what_it_cost_is_missed(one_carrier):
    gateway, carrier, auditor = one_carrier
    carrier.script(Status(400))
    await gateway.accept(cap("refused"))
    await gateway.settled()
    carrier.script(Status(503))
    await gateway.accept(
        cap("expires", expires=300), cap("stopped"), cap("held", channel="13,139999", expires=300)
    )
    for identifier in ("expires", "stopped"):
        await tried(gateway, identifier=identifier)
    await act_on(gateway, stop_alert, "stopped")
    await gateway.pass_time(301)
    await gateway.settled()
    await gateway.pass_time(86_400)
    found = (await figures(auditor))["carrier"]
    assert (found["failed"], found["expired"], found["missed"]) == (1, 2, 1)
    assert found["outage_seconds"] == pytest.approx(300, abs=SLACK)


async def test_a_partner_that_accepts_other_alerts_is_not_down(one_carrier):
    gateway, carrier, auditor = one_carrier
    carrier.script(lambda got: Status(503) if b"awkward" in got.body else Accept())
    await gateway.accept(cap("awkward"))
    await tried(gateway, identifier="awkward")
    await gateway.accept(cap("fine"))
    await tried(gateway, identifier="fine")
    await gateway.pass_time(1000)
    assert (await figures(auditor))["carrier"]["outage_seconds"] < SLACK


async def test_failing_link_tests_are_an_outage_even_with_nothing_to_send(
    start_gateway, http_partner
):
    carrier = await http_partner()
    carrier.script(Status(503))
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier, probe_interval=0.05))
    auditor = await make_user(gateway, "auditor", password=None)
    await eventually(lambda: gateway.audit(kind="link", up=False))
    await gateway.pass_time(500)
    carrier.script(Accept())
    await eventually(lambda: gateway.audit(kind="link", up=True))
    await gateway.pass_time(500)
    await gateway.accept(cap(sent=gateway.clock()))
    await gateway.settled()
    assert (await figures(auditor))["carrier"]["outage_seconds"] == pytest.approx(500, abs=SLACK)


async def test_a_database_of_format_0001_gives_figures_texts_and_reports(tmp_path, http_partner):
    load("0001", tmp_path)
    gateway = InProcessGateway(tmp_path, [partner("carrier", "cbc-cap", await http_partner())])
    gateway.clock.ahead = RECORDED_AT + 120 - time.time()
    async with gateway:
        auditor = await make_user(gateway, "auditor", name="inspector", password=None)
        await act_on(gateway, release_holds, "held")
        await gateway.settled()
        assert (await figures(auditor))["carrier"]["outage_seconds"] == pytest.approx(
            120, abs=SLACK
        )
        held = (await figures(auditor, identifier="held"))["carrier"]
        assert held["net_latency_ms"]["max"] < SLACK * 1000 < held["latency_ms"]["max"]
        rows = csv_rows(await auditor.get("/api/v1/deliveries/export", format="csv"))
        assert (rows[0]["area"], rows[0]["text"]) == ("花蓮縣", CMAM_TEXT)
        episode = await auditor.get("/api/v1/reports/episode", identifier="lifted")
        assert CMAM_TEXT in episode.text and "人口：未記錄" in episode.text
        month = await auditor.get("/api/v1/reports/month", partner="carrier", month="115年4月")
        assert "服務中斷" in month.text and "未設定目標" in month.text


async def test_a_typhoon_that_was_stored_in_format_0001_is_found_by_its_name(tmp_path):
    load("0001", tmp_path)
    with closing(sqlite3.connect(tmp_path / "gateway.db")) as old, old:
        [(blob,)] = old.execute("SELECT blob FROM alerts WHERE identifier = 'lifted'")
        old.execute("UPDATE blobs SET body = ? WHERE id = ?", (cap(**bulletin(1)), blob))
        old.execute("UPDATE alerts SET hazard = 'typhoon' WHERE identifier = 'lifted'")
    async with InProcessGateway(tmp_path, []) as gateway:
        auditor = await make_user(gateway, "auditor", name="inspector", password=None)
        items = (await auditor.get("/api/v1/deliveries", event="範例")).json["items"]
    assert {item["identifier"] for item in items} == {"lifted", "lifting"}


async def test_a_report_from_the_shell_verifies_offline_and_is_audited(one_carrier, tmp_path):
    gateway, _, auditor = one_carrier
    identifier = "a-->b"
    await gateway.accept(cap(identifier, headline="<script>alert(1)</script>"))
    await gateway.settled()
    file, key = tmp_path / "report.html", tmp_path / "audit.pub"
    [stored] = await gateway.alerts()
    made = await run_command("audit", "episode-report", stored, "-o", file, *auditor.options)
    assert made.code == 0, made.err
    document = file.read_bytes()
    assert not lxml.html.fromstring(document).xpath("//script|//link|//*[@src or @href]")
    assert document.count(b"-->") == 1
    [entry] = await gateway.audit(kind="exported")
    assert (entry["actor"], entry["file_digest"]) == ("auditor", sha256(document).hexdigest())

    whole = await run_command("audit", "verify", file, "--key", key, "--json")
    assert (whole.code, json.loads(whole.out)["report"]["author"]) == (0, "auditor")
    file.write_bytes(document.replace(b"carrier", b"carriex", 1))
    changed = await run_command("audit", "verify", file, "--key", key)
    assert (changed.code, changed.out[:19]) == (1, "VERIFICATION FAILED")

    this_month = f"{in_taipei(gateway.clock()):%Y-%m}"
    month = await run_command("audit", "month-report", "carrier", this_month, *auditor.options)
    seal = verify_report(month.out.encode(), read_public_keys(key))
    assert seal.subject == f"month {this_month} carrier"


def test_no_byte_of_a_report_can_be_changed_added_or_removed():
    key = SigningKey.new()
    seal = Seal(subject="episode 甲", author="a", at="now", seq=1, hash="0", key=key.public)
    document = sign_report(b"<p>3 missed</p>", seal, key)
    assert verify_report(document, [key.public]) == seal
    for at, byte in enumerate(document):
        for other in (bytes([byte ^ 1]), bytes([byte ^ 0x20]), b"", bytes([byte, 10])):
            with pytest.raises(ChainFault):
                verify_report(document[:at] + other + document[at + 1 :], [key.public])
    with pytest.raises(ChainFault, match="not trusted"):
        verify_report(document, [SigningKey.new().public])


async def test_a_report_that_cannot_be_made_says_why(one_carrier):
    gateway, _, auditor = one_carrier
    for path, query, status, words in [
        ("episode", {"identifier": "absent"}, 404, "absent"),
        ("episode", {}, 400, "identifier"),
        ("month", {"partner": "absent", "month": "2026-04"}, 404, "no partner absent"),
        ("month", {"partner": "carrier", "month": "2001-04"}, 404, "nothing of 2001-04"),
        ("month", {"partner": "carrier", "month": "2026-13"}, 400, "like 2026-04"),
        ("month", {"partner": "carrier", "month": "9999-12"}, 404, "nothing of"),
    ]:
        answer = await auditor.get(f"/api/v1/reports/{path}", **query)
        assert (answer.status, words in answer.json["detail"]) == (status, True), answer.text

    await gateway.accept(cap("one"))
    key_files = gateway.service.checkpoint_signer.key_files
    key_files.add(Checkpoint.sign(key_files.establish_key(), 1, "another log", time.time()))
    answer = await auditor.get("/api/v1/reports/episode", identifier="one")
    assert (answer.status, answer.json["code"]) == (409, "cannot-sign")


async def test_the_csv_ends_with_the_time_sent_the_area_and_the_text(start_gateway, http_partner):
    stand_in = await http_partner()
    adapters = {"carrier": "cbc-cap", "station": "tv-push", "portal": "webhook"}
    gateway = await start_gateway(*(partner(*each, stand_in) for each in adapters.items()))
    auditor = await make_user(gateway, "auditor", password=None)
    await gateway.accept(cap("one", sent=(sent := int(time.time()) - 60)))
    rows = csv_rows(await auditor.get("/api/v1/deliveries/export", format="csv"))
    assert list(rows[0]) == [*Delivery.model_fields, "sent", "area", "text"]
    texts = {"carrier": CMAM_TEXT, "station": TV_TEXT, "portal": "雷雨即時訊息"}
    assert {row["partner"]: row["text"] for row in rows} == texts
    assert {datetime.fromisoformat(row["sent"]).timestamp() for row in rows} == {sent}
    assert all(row["area"].startswith("花蓮縣（花蓮市") for row in rows)


async def test_an_xlsx_has_chinese_headings_real_dates_and_no_formula(one_carrier, monkeypatch):
    gateway, _, auditor = one_carrier
    texts = ["=1+1", "{=1+1}", "+1", "http://127.0.0.1/", "007", "<r><f>1+1</f></r>"]
    await gateway.accept(*(cap(cmam_text=text, headline=text) for text in texts))
    await gateway.settled()
    for subject, column in (("deliveries", "內容"), ("audit", "標題")):
        answer = await auditor.get(f"/api/v1/{subject}/export", format="xlsx")
        headings, *rows = openpyxl.load_workbook(io.BytesIO(answer.body)).active.rows
        assert not [cell.value for cell in headings if cell.value.isascii()]
        assert len(rows) == int(answer.headers["X-Total-Count"])
        assert not [c for row in rows for c in row if c.data_type == "f" or c.hyperlink]
        place = [cell.value for cell in headings].index(column)
        assert {row[place].value for row in rows} - {None} == set(texts)
        now = in_taipei(gateway.clock()).replace(tzinfo=None)
        assert abs(rows[-1][1].value - now).total_seconds() < SLACK

    monkeypatch.setattr(spreadsheet, "MOST_ROWS", 5)
    answer = await auditor.get("/api/v1/deliveries/export", format="xlsx")
    assert (answer.status, answer.json["code"]) == (409, "too-many-rows")


async def test_a_title_or_a_storms_name_finds_its_alerts(start_gateway, http_partner, database):
    portal = partner("portal", "webhook", await http_partner())
    gateway = await start_gateway(portal, database=database)
    auditor = await make_user(gateway, "auditor", password=None)
    rain = {"event": "降雨", "event_code": "rainfall"}
    storm = cap(**bulletin(1))
    other = cap(**bulletin(9, description="[命名與位置]\n輕度颱風 別的（國際命名 OTHER）"))
    await gateway.accept(storm, other, cap("heavy", headline="豪雨特報", **rain))
    await gateway.accept(cap("lighter", headline="大雨特報", **rain))
    await gateway.settled()
    await gateway.accept(cancel(storm, identifier="lifting"))
    await gateway.settled()
    names = ("範例", "範例颱風", "sample", "Typhoon Sam-ple")
    expected = {name: {"typhoon-1", "lifting"} for name in names} | {"豪雨": {"heavy"}}
    expected |= {"降雨": {"heavy", "lighter"}, "SAM": set(), "%": set(), "-": set()}
    for event, identifiers in expected.items():
        for subject in ("deliveries", "audit"):
            items = (await auditor.get(f"/api/v1/{subject}", event=event)).json["items"]
            assert {item["identifier"] for item in items} == identifiers, (subject, event)
        assert (await figures(auditor, event=event))["all"]["total"] == len(identifiers)
