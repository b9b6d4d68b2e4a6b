import pytest

from gateway.clock import TAIPEI
from gateway.delivery.sources.index import IndexEntry, read_index
from gateway.delivery.sources.ranking import Ranking
from tests.support.samples import sample

NOW = 1_800_000_000


def order(senders, *entries):
    ranking = Ranking(frozenset(senders))
    for entry in entries:
        ranking.listed(entry)
    ranked = sorted(entries, key=lambda entry: ranking.of_new(entry, 0, NOW), reverse=True)
    return [entry.name for entry in ranked]


def entry(name, age, author="中央氣象署", **fields):
    return IndexEntry(name, name, NOW - age, author=author, **fields)


@pytest.mark.parametrize(
    ("senders", "first"),
    [(["*@cwa.gov.tw"], "CWA"), (["weather@cwa.gov.tw"], "CWA"), (["*"], "WRA")],
)
def test_ncdrs_real_index_is_ranked_by_whom_the_source_accepts(senders, first):
    index = read_index(sample("feeds/ncdr-json-active-2026-11-02.json"), TAIPEI)
    assert order(senders, *index.entries)[0].startswith(first)


def test_a_fresh_tsunami_leads_and_an_old_earthquake_does_not():
    entries = [
        entry("tsunami", 600, title="海嘯"),
        entry("reservoir", 10, "水利署", title="水庫放流"),
        entry("earthquake", 86400, title="地震"),
        entry("test", 1, title="海嘯", status="Test"),
    ]
    assert order(["*"], *entries) == [each.name for each in entries]


def test_an_alert_never_outranks_its_cancel():
    alert = entry("THB-1", 60, "公路局", title="地震道路封閉")
    cancel = entry("2", 30, "公路局", title="道路通行", msg_type="Cancel")
    assert order(["thb.gov.tw"], alert, cancel) == ["2", "THB-1"]
