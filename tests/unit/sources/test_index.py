import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.alerts.cap.reader import read
from gateway.clock import TAIPEI
from gateway.delivery.sources.index import TooSoon, Unavailable, read_index, read_linked_file
from tests.support.alerts import cap
from tests.support.envelopes import bare, edxl
from tests.support.feeds import ERROR_PAGE, LOG_IN, TOO_SOON, atom, entry
from tests.support.samples import sample

APRIL_22 = 1776840780


def entries(body):
    return read_index(body.encode() if isinstance(body, str) else body, TAIPEI).entries


@pytest.mark.parametrize(
    ("name", "count", "link"),
    [
        ("feeds/ncdr-atom-active-2026-11-21.xml", 2, "https://alerts.ncdr.nat.gov.tw/Capstorage/"),
        ("feeds/ncdr-json-active-2026-11-02.json", 3, "https://alerts.ncdr.nat.gov.tw/Capstorage/"),
        ("world/us-nws-index.atom", 2, "http://www.weather.gov/alerts-beta/wwacapget"),
    ],
)
def test_real_indexes_give_each_entry_with_its_link_and_time(name, count, link):
    found = entries(sample(name))
    assert len({each.key for each in found}) == count
    assert all(each.link.startswith(link) and each.updated for each in found)


def test_an_alert_inside_an_entry_is_used_without_its_link():
    raw = sample("world/us-nws-embedded-alert.atom")
    (found,) = entries(raw)
    assert found.link is None
    assert read(found.alert).alert == read(raw).alert


def test_a_record_of_broadcasts_has_no_cap_to_follow():
    found = entries(sample("feeds/cbs-tw-month-2017-02.xml"))
    assert found
    assert not any(each.link or each.alert for each in found)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("ncdr-404-page-big5.html", "HTML page"), ("cwa-W-C0033-001.json", "not NCDR's index")],
)
def test_real_answers_that_are_no_index_are_failures(name, cause):
    with pytest.raises(Unavailable, match=cause):
        entries(sample(f"feeds/{name}"))


@pytest.mark.parametrize(
    ("body", "kind", "cause"),
    [
        (TOO_SOON, TooSoon, "close together"),
        ('{"Warning":"限制存取間隔時間為3秒"}'.encode(), TooSoon, "close together"),
        (LOG_IN, Unavailable, "member's key"),
        ('\ufeff{"WarningMessage":{"Warning":"請先登入會員。"}}'.encode(), Unavailable, "member"),
        (ERROR_PAGE, Unavailable, "HTML page"),
        (b"", Unavailable, "empty"),
        (atom("/a.cap")[:-9], Unavailable, "cut off"),
        (b'{"entry": [', Unavailable, "cut off"),
    ],
)
def test_a_refusal_or_a_torso_is_neither_an_empty_index_nor_a_file(body, kind, cause):
    for reader in (entries, lambda body: read_linked_file(body, TAIPEI)):
        with pytest.raises(Unavailable, match=cause) as error:
            reader(body)
        assert type(error.value) is kind


@pytest.mark.parametrize("body", ["{}", "[]", "OK", "<error>busy</error>", '{"success": false}'])
def test_other_answers_are_not_an_empty_index(body):
    with pytest.raises(Unavailable):
        entries(body)


@pytest.mark.parametrize(
    "body",
    [
        atom(),
        "<rss><channel/></rss>",
        '{"id":"x","updated":"y"}',
        '{"entry":null}',
        "<alerts/>",
        edxl(),
    ],
)
def test_an_index_may_be_empty(body):
    assert entries(body) == []


def test_a_lone_json_entry_needs_no_list():
    lone = {"id": "a", "updated": "2026-04-22T14:53:00", "link": {"@href": "/a.cap"}}
    (found,) = entries(json.dumps({"entry": lone}))
    assert (found.name, found.link, found.updated) == ("a", "/a.cap", APRIL_22)


def test_rss_prefers_an_enclosure_that_is_cap():
    first, second = entries(
        "<rss><channel><link>/</link>"
        "<item><guid>a</guid><link> /a.cap </link><pubDate>Wed, 22 Apr 2026 06:53:00 GMT</pubDate>"
        '</item><item><link>/b.html</link><enclosure type="image/png" url="/b.png"/>'
        '<enclosure type="application/cap+xml" url="/b.cap"/></item></channel></rss>'
    )
    assert (first.link, first.updated, second.link) == ("/a.cap", APRIL_22, "/b.cap")


def test_atom_prefers_cap_to_a_page_and_honours_its_base():
    (found,) = entries(
        atom(
            '<entry xml:base="/2026/"><link rel="self" href="self"/>'
            '<link type="text/html" href="a.html"/><link href="a.cap"/></entry>'
        )
    )
    assert found.link == "/2026/a.cap"


def test_entries_that_share_an_id_differ_by_link_or_time():
    found = entries(
        atom(
            entry("/1.cap", name="same"),
            entry("/2.cap", name="same"),
            entry("/2.cap", name="same", updated="2026-04-22T15:00:00+08:00"),
        )
    )
    assert len({each.key for each in found}) == 3


def test_one_alert_is_an_index_of_itself_in_any_encoding():
    raw = cap("one").decode().encode("utf-16")
    (found,) = entries(raw)
    assert (found.name, found.alert) == ("one", raw)


@pytest.mark.parametrize(
    ("name", "count"),
    [("australia-edxl-59-alerts.xml", 59), ("sweden-list-of-17-alerts.xml", 17)],
)
def test_real_lists_give_each_alert(name, count):
    found = entries(sample(f"more/{name}"))
    assert [read(each.alert).alert.identifier for each in found] == [each.name for each in found]
    assert len({each.key for each in found}) == count


@pytest.mark.parametrize(
    "listed",
    [
        lambda envelope: envelope,
        lambda envelope: edxl(envelope),
        lambda envelope: b"<alerts>%s</alerts>" % envelope,
        lambda envelope: atom(f"<entry><content>{envelope.decode()}</content></entry>"),
    ],
)
def test_each_alert_keeps_its_envelopes_status_in_its_own_bytes(listed):
    found = entries(listed(edxl(cap("a"), cap("b"), status="Test")))
    assert [read(each.alert).alert.status for each in found] == ["Test", "Test"]


def test_a_new_envelope_makes_no_new_entry_unless_its_status_differs():
    alert = cap()
    (first,), (later,), (test,) = (
        entries(edxl(alert, **keys)) for keys in ({}, {"stamped": "later"}, {"status": "Test"})
    )
    assert first.key == later.key != test.key


def test_what_is_no_alert_in_a_list_is_passed_on_to_be_refused():
    assert len(entries(edxl(b"<report/>"))) == 1
    assert len(entries(b"<alerts><error/>%s</alerts>" % bare(cap()))) == 2


@pytest.mark.parametrize(
    "body",
    [
        b'<feed><link rel="self" href="/1"/><link rel="next" href="/2"/></feed>',
        b'<rss xmlns:a="http://www.w3.org/2005/Atom"><channel><link>/</link>'
        b'<a:link rel="next" href="/2"/></channel></rss>',
        b'{"entry": [], "link": {"@rel": "next", "@href": "/2"}}',
    ],
)
def test_the_next_page_is_found(body):
    assert read_index(body, TAIPEI).next_link == "/2"


words = st.sampled_from(
    ["entry", "feed", "id", "link", "updated", "@href", "Warning", "0001-01-01"]
)
values = st.recursive(
    st.none() | st.integers(0, 9) | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=4),
)


@settings(derandomize=True, deadline=None, database=None)
@given(values)
def test_any_json_gives_entries_or_a_failure(value):
    with suppress(Unavailable):
        assert all(each.key and each.name for each in entries(json.dumps({"entry": value})))
