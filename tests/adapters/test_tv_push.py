import json

import pytest

from channel_adapters import Probe, Result, StopCause
from tests.support.alerts import SENDER, TV_TEXT
from tests.support.notices import LATER, NOW, attempt, build, bulletin, earlier, show, stop


@pytest.fixture
async def station(http_partner):
    return await http_partner()


@pytest.fixture
async def adapter(station):
    adapter = build("tv-push", {"url": station.url})
    yield adapter
    await adapter.close()


def rendered(adapter, notice):
    (payload,) = adapter.render(notice)
    return json.loads(payload.body)


def with_template(tmp_path, station, text):
    (tmp_path / "tv").mkdir()
    (tmp_path / "tv/own.json").write_text(text)
    return build("tv-push", {"url": station.url, "template": "tv/own.json"}, overrides=tmp_path)


async def test_a_station_gets_the_text_unchanged_in_utf8(station, adapter):
    notice = show()
    outcome = await adapter.send(attempt(*adapter.render(notice)))
    (request,) = station.received
    assert outcome.result is Result.DELIVERED
    assert request.headers["Content-Type"] == "application/json; charset=utf-8"
    assert TV_TEXT.encode() in request.body
    assert request.json == {
        "action": "show",
        "id": notice.id,
        "replaces": [],
        "sender": SENDER,
        "identifier": notice.bulletin.identifier,
        "sent": NOW.isoformat(),
        "exercise": False,
        "text": TV_TEXT,
        "expires": LATER.isoformat(),
        "title": "雷雨即時訊息",
        "hazard": "thunderstorm",
        "level": "orange",
        "severity": "Severe",
        "language": "zh-TW",
        "townships": ["10015010"],
        "url": notice.bulletin.url,
    }


@pytest.mark.parametrize("cause", StopCause)
def test_an_update_and_a_clear_name_what_they_replace_and_a_clear_has_no_text(adapter, cause):
    first = show()
    sent = earlier(first, *adapter.render(first))
    update = rendered(adapter, show(replaces=(sent,)))
    clear = rendered(adapter, stop(sent, cause=cause, about=bulletin()))
    named = [{"id": first.id, "identifier": first.bulletin.identifier}]
    assert (update["action"], update["replaces"]) == ("show", named)
    assert (clear["action"], clear["replaces"], clear["cause"]) == ("clear", named, cause)
    assert json.dumps(clear, ensure_ascii=False).isascii()


def test_a_clear_that_would_name_nothing_is_not_sent(adapter):
    assert adapter.render(stop()) == []


async def test_a_heartbeat_names_the_latest_messages_and_is_off_by_default(station, adapter):
    assert adapter.probe_interval is None
    assert build("tv-push", {"url": station.url, "probe_interval": 60}).probe_interval == 60
    latest = [{"notice_id": "n-2", "identifier": "storm", "kind": "stop", "state": "failed"}]
    await adapter.probe(Probe(latest=latest))
    assert station.received[0].json == {
        "action": "heartbeat",
        "interval": None,
        "latest": [{"action": "clear", "id": "n-2", "identifier": "storm", "state": "failed"}],
    }


def test_a_station_can_have_its_own_form(tmp_path, station, adapter):
    own = with_template(tmp_path, station, '{"crawl": {{ message.text | tojson }}}')
    assert rendered(own, show('a "storm"')) == {"crawl": 'a "storm"'}
    assert own.render_key != adapter.render_key


def test_a_form_that_an_alert_breaks_gives_way_to_the_built_in_one(tmp_path, station):
    own = with_template(tmp_path, station, '{"crawl": "{{ message.text }}"}')
    (payload,) = own.render(show('a "storm"'))
    assert json.loads(payload.body)["text"] == 'a "storm"'
    assert "gave no JSON" in payload.notes[0]
