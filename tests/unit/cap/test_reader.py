import base64
import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from gateway.alerts.cap import limits
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.model import Category, Certainty, NamedValue, Resource, Severity
from gateway.alerts.cap.reader import read
from gateway.alerts.cap.resources import safe_type
from tests.support.alerts import CMAM_TEXT, HUALIEN, cap, info

SENT = "2026-04-22T14:53:00+08:00"
EXPIRES = "2026-04-22T15:53:00+08:00"
NOW = datetime.fromisoformat(SENT).timestamp()
CAP = "urn:oasis:names:tc:emergency:cap:1.2"
CLEAN = cap("a-1", sent=NOW, event_code="storm").decode()
BODY = CLEAN.partition("\n")[2]
ALERT = read(CLEAN.encode()).alert
PNG = b"\x89PNG\r\n\x1a\n and a picture"


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def codes(reading):
    return [finding.code for finding in reading.findings]


def refused(document):
    with pytest.raises(Unreadable) as caught:
        read(document if isinstance(document, bytes) else document.encode())
    return caught.value


def test_a_clean_alert_is_read_without_findings():
    reading = read(CLEAN.encode())
    [only] = reading.alert.infos
    assert reading.findings == ()
    assert (reading.alert.identifier, reading.alert.sent.isoformat()) == ("a-1", SENT)
    assert (only.parameter("cmamtext"), only.expires.isoformat()) == (CMAM_TEXT, EXPIRES)
    assert only.areas[0].polygons[0].points[1] == (24.02, 121.55)


SAME_MEANING = {
    "the profile's namespace": (changed(CAP, "http://standards.moi.gov.tw/schema/CAP"), None),
    "that namespace, padded as printed": (
        changed(CAP, " http://standards.moi.gov.tw/schema/CAP "),
        "namespace",
    ),
    "no namespace": (changed(f' xmlns="{CAP}"', ""), "namespace"),
    "CAP 1.1": (changed("cap:1.2", "cap:1.1"), "old-version"),
    "a prefix": (re.sub("<(/?)", r"<\1c:", BODY).replace("xmlns", "xmlns:c"), None),
    "a prefix on the root alone": (
        changed("alert xmlns", "c:alert xmlns:c").replace("/alert", "/c:alert"),
        "namespace",
    ),
    "an Atom entry": (
        f'<entry xmlns="http://www.w3.org/2005/Atom"><content>{BODY}</content></entry>',
        "wrapped",
    ),
    "capital tags": (re.sub(r"</?\w+", lambda m: m[0].upper(), CLEAN), "tag-spelling"),
    "valuenam": (changed("valueName>", "valuenam>"), "tag-spelling"),
    "a value in another case": (changed("Actual", "ACTUAL"), "value-spelling"),
    "a full-width value": (changed("Severe", "Ｓｅｖｅｒｅ"), "value-spelling"),
    "a language in another case": (changed("zh-TW", "Zh-tw"), None),
    "a language with an underscore": (changed("zh-TW", "zh_TW"), "value-spelling"),
    "scope last": (
        changed("<scope>Public</scope>", "").replace("</alert>", "<scope>Public</scope></alert>"),
        "element-order",
    ),
    "a comment in a value": (changed("Actual", "Act<!-- x -->ual"), "comment-in-value"),
    "a comment in CMAMtext": (changed("[大雷雨]", "<!-- x -->[大雷雨]"), "comment-in-value"),
    "CDATA": (changed(CMAM_TEXT, f"<![CDATA[{CMAM_TEXT}]]>"), None),
    "an empty optional element": (changed("<info>", "<references/><info>"), "element-empty"),
    "an empty polygon": (changed("</polygon>", "</polygon><polygon> </polygon>"), "element-empty"),
    "an unknown element": (changed("<info>", "<extra>1</extra><info>"), "element-unknown"),
    "the same status twice": (
        changed("<msgType>", "<status>Actual</status><msgType>"),
        "element-repeated",
    ),
    "an open ring": (changed(HUALIEN, HUALIEN.rpartition(" ")[0]), "ring-unclosed"),
    "spaces after commas": (changed(HUALIEN, HUALIEN.replace(",", ", ")), "shape-format"),
    "full-width commas": (changed(HUALIEN, HUALIEN.replace(",", "，")), "shape-format"),
    "a point a line": (changed(HUALIEN, HUALIEN.replace(" ", "\n\t")), None),
    "no zone": (changed("+08:00", ""), "time-no-zone"),
    "Z": (changed(SENT, "2026-04-22T06:53:00Z"), "time-format"),
    "fractions": (changed(SENT, "2026-04-22T14:53:00.9999999+08:00"), "time-format"),
    "slashes": (changed(SENT, "2026/4/22 14:53 +0800"), "time-format"),
    "padded values": (re.sub(">([^<\n]+)<", ">\n\u3000 \\1\xa0\t<", CLEAN), None),
    "CRLF": (changed("\n", "\r\n"), None),
    "blank lines first": ("\n\n  " + CLEAN, "declaration-late"),
    "a DOS end mark": (CLEAN + "\r\n\x1a", "control-character"),
}


@pytest.mark.parametrize("case", SAME_MEANING)
def test_what_has_one_meaning_reads_like_the_clean_file(case):
    document, code = SAME_MEANING[case]
    reading = read(document.encode())
    assert reading.alert == ALERT
    assert set(codes(reading)) - {"time-not-taipei"} == ({code} if code else set())


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_lines_are_those_that_an_editor_shows(newline):
    document = ("\n\n" + changed("Actual", "actual")).replace("\n", newline)
    late, spelling = read(document.encode()).findings
    assert (late.line, spelling.line, spelling.fix) == (1, 8, "Write Actual.")


def test_a_time_without_a_zone_is_in_the_zone_of_the_source():
    alert = read(changed("+08:00", "").encode(), zone=ZoneInfo("Asia/Tokyo")).alert
    assert alert.sent.isoformat() == "2026-04-22T14:53:00+09:00"


def test_cap_1_0_pairs_and_values_are_understood_and_its_password_is_dropped():
    document = changed(CAP, "http://www.incident.com/cap/1.0").replace("Observed", "Very Likely")
    document = document.replace("<sent>", "<password>sesame</password><sent>")
    reading = read(document.replace("<area>", "<parameter>a=b=c</parameter><area>").encode())
    [only] = reading.alert.infos
    assert (only.parameters[-1], only.certainty) == (NamedValue("a", "b=c"), Certainty.LIKELY)
    assert "sesame" not in repr(reading)


def test_typhoon_sections_become_readable_text():
    nested = """<description>前言<typhoon-info><section title="警報報數">3</section>
      <section title="颱風資訊"><typhoon_name>MEI</typhoon_name><analysis><gust unit="m/s">40</gust>
      <!-- x --><novel>7</novel></analysis></section></typhoon-info>
      <section title="注意事項">嚴防<b>強風</b>。</section>結語</description>"""
    reading = read(re.sub("<description>.*</description>", nested, CLEAN).encode())
    assert codes(reading) == ["markup-in-value"]
    assert reading.alert.infos[0].description.split("\n") == [
        *("前言", "[警報報數]", "3", "[颱風資訊]", "國際命名：MEI"),
        *("現況：瞬間最大陣風 40 m/s，novel 7", "[注意事項]", "嚴防強風。", "結語"),
    ]


def test_repeated_free_text_is_all_kept():
    reading = read(
        changed("<instruction>", "<description>其二</description><instruction>").encode()
    )
    assert reading.alert.infos[0].description == ALERT.infos[0].description + "\n其二"


def test_a_warning_is_not_lost_over_a_value_that_does_not_stop_routing():
    document = changed("Severe", "Bad").replace(">Met<", ">Rain<").replace("zh-TW", "中文")
    reading = read(document.replace(f"<effective>{SENT}", "<effective>soon").encode())
    [only] = reading.alert.infos
    assert (only.severity, only.categories) == (Severity.UNKNOWN, (Category.OTHER,))
    assert (only.effective, only.language) == (None, "zh-TW")
    assert codes(reading).count("value-unreadable") == 4


def test_an_expiry_that_means_never_is_left_out():
    reading = read(changed(EXPIRES, "9999-12-31T23:59:59-12:00").encode())
    assert reading.alert.infos[0].expires is None
    assert "expires-never" in codes(reading)


def test_an_unreadable_shape_is_kept_beside_the_readable_ones():
    reading = read(cap(polygon="23,121 north 24,122", circle="121.5,25.0 3"))
    [area] = reading.alert.infos[0].areas
    assert area.unreadable_shapes == ("23,121 north 24,122",)
    assert area.circles[0].centre == (121.5, 25.0)
    assert "point 2, 'north'" in reading.findings[-1].message


def test_an_update_with_unreadable_references_goes_on_but_such_a_cancel_is_refused():
    document = changed("<info>", "<references>a-0</references><info>")
    assert "references-unreadable" in codes(read(document.replace(">Alert<", ">Update<").encode()))
    assert "'a-0'" in str(refused(document.replace(">Alert<", ">Cancel<")))


REFUSALS = [
    ("", 400, "empty", "empty"),
    ("\ufeff \r\n", 400, "empty", "empty"),
    ("<!DOCTYPE html><html><p>504", 400, "html", "HTML"),
    ('<?xml version="1.0"?>\n<HTML lang="en"></HTML>', 400, "html", "HTML"),
    ("<html>找不到網頁".encode("cp950"), 400, "html", "HTML"),
    ('{"alert": 1}', 400, "not-xml", "JSON"),
    ("xml=%3Calert", 400, "not-xml", "xml=%3Calert"),
    (b"\x1f\x8b\x08\x00", 400, "not-xml", "gzip"),
    (
        changed("<alert ", '<!-- --><!DOCTYPE a [<!ENTITY e "x">]><alert '),
        400,
        "doctype",
        "DOCTYPE",
    ),
    (changed("<alert ", "\f<!DOCTYPE alert><alert "), 400, "doctype", "DOCTYPE"),
    (changed("雷雨即時", "雷雨 & 即時"), 400, "malformed", "line 20"),
    (changed("雷雨即時", "雷雨\x01即時"), 400, "malformed", "line 20"),
    (changed("</info>", ""), 400, "malformed", "info"),
    (CLEAN + BODY, 400, "malformed", "Extra content"),
    ("<rss><channel/></rss>", 422, "not-cap", "index"),
    (f"<feed>{BODY}{BODY}</feed>", 422, "not-cap", "2 alerts"),
    (changed(CAP, "urn:other"), 422, "not-cap", "urn:other"),
    (changed("<status>Actual</status>", ""), 422, "required-missing", "<status> is missing"),
    (changed("Public", ""), 422, "required-missing", "<scope> is empty"),
    (changed(SENT, " "), 422, "required-missing", "<sent> is empty"),
    (changed("Actual", "Actua"), 422, "required-unreadable", "line 6: <status>"),
    (changed("Public", "Everyone"), 422, "required-unreadable", "Everyone"),
    (changed("<msgType>", "<STATUS>Test</STATUS><msgType>"), 422, "contradiction", "'Test'"),
    (
        changed("<value>13,", "<value>14,0</value><value>13,"),
        422,
        "contradiction",
        "<value>",
    ),
    (changed(EXPIRES, "tomorrow"), 422, "required-unreadable", "<expires> 'tomorrow'"),
    (changed(EXPIRES, "0001-01-01T00:00:00+08:00"), 422, "required-unreadable", "before 1970"),
    (changed(SENT, "115-04-22T14:53:00+08:00"), 422, "required-unreadable", "Minguo 115 is 2026"),
    (changed(SENT, "9999-12-31T23:59:59-08:00"), 422, "required-unreadable", "after 2999"),
]


@pytest.mark.parametrize(
    ("document", "status", "code", "cause"), REFUSALS, ids=range(len(REFUSALS))
)
def test_a_refusal_names_its_cause(document, status, code, cause):
    error = refused(document)
    assert (error.status, error.finding.code) == (status, code)
    assert cause in str(error)


def test_a_file_cut_off_at_any_byte_is_called_cut_off():
    whole = CLEAN.encode()
    assert {refused(whole[:end]).finding.code for end in range(1, len(whole))} == {"cut-off"}


def repeated(before, piece):
    return lambda n: changed(before, piece * (n - 1) + before)


LIMITS = {
    "bytes": (limits.MAX_BYTES, lambda n: CLEAN + " " * (n - len(CLEAN.encode()))),
    "levels": (
        limits.MAX_DEPTH,
        lambda n: changed("<info>", "<x>" * (n - 1) + "</x>" * (n - 1) + "<info>"),
    ),
    "infos": (limits.MAX_INFOS, lambda n: cap(infos=[info()] * n).decode()),
    "areas": (limits.MAX_AREAS, repeated("<area>", "<area/>")),
    "circles": (limits.MAX_SHAPES, repeated("</area>", "<circle>1,1 1</circle>")),
    "points": (limits.MAX_POINTS, lambda n: changed(HUALIEN, "1，1 " * n)),
    "references": (
        limits.MAX_REFERENCES,
        lambda n: changed("<info>", f"<references>{f's,i,{SENT} ' * n}</references><info>"),
    ),
    "namespace": (
        limits.MAX_NAMESPACE_LENGTH,
        lambda n: changed("<info>", f"<info xmlns:a = '{'u' * n}'>"),
    ),
    "identifier": (limits.MAX_NAME_LENGTH, lambda n: changed("a-1", "a" * n)),
}


@pytest.mark.parametrize("what", LIMITS)
def test_a_limit_admits_its_figure_and_refuses_one_more(what):
    limit, make = LIMITS[what]
    assert read(make(limit).encode()).alert.infos
    error = refused(make(limit + 1))
    assert error.status == 413
    assert f"{limit:,}" in str(error)
    assert what in str(error)


@pytest.mark.parametrize("markup", ["<x/>" * limits.MAX_MARKUP, "<x>" * 5000], ids=["wide", "deep"])
def test_a_flood_of_tags_is_past_a_limit(markup):
    assert refused(changed("<info>", markup + "<info>")).status == 413


def test_many_departures_make_few_findings():
    extras = "".join(f"<x{n}/>" for n in range(1000))
    findings = read(changed("<info>", extras + "<info>").encode()).findings
    assert len(findings) == 20
    assert findings[-1].message.endswith("(and 980 more like it)")


def test_threads_read_side_by_side():
    with ThreadPoolExecutor(4) as pool:
        readings = pool.map(read, [cap(f"n-{n}") for n in range(100)])
    assert [r.alert.identifier for r in readings] == [f"n-{n}" for n in range(100)]


@pytest.mark.parametrize(
    ("encoded", "more", "content", "found"),
    [
        (PNG, f"<digest>{hashlib.sha1(PNG).hexdigest().upper()}</digest>", PNG, []),
        (PNG, f"<digest>{base64.b64encode(hashlib.sha1(PNG).digest()).decode()}</digest>", PNG, []),
        (PNG, f"<digest>{hashlib.sha1(base64.b64encode(PNG)).hexdigest()}</digest>", PNG, []),
        (PNG, f"<digest>{hashlib.sha1(b'other').hexdigest()}</digest>", None, ["resource-digest"]),
        (PNG, "<size>3</size>", PNG, ["element-order", "resource-size"]),
        ("not*base64", "", None, ["resource-base64"]),
        ("圖片", "", None, ["resource-base64"]),
    ],
)
def test_embedded_content_is_kept_only_when_it_is_sound(encoded, more, content, found):
    text = encoded if isinstance(encoded, str) else base64.encodebytes(encoded).decode()
    resource = "<resourceDesc>map</resourceDesc><mimeType>image/png</mimeType>"
    resource += f"<derefUri>{text[:4]}\n {text[4:]}</derefUri>{more}"
    reading = read(changed("<area>", f"<resource>{resource}</resource><area>").encode())
    assert reading.alert.infos[0].resources[0].content == content
    assert sorted(codes(reading)) == found


@pytest.mark.parametrize(
    ("label", "content", "served"),
    [
        ("text/html", PNG, "image/png"),
        ("audio/x-ipaws-audio-mp3", b"ID3\x03", "audio/mpeg"),
        ("Text/Plain; charset=big5", "雨".encode(), "text/plain; charset=utf-8"),
        ("text/plain", "雨".encode("cp950"), "application/octet-stream"),
        ("image/png", b"<script>", "application/octet-stream"),
        ("text/html", b"<p>", "application/octet-stream"),
        ("image/svg+xml", b"<svg/>", "application/octet-stream"),
    ],
)
def test_content_is_served_only_as_a_type_that_cannot_run(label, content, served):
    assert safe_type(Resource("x", label, content=content)) == served
