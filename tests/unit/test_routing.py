import time
import tomllib
from importlib.resources import files

import pytest

from channel_adapters import Channel
from gateway.alerts.cap.reader import read
from gateway.config.load import parse_config
from gateway.config.settings import RetrySettings
from gateway.config.setup import build_setup
from gateway.config.templates import Templates
from gateway.delivery.dispatch.retry import RetryPolicy
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Copy
from gateway.routing.selection import route
from tests.support.alerts import CMAM_TEXT, TAIPEI, TV_TEXT, cancel, cap, info
from tests.support.samples import sample, sample_names

CELL, TV, WEB, EMAIL = Channel
EXAMPLE = tomllib.loads(files("gateway.config").joinpath("example.toml").read_text("utf-8"))


def routed(document, **config):
    alert = read(document).alert
    return route(Copy(alert), build_setup(parse_config(config)), alert.sent.timestamp())


def receiver(adapter, name="p", **keys):
    return {"name": name, "adapter": adapter, "url": "http://127.0.0.1:9/", **keys}


@pytest.mark.parametrize(
    ("keys", "channels"),
    [
        ({"channel": "13,130911 14,0"}, {CELL, TV, WEB, EMAIL}),
        ({"channel": "13,130911"}, {CELL, TV}),
        ({"channel": "14,0"}, {TV, WEB, EMAIL}),
        ({"channel": "14,0", "tv_text": None, "severity": "Extreme"}, {WEB, EMAIL}),
        ({"channel": "99,1 14,0", "tv_text": None}, {WEB, EMAIL}),
        ({"channel": None, "severity": "Moderate"}, {WEB, EMAIL}),
        ({"channel": None, "severity": "Severe"}, {TV, WEB, EMAIL}),
        ({"channel": "99,1", "severity": "Extreme"}, {TV, WEB, EMAIL}),
    ],
)
def test_channel_selects_the_channels(keys, channels):
    assert {item.channel for item in routed(cap(**keys)).items} == channels


def test_the_agencys_texts_go_out_unchanged():
    result = routed(cap())

    assert [result.on(channel)[0].text for channel in (CELL, TV)] == [CMAM_TEXT, TV_TEXT]


@pytest.mark.parametrize(
    ("sub_code", "message_id"),
    [("130911", 911), ("134370", 4370), ("134381", None), ("0911", None), ("0", None)],
)
def test_a_sub_code_is_read_as_one_of_taiwans_identifiers(sub_code, message_id):
    (item,) = routed(cap(channel=f"13,{sub_code}")).on(CELL)

    assert item.holds == (() if message_id else (Reason.UNKNOWN_SUB_CODE,))
    assert item.message_id == (message_id or 911)


def test_the_config_can_change_the_tables():
    routing = {"media": {"13": ["cell_broadcast", "web"]}, "message_ids": {"131234": 4372}}

    result = routed(cap(channel="13,131234"), routing=routing)

    assert [(i.channel, i.message_id, i.holds) for i in result.items] == [
        (WEB, None, ()),
        (CELL, 4372, ()),
    ]


def test_each_distinct_text_goes_out_once_with_its_own_areas():
    result = routed(cap(infos=[info(), info(cmam_text="另一則"), info(polygon=TAIPEI)]))

    assert [(item.text, item.infos) for item in result.on(CELL)] == [
        (CMAM_TEXT, (0, 2)),
        ("另一則", (1,)),
    ]
    assert [item.infos for item in result.on(WEB)] == [(0, 1, 2)]


def test_an_info_that_has_expired_is_left_out():
    alert = read(cap(infos=[info(expires=60, cmam_text="舊的"), info()])).alert

    result = route(Copy(alert), build_setup(parse_config({})), alert.sent.timestamp() + 61)

    assert {item.infos for item in result.items} == {(1,)}


def test_a_long_text_is_cut_if_the_config_says_so():
    (item,) = routed(cap(cmam_text="雨" * 700), routing={"long_text": "cut"}).on(CELL)

    assert (len(item.text), item.holds) == (615, ())
    assert "700" in item.notes[0]


def tsunami(**changes):
    keys = {"channel": None, "cmam_text": None, "event_code": "Tsunami", "urgency": "Immediate"}
    return info(headline="海嘯警報", **keys | changes)


def test_the_example_rule_sends_a_tsunami_warning_to_phones():
    (item,) = routed(cap(infos=[tsunami()]), **EXAMPLE).on(CELL)

    assert (item.message_id, item.holds, item.reason) == (911, (), Reason.RULE)
    assert "海嘯警報" in item.text


@pytest.mark.parametrize(
    "document",
    [
        cap(infos=[tsunami(urgency="Expected")]),
        cap(infos=[tsunami(event_code="typhoon")]),
        cap(infos=[tsunami(response="AllClear")]),
        cap(infos=[tsunami()], sender="someone@example.org"),
        cap(infos=[tsunami()], scope="Restricted", restriction="x"),
        cancel(cap(), infos=[tsunami()]),
    ],
    ids=["urgency", "event", "all-clear", "sender", "scope", "cancel"],
)
def test_the_rule_sends_nothing_else_to_phones(document):
    assert routed(document, **EXAMPLE).on(CELL) == []


@pytest.mark.parametrize(
    ("keys", "alert", "reason"),
    [
        ({"counties": ["Hualien County"]}, {}, None),
        ({"townships": ["花蓮市"]}, {"polygon": None, "geocodes": ["10015"]}, None),
        ({"counties": ["台北市"]}, {}, Reason.OUTSIDE_AREA),
        ({"counties": ["台北市"]}, {"polygon": None}, Reason.AREA_UNPLACED),
        ({}, {"polygon": None}, None),
        ({"events": ["THUNDERSTORM"]}, {}, None),
        ({"events": ["颱風"]}, {}, Reason.OTHER_EVENT),
        ({"min_severity": "severe"}, {}, None),
        ({"min_severity": "Extreme"}, {}, Reason.BELOW_SEVERITY),
    ],
)
def test_a_partners_filters(keys, alert, reason):
    plan = Plan(routed(cap(**alert), partner=[receiver("webhook", **keys)]))

    assert plan.passed_over.get("p") == reason


def test_filters_must_all_match_one_info():
    document = cap(infos=[info(severity="Extreme"), info(severity="Minor", polygon=TAIPEI)])
    picky = receiver("webhook", counties=["臺北市"], min_severity="Severe")

    assert set(Plan(routed(document, partner=[picky])).passed_over) == {"p"}


def test_partners_that_get_the_same_bytes_share_one_rendering():
    plan = Plan(routed(cap(), partner=[receiver("webhook", "a"), receiver("webhook", "b")]))

    assert plan.renderer.show(plan.verdicts["a"][0]) is plan.renderer.show(plan.verdicts["b"][0])


@pytest.mark.parametrize("name", sample_names("taiwan/*.cap", "from-spec/*.cap", "world/*.cap"))
def test_every_real_alert_is_routed_and_rendered_and_only_medium_13_rings(name):
    config = EXAMPLE | {"rule": []}
    plan = Plan(routed(sample(name), **config))

    for partner in plan.route.setup.partners.values():
        for choice in plan.choices(partner):
            if not (choice.holds or plan.route.lifts):
                rendering = plan.renderer.show(choice, part=next(iter(choice.parts), None))
                assert (rendering.error, len(rendering.payloads)) == (None, 1)
    asks_for_phones = b">13," in sample(name) and plan.route.gate is None
    assert bool(plan.route.on(CELL)) == asks_for_phones


def test_every_reason_has_words_in_both_languages():
    words = Templates().words("reasons.toml")

    assert set(words) == set(Reason)
    assert all(entry["zh"] and entry["en"] for entry in words.values())


def test_a_sent_in_the_future_gets_a_finding():
    alert = read(cap(sent=time.time() + 180)).alert

    findings = route(Copy(alert), build_setup(parse_config({})), time.time()).findings

    assert [finding.code for finding in findings] == ["sent-in-future"]


def test_waits_double_up_to_a_ceiling_with_jitter():
    policy = RetryPolicy(RetrySettings())

    for attempt, least in [(1, 0.25), (2, 0.5), (6, 8), (7, 10), (5000, 10)]:
        assert least <= policy.wait_after(attempt) <= least + 0.25
    assert len({policy.wait_after(1) for _ in range(10)}) > 1


def test_retry_after_lengthens_a_wait_within_a_limit():
    policy = RetryPolicy(RetrySettings())

    assert [policy.wait_after(1, asked) for asked in (30, 86400)] == [30, 300]
    assert policy.wait_after(7, 1) >= 10
