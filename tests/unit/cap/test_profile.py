import re

import pytest

from gateway.alerts.cap.reader import read
from gateway.alerts.cap.rules import RULES
from tests.support.alerts import cap, info
from tests.support.samples import ROOT

STORM = [("alert_title", "雷雨即時訊息"), ("alert_color", "橙色")]
STORM += [("counties", "花蓮縣"), ("townships", "花蓮縣花蓮市")]
RESOURCE = "<resource><resourceDesc>a</resourceDesc><mimeType>a/b</mimeType></resource>"


def plain(old="", new="", **changes):
    """An event that no hazard specification covers."""
    return cap(event_code="other", **changes).replace(old.encode(), new.encode())


def typhoon(colour="紅色", **changes):
    named = [("alert_title", "颱風警報"), ("Severity_level", "海上陸上颱風警報")]
    named += [("alert_color", colour), ("website_color", "255,0,0")]
    fixed = {"response": "Monitor", "urgency": "Immediate", "severity": "Extreme"} | changes
    document = cap(
        event="颱風", event_code="typhoon", headline="海上陸上颱風警報", parameters=named, **fixed
    )
    return document.replace(b"Observed", b"Likely")


def tsunami(colour="橙色", height='"東部沿海地區";"1至3公尺";;;;"TW-CAP-TSU:1.0"'):
    named = [("alert_title", "海嘯警報"), ("alert_color", colour), ("PredictedWaveHeight", height)]
    named += [(name, "x") for name in ("EventLocationName", "EventMagnitude", "EventOriginTime")]
    fixed = {"response": "Prepare", "urgency": "Immediate", "parameters": named}
    document = cap(event="海嘯警報", event_code="tsunami", **fixed)
    return document.replace(b"Observed", b"Likely").replace(b">Met<", b">Geo<")


DEPARTURES = [
    ("name-characters", plain(sender="a b")),
    ("identifier-form", plain(identifier="雨-1")),
    ("time-not-taipei", plain("+08:00", "+09:00")),
    ("restriction-missing", plain(scope="Restricted")),
    ("addresses-missing", plain(scope="Private")),
    ("profile-code-missing", plain("CAP-TWP:1.0", "Progress")),
    ("note-missing", plain(status="Exercise")),
    ("references-missing", plain(msg_type="Update")),
    (
        "references-format",
        plain("<info>", "<references>s,i,2026-01-01T00:00:00Z</references><info>"),
    ),
    ("info-missing", cap(infos=[])),
    ("events-differ", cap(infos=[info(event_code="a"), info(event_code="b")])),
    ("once-only", plain("<area>", RESOURCE * 2 + "<area>")),
    ("element-missing", plain(event=None)),
    ("effective-missing", re.sub(b"<effective>.*", b"", plain())),
    ("expires-missing", plain(expires=None)),
    ("expires-early", plain(expires=-1)),
    ("expires-early", plain(effective=60, expires=30)),
    ("headline-long", plain(headline="雨" * 161)),
    ("web-not-absolute", plain(web="www.example.org")),
    ("area-missing", re.sub(b"(?s)<area>.*</area>", b"", plain())),
    ("ceiling-alone", plain("</area>", "<ceiling>5</ceiling></area>")),
    ("text-garbled", plain(tv_text="大\ufffd雨")),
    ("channel-format", plain(channel="13，130911")),
    ("channel-unknown", plain(channel="13,130911 15,0")),
    ("cmamtext-missing", plain(cmam_text="")),
    ("cmamtext-unused", plain(channel="14,0")),
    ("parameter-conflict", plain(parameters=[("cmamtext", "另一則")])),
    ("colour-unknown", plain(parameters=[("alert_color", "#EE9200")])),
    ("hazard-value", cap(parameters=STORM, severity="Minor")),
    ("hazard-value", typhoon(colour="橙色")),
    ("hazard-value", typhoon(urgency="Future")),
    ("hazard-value", tsunami(colour="紅色")),
    ("hazard-parameter", cap(parameters=STORM, tv_text=None)),
    ("hazard-parameter", cap(event="降雨", event_code="rainfall")),
    ("hazard-parameter", tsunami(height="1至3公尺")),
    ("hazard-structure", cap(infos=[info(parameters=STORM)] * 2)),
]


@pytest.mark.parametrize(("code", "document"), DEPARTURES, ids=[code for code, _ in DEPARTURES])
def test_each_departure_has_its_code_a_line_a_clause_and_a_fix(code, document):
    findings = read(document).findings
    assert {finding.code for finding in findings} == {code}
    assert all(finding.line and finding.clause and finding.fix for finding in findings)


@pytest.mark.parametrize("make", [plain, typhoon, tsunami, lambda: cap(parameters=STORM)])
def test_an_alert_that_keeps_its_specification_has_no_findings(make):
    assert read(make()).findings == ()


def test_a_finding_points_at_the_line_of_its_element():
    document = typhoon(urgency="Future", expires=-1, web="cwa.gov.tw")
    lines = document.decode().split("\n")
    tags = [re.match(r"<(\w+)", lines[f.line - 1])[1] for f in read(document).findings]
    assert tags == ["urgency", "expires", "web"]


def test_the_manual_lists_every_refusal_under_its_status():
    manual = (ROOT / "docs/reading.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (4\d\d) \| (.+) \|$", manual, re.M)
    listed = {code: int(status) for status, codes in rows for code in re.findall("`(.+?)`", codes)}
    assert listed == {code: rule.status for code, rule in RULES.items() if rule.level == "error"}


def test_every_rule_is_used():
    sources = [
        path for path in (ROOT / "gateway/alerts/cap").glob("*.py") if path.name != "rules.py"
    ]
    sources.append(ROOT / "gateway/cli/check.py")
    code = "".join(path.read_text(encoding="utf-8") for path in sources)
    assert [name for name in RULES if f'"{name}"' not in code] == []
