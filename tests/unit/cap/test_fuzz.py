"""Any input gives a result or a clear refusal."""

import math
import re
from contextlib import suppress
from xml.sax.saxutils import escape

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.alerts.cap.channel import parse_channel
from gateway.alerts.cap.decoding import decode_config
from gateway.alerts.cap.export import as_json, as_xml, content_digest
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from gateway.alerts.cap.values import parse_circle, parse_points, parse_references
from gateway.clock import TAIPEI, iso
from tests.support.alerts import cap, update

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)

MORE = """<resource><resourceDesc>a</resourceDesc><mimeType>a/b</mimeType><size>1</size>
<uri>a:b</uri><derefUri>YQ==</derefUri></resource><area>"""
WHOLE = update(
    cap("a", sent=1.7e9),
    identifier="b",
    sent=1.8e9,
    circle="23,121 5",
    geocodes=["63"],
    addresses="a",
)
WHOLE = WHOLE.replace(b"<area>", MORE.encode()).replace(
    b"</area>", b"<altitude>1</altitude></area>"
)
VALUES = [match.span(1) for match in re.finditer(rb">([^<\n]+)<", WHOLE)]
PIECES = [
    *' ,，;.-+e\n\t"TZ:0９²\u3000',
    *("13", "14", "23.5,121.5 ", "1e99", "nan", "9" * 400, "s,i,", "Cancel", "Test"),
    *("2026-04-22T14:53:00", "0000-00-00T00:00:00", "2999-12-31T24:00:00", "+08:00", "-23:59"),
]
texts = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=10).map("".join)


def read_or_refuse(raw):
    try:
        alert = read(raw).alert
    except Unreadable as error:
        assert error.status in (400, 413, 422)
        assert 10 < len(str(error).encode()) < 1000
        return
    assert as_json(alert)["identifier"] and alert.key and iso(alert.sent)
    assert content_digest(read(as_xml(alert)).alert) == content_digest(alert)


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"<", b'<?xml encoding="big5"?>']), st.binary())
def test_any_bytes(opening, rest):
    read_or_refuse(opening + rest)
    with suppress(ValueError):
        assert "\r" not in decode_config(opening + rest)


@seeded
@given(st.integers(0, len(WHOLE)), st.integers(0, 40), st.binary(max_size=4))
def test_damaged_bytes(at, lost, put):
    read_or_refuse(WHOLE[:at] + put + WHOLE[at + lost :])


@settings(seeded, max_examples=1000)
@given(st.sampled_from(VALUES), texts)
def test_any_text_in_any_element(span, text):
    read_or_refuse(WHOLE[: span[0]] + escape(text).encode() + WHOLE[span[1] :])


@seeded
@given(st.lists(st.tuples(st.integers(2, 30), st.integers(2, 30), st.booleans()), max_size=4))
def test_elements_moved_or_repeated(moves):
    lines = WHOLE.split(b"\n")
    for source, target, repeat in moves:
        lines.insert(target, lines[source] if repeat else lines.pop(source))
    read_or_refuse(b"\n".join(lines))


@seeded
@given(texts)
def test_any_channel_reads_the_same_when_written_back(text):
    pairs = parse_channel(text)
    assert parse_channel(" ".join(",".join(pair).rstrip(",") for pair in pairs)) == pairs


@seeded
@given(texts)
def test_any_shape_has_finite_numbers_or_is_unreadable(text):
    with suppress(ValueError):
        assert all(math.isfinite(lat + lon) for lat, lon in parse_points(f"1,1 2,2 {text}"))
    with suppress(ValueError):
        assert 0 <= parse_circle(f"1,1 {text}")[1] < math.inf


@seeded
@given(texts)
def test_a_sound_reference_is_found_whatever_follows(text):
    found = parse_references(f"s,i,2026-04-22T14:53:00+08:00 {text}", TAIPEI)
    assert found.readable[0].identifier == "i"
