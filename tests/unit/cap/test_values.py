import pytest

from gateway.alerts.cap.channel import parse_channel
from gateway.alerts.cap.values import (
    parse_circle,
    parse_list,
    parse_points,
    parse_references,
    parse_time,
)
from gateway.clock import TAIPEI, in_taipei

SENT = "2026-04-22T14:53:00+08:00"


@pytest.mark.parametrize(
    "value",
    [
        "13,130911 14,0",
        " 13 , 130911\n\t14, 0 ",
        "１３，１３０９１１\u3000１４，０",
        "13,130911;14,0",
        "13,130911, 14,0",
        "“13,130911 14,0”",
        "13,130911 14,0 13,130911",
        "\u200b13,130911\xa014,0",
    ],
)
def test_channel_is_the_same_however_it_is_typed(value):
    assert parse_channel(value) == (("13", "130911"), ("14", "0"))


@pytest.mark.parametrize(
    ("value", "pairs"),
    [
        ("", ()),
        ("13", (("13", ""),)),
        ("14,13", (("14", "13"),)),
        ("113,130911", (("113", "130911"),)),
        ("14,0,13", (("14", "0,13"),)),
        ("14, 13,130911", (("14", "13,130911"),)),
    ],
)
def test_channel_never_guesses_a_broadcast(value, pairs):
    assert parse_channel(value) == pairs


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("2026-04-22T24:00:00+08:00", "2026-04-23T00:00:00+08:00"),
        ("2026-04-22T14:53:00-03:30", "2026-04-22T14:53:00-03:30"),
        ("2026-04-22 14:53:00 UTC+8", SENT),
        ("２０２６-04-22T14：53：00＋08:00", SENT),
    ],
)
def test_times_with_one_meaning_are_read(text, moment):
    assert parse_time(text, TAIPEI).moment.isoformat() == moment


@pytest.mark.parametrize(
    "text",
    [
        *("2026-04-22", "04/05/2026 14:53", "2026-02-30T00:00:00+08:00", "2026/4/22 下午 2:53"),
        *("2026-04-22T14:53:00+15:00", "2026-04-22T14:53:00 CST", "2026-04-22T24:01:00"),
    ],
)
def test_other_times_are_not_guessed(text):
    with pytest.raises(ValueError):
        parse_time(text, TAIPEI)


@pytest.mark.parametrize(
    "text",
    [
        f"s,a,{SENT} s,b,{SENT}",
        f"s,a,{SENT}\n\t\u3000s,b,{SENT}",
        f"s, a, {SENT}, s ,b ,{SENT}",
        f"s，a，{SENT};s,b,{SENT}",
        "s,a,2026-04-22T06:53:00.5Z s,b,2026-04-22T14:53:00",
        *(f"s,a,{SENT[:at]}\n{SENT[at:]} s,b,{SENT}" for at in range(len(SENT))),
    ],
)
def test_references_survive_any_spacing(text):
    readable, unreadable, _ = parse_references(text, TAIPEI)
    assert [(r.sender, r.identifier, in_taipei(r.sent).isoformat()) for r in readable] == [
        ("s", "a", SENT),
        ("s", "b", SENT),
    ]
    assert unreadable == ()


def test_one_bad_reference_spoils_no_other():
    text = f"s,a,yesterday s,b,{SENT} s,c,0001-01-01T00:00:00+08:00 s,d e,{SENT} tail"
    readable, unreadable, _ = parse_references(text, TAIPEI)
    assert [reference.identifier for reference in readable] == ["b", "d e"]
    assert unreadable == ("s,a,yesterday", "s,c,0001-01-01T00:00:00+08:00", "tail")


@pytest.mark.parametrize(
    "text",
    ["1,1 2,2 1,1", "1,1 2,2 nan,3", "1,1 2,2 1e99,3", "1,5,2,5 2,2 3,1", "1 1 2 2 3 1", ";"],
)
def test_a_polygon_without_three_plain_corners_is_unreadable(text):
    with pytest.raises(ValueError):
        parse_points(text)


def test_a_circle_may_name_kilometres_but_no_other_unit():
    assert parse_circle("23.5, 121 2.5 km") == ((23.5, 121), 2.5)
    for text in ("23.5,121 500m", "23.5,121", "23.5,121 -1", "23.5,121 inf", "23.5,121 1²"):
        with pytest.raises(ValueError):
            parse_circle(text)


def test_quotes_keep_an_address_together():
    assert parse_list('a "b c"\nd ""') == ("a", "b c", "d")
