"""Updates and liftings, judged by what rings and what stays on air at each place."""

import asyncio
import time
from itertools import permutations

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.simulator import Accept, Status
from tests.support.alerts import cancel, cap, field, stamp, update
from tests.support.audience import RELAY, TSUNAMI_RULE
from tests.support.envelopes import edxl
from tests.support.episodes import (
    HUALIEN,
    IN_HUALIEN,
    IN_KAOHSIUNG,
    IN_TAITUNG,
    TAITUNG,
    all_clear,
    chain,
    storm,
    tsunami,
    typhoon,
)
from tests.support.gateway import eventually

EAST, SOUTHWEST, STRAIT = "東部沿海地區", "西南沿海地區", "海峽沿海地區"
LOCAL = {
    f"{kind}-{name}": {"counties": [county]}
    for kind in ("mail", "tv")
    for name, county in (("hualien", "花蓮縣"), ("taitung", "臺東縣"))
}


def ago(seconds):
    return time.time() - seconds


def restamped(document, sent):
    return document.replace(
        f"<sent>{field(document, 'sent')}".encode(), f"<sent>{stamp(sent)}".encode()
    )


def past(**keys):
    over_now = {"urgency": "Past", "headline": "海嘯警報解除", "expires": 0}
    return tsunami("Unknown", "", EAST, **over_now | keys)


LIFTINGS = {
    "a Cancel that copies": lambda first: cancel(first, infos=[storm("快避難")]),
    "an AllClear that copies": lambda f: update(f, infos=[storm("快避難", response="AllClear")]),
    "no references": lambda f: cancel(identifier=field(f, "identifier"), infos=[storm("快避難")]),
    "no info": cancel,
    "a Past info": lambda first: update(first, infos=[all_clear(HUALIEN, response=None)]),
    "already expired": lambda first: cancel(first, infos=[all_clear(HUALIEN, expires=-600)]),
    "a reference that is off": lambda first: cancel(restamped(first, ago(61))),
}


@pytest.mark.parametrize("lifting", LIFTINGS)
async def test_a_lifting_ends_the_warning_and_rings_nobody(lifting, start_audience):
    audience = await start_audience({"mail-hualien": LOCAL["mail-hualien"]})
    first = cap(sent=ago(60), infos=[storm("快避難")])

    await audience.send(first, LIFTINGS[lifting](first))

    assert audience.rings(IN_HUALIEN) == ["快避難"]
    assert audience.on_air() == audience.crawls() == audience.showing("web") == []
    assert await audience.feed("/tv.json") == await audience.feed("/alerts.json") == []
    for name in ("mail", "mail-hualien"):
        assert audience.subjects(name)[1].startswith("【解除】")
        assert "花蓮縣" in audience.subjects(name)[1]
        assert "花蓮縣" in audience.last_mail(name, "html").partition("<h2")[2]
        assert "可能仍在持續" not in audience.last_mail(name)
    assert await audience.needs_a_person() == []


@pytest.mark.parametrize("broadcast_lifting", [False, True])
async def test_a_rule_may_broadcast_the_lifting_where_the_warning_rang(
    broadcast_lifting, start_audience
):
    audience = await start_audience(rule=[TSUNAMI_RULE | {"broadcast_lifting": broadcast_lifting}])
    first = cap(sent=ago(60), infos=[tsunami("Severe", "1至3公尺", EAST)])

    await audience.send(first, update(first, sent=ago(5), infos=[past()]))

    _, *later = audience.rings(IN_HUALIEN)
    assert ["解除" in text and "避難" not in text for text in later] == [True] * broadcast_lifting
    assert (audience.on_air_at(IN_HUALIEN), audience.crawls()) == (later, [])
    assert audience.subjects()[1].startswith("【解除】海嘯警報：")


async def test_a_restamped_copy_is_one_alert_and_its_cancel_ends_it(start_audience):
    audience = await start_audience()
    first = cap(sent=ago(90), infos=[storm("雷雨")])
    again = restamped(first, ago(30))

    await audience.send(first)
    await audience.send(again, status=200)
    assert len(audience.crawls()) == len(await audience.feed("/alerts.json")) == 1
    await audience.send(cancel(again))

    assert (audience.rings(IN_HUALIEN), audience.on_air()) == (["雷雨"], [])


@pytest.mark.parametrize("ring_on_every_update", [False, True])
async def test_only_a_coast_with_news_rings_again(ring_on_every_update, start_audience):
    audience = await start_audience(routing={"ring_on_every_update": ring_on_every_update})
    slight = tsunami("Moderate", "小於1公尺", SOUTHWEST)

    await audience.send(
        *chain(
            ("Alert", tsunami("Moderate", "小於1公尺", EAST, SOUTHWEST)),
            ("Update", tsunami("Severe", "1至3公尺", EAST), slight),
            ("Update", tsunami("Extreme", "3至6公尺", EAST), slight),
        )
    )

    assert len(audience.rings(IN_HUALIEN)) == 3
    assert len(audience.rings(IN_KAOHSIUNG)) == (3 if ring_on_every_update else 1)
    assert len(audience.on_air_at(IN_KAOHSIUNG)) == len(audience.on_air_at(IN_HUALIEN)) == 1


async def test_a_typhoons_hourly_bulletins_ring_once(start_audience):
    rule = {"name": "t", "senders": ["*"], "events": ["typhoon"], "message_id": 911}
    audience = await start_audience(rule=[rule])

    await audience.send(*chain(*((kind, typhoon(["10015"], [])) for kind in ("Alert", "Update"))))

    assert len(audience.rings(IN_HUALIEN)) == len(audience.on_air()) == 1


@pytest.mark.parametrize(("severity", "rings"), [("Severe", 1), ("Extreme", 2)])
async def test_one_text_rings_added_places_and_a_higher_level(severity, rings, start_audience):
    audience = await start_audience()
    first = cap(sent=ago(60), infos=[storm("雷雨")])

    await audience.send(
        first, update(first, infos=[storm("雷雨", HUALIEN, TAITUNG, severity=severity)])
    )

    assert (len(audience.rings(IN_HUALIEN)), len(audience.rings(IN_TAITUNG))) == (rings, 1)


async def test_two_infos_with_one_text_expire_apart(start_audience):
    audience = await start_audience(LOCAL)
    await audience.send(cap(infos=[storm("雷雨", expires=600), storm("雷雨", TAITUNG)]))

    await audience.pass_time(700)

    assert (audience.on_air_at(IN_HUALIEN), audience.on_air_at(IN_TAITUNG)) == ([], ["雷雨"])
    assert (audience.crawls("tv-hualien"), audience.crawls("tv-taitung")) == ([], ["雷雨"])
    assert await audience.feed("/tv.json", county="花蓮縣") == []


@pytest.mark.parametrize("order", ["123", "132", "312", "13", "31"])
async def test_taitung_is_lifted_and_hualien_stays_in_any_order(order, start_audience):
    audience = await start_audience(LOCAL)
    first = cap(sent=ago(90), infos=[storm("兩縣", HUALIEN, TAITUNG)])
    documents = {
        "1": first,
        "2": update(first, sent=ago(60), infos=[storm("花蓮")]),
        "3": cancel(first, sent=ago(30), infos=[all_clear(TAITUNG)]),
    }

    await audience.send(*(documents[number] for number in order))

    # A Cancel ends all of what it cites, so Hualien needs the Update.
    stays = ["花蓮"] if "2" in order else []
    assert audience.on_air_at(IN_HUALIEN) == audience.crawls("tv-hualien") == stays
    assert audience.on_air_at(IN_TAITUNG) == audience.crawls("tv-taitung") == []
    assert "解除" in audience.subjects("mail-taitung")[-1]
    assert all("臺東縣" in subject for subject in audience.subjects("mail-taitung"))
    assert all("花蓮縣" in subject for subject in audience.subjects("mail-hualien"))
    assert await audience.feed("/alerts.json", county="臺東縣") == []


async def test_a_lifting_ends_an_update_that_it_does_not_cite_where_it_says(start_audience):
    audience = await start_audience(LOCAL)
    first = cap(sent=ago(90), infos=[storm("舊", HUALIEN, TAITUNG)])
    second = update(first, sent=ago(60), infos=[storm("新", HUALIEN, TAITUNG)])

    await audience.send(first, second, cancel(first, infos=[all_clear(TAITUNG)]))

    assert (audience.rings(IN_HUALIEN), audience.on_air_at(IN_HUALIEN)) == (["舊", "新"], ["新"])
    assert audience.on_air_at(IN_TAITUNG) == await audience.feed("/tv.json", county="臺東縣") == []
    assert [len(audience.subjects(f"mail-{name}")) for name in ("hualien", "taitung")] == [2, 3]


async def test_an_all_clear_beside_a_live_info_lifts_only_its_places(start_audience):
    audience = await start_audience(LOCAL)
    first = cap(sent=ago(60), infos=[storm("雷雨", HUALIEN, TAITUNG)])

    await audience.send(first, update(first, infos=[storm("雷雨"), all_clear(TAITUNG)]))

    assert audience.rings(IN_HUALIEN) == audience.on_air_at(IN_HUALIEN) == ["雷雨"]
    assert audience.on_air_at(IN_TAITUNG) == audience.crawls("tv-taitung") == []
    assert audience.subjects("mail-taitung")[-1].startswith("【解除】")
    assert "解除" not in audience.subjects("mail-hualien")[-1]


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
async def test_a_missed_report_leaves_nothing_old_on_air(order, start_audience):
    audience = await start_audience()
    first = cap(sent=ago(90), infos=[tsunami("Extreme", "3至6公尺", EAST)])
    third = update(cap(sent=ago(70)), sent=ago(60), infos=[tsunami("Moderate", "小於1公尺", EAST)])
    lifting = update(first, sent=ago(30), infos=[past(response="AllClear")])

    for step, index in enumerate(order, 1):
        await audience.send((first, third, lifting)[index])
        if set(order[:step]) == {0, 1}:
            assert ["小於1公尺" in text for text in audience.on_air_at(IN_HUALIEN)] == [True]

    assert audience.on_air() == audience.crawls() == await audience.feed("/alerts.json") == []


async def test_the_old_stays_where_the_new_is_held(start_audience):
    audience = await start_audience()
    first = cap(sent=ago(60), infos=[storm("舊花蓮"), storm("舊臺東", TAITUNG)])
    infos = [storm("新花蓮", channel="13,139999 14,0"), storm("新臺東", TAITUNG)]
    second = update(first, infos=infos)

    await audience.send(first, second)
    assert audience.on_air_at(IN_HUALIEN) + audience.on_air_at(IN_TAITUNG) == ["舊花蓮", "新臺東"]
    await audience.approved("holds/release", second)

    assert sorted(broadcast.text for broadcast in audience.on_air()) == ["新臺東", "新花蓮"]


async def test_a_relays_update_leaves_the_waiting_broadcast(start_audience):
    audience = await start_audience()
    carrier, first = audience.stand_ins["carrier"], cap(sent=ago(60), infos=[storm("舊")])
    second = update(first, infos=[storm("新")])
    carrier.script(Status(503))

    await audience.send(first, wait=False)
    await audience.send(second, source=RELAY, wait=False)
    carrier.script(Accept())
    await audience.pass_time(1)
    assert (audience.on_air_at(IN_HUALIEN), audience.crawls()) == (["舊"], ["新"])
    await audience.send(second, status=200)

    assert audience.on_air_at(IN_HUALIEN) == ["新"]


COPIES = {
    "a note added": lambda d: d.replace(b"</code>", b"</code><note>relayed</note>"),
    "a word changed": lambda d: d.replace("溪流".encode(), "河川".encode()),
    "in a Test envelope": lambda d: edxl(d, status="Test"),
}


@pytest.mark.parametrize("copy", COPIES)
async def test_a_relays_copy_costs_the_agencys_push_no_channel(copy, start_audience):
    audience = await start_audience()
    own = cap(sent=ago(60), infos=[storm("雷雨")])
    await audience.send(COPIES[copy](own), source=RELAY)

    await audience.send(own, status=200 if copy == "a note added" else 202)
    await audience.send(own, status=200)

    assert audience.rings(IN_HUALIEN) == audience.crawls() == ["雷雨"]
    assert len(await audience.feed("/alerts.json")) == len(audience.showing("web")) == 1
    await audience.pass_time(30)
    assert await audience.needs_a_person() == []
    await audience.approved("replays", own, partners=["carrier"])
    assert audience.rings(IN_HUALIEN) == ["雷雨"] * 2
    await audience.send(cancel(own))
    assert audience.on_air() == audience.crawls() == await audience.feed("/alerts.json") == []
    command = ["audit", "verify", "--config", str(audience.gateway.config_file)]
    verified = await asyncio.to_thread(CliRunner().invoke, main, command)
    assert verified.exit_code == 0, verified.output


async def test_a_new_warning_does_not_wait_for_a_refused_stop(start_audience):
    audience = await start_audience()
    first = cap(sent=ago(60), infos=[storm("舊")])
    lifting = cancel(first, sent=ago(30))
    audience.stand_ins["carrier"].script(
        lambda r: Status(503) if ">Cancel<" in r.text else Accept()
    )
    await audience.send(first)

    await audience.send(lifting, wait=False)
    await audience.send(update(first, lifting, infos=[storm("新", severity="Extreme")]), wait=False)

    await eventually(lambda: audience.rings(IN_HUALIEN) == ["舊", "新"])


async def test_a_split_broadcast_is_released_and_replayed_whole(start_audience):
    audience = await start_audience({"carrier-b": {}})
    infos = [tsunami("Severe", "1至3公尺", EAST, STRAIT, SOUTHWEST)]
    late = cap(sent=ago(900), infos=infos)

    def areas(name):
        return sorted((b.text, [s.wkt for s in b.shapes]) for b in audience.on_air(name))

    preview = await audience.operator.request("POST", "/api/v1/previews", data=late)
    await audience.send(late)
    assert audience.on_air() == []
    await audience.approved("holds/release", late)
    released = areas("carrier")
    assert len(released) == preview.json["partners"]["carrier"]["messages"] > 3
    await audience.approved("replays", late, partners=["carrier"])

    assert areas("carrier") == areas("carrier-b") == released
    assert [len(audience.rings(IN_KAOHSIUNG, name)) for name in ("carrier", "carrier-b")] == [2, 1]
    await audience.send(cancel(late))
    assert audience.on_air() == audience.on_air("carrier-b") == []


@pytest.mark.parametrize(
    ("kind", "number", "hours", "sender", "joins"),
    [
        ("Update", "115001", 23, "weather@cwa.gov.tw", True),
        ("Update", "115001", 25, "weather@cwa.gov.tw", False),
        ("Update", "115002", 1, "weather@cwa.gov.tw", False),
        ("Update", "115001", 1, "county@example.org", False),
        ("Alert", "115001", 1, "weather@cwa.gov.tw", False),
    ],
)
async def test_a_number_joins_only_a_recent_update_of_the_same_agency(
    kind, number, hours, sender, joins, start_audience
):
    audience = await start_audience()
    first = cap(infos=[tsunami("Severe", "1至3公尺", EAST, expires=30 * 3600)])
    infos, sent = [tsunami("Moderate", "小於1公尺", EAST, number=number)], ago(-hours * 3600)
    missed = [cap(sender=sender)] if kind == "Update" else []

    await audience.send(
        first, cap(sender=sender, sent=sent, msg_type=kind, references=missed, infos=infos)
    )

    assert len(audience.on_air_at(IN_HUALIEN)) == (1 if joins else 2)
