"""One alert of each odd kind, and the words in which residents get it."""

import pytest

from tests.support.acts import act, set_paused
from tests.support.alerts import cap
from tests.support.audience import TSUNAMI_RULE
from tests.support.envelopes import edxl
from tests.support.episodes import (
    HUALIEN,
    IN_HUALIEN,
    IN_KAOHSIUNG,
    PLAIN,
    area,
    over,
    rain,
    storm,
    tsunami,
    typhoon,
)
from tests.support.site import page_of, texts, tree

YUJING = "23.11,120.46 23.13,120.46 23.13,120.47 23.11,120.47 23.11,120.46"
SOUTHERN_STRAIT = ("臺灣海峽南部", "22.4,120.0 22.8,120.0 22.8,120.2 22.4,120.4 22.4,120.0")
ORDER = (
    "沿海居民請立即依村里廣播前往指定的避難處所，不要開車，不要返家拿取物品，" * 3 + "直到警報解除"
)
EAST, SOUTHWEST = "東部沿海地區", "西南沿海地區"
IN_ENGLISH = {"headline": "Tsunami", "description": "Waves.", "urgency": "Expected"}


def other(*areas, **keys):
    usual = {"event": "通知", "event_code": "notice", "headline": "縣府通知"}
    return over(*areas or [HUALIEN], **PLAIN | usual | keys)


def english(write):
    return lambda sent: write(sent).replace("zh-TW", "en-US")


WORDS = {
    # The infos; what the crawl and the mail both say; what neither says.
    "red typhoon": ([typhoon(["10015"], [])], ["花蓮縣", "範例 SAMPLE"], []),
    "open": ([other(description="明日照常上課。")], ["照常上課"], []),
    "closed": ([other(description="明日停止上課。")], ["停止上課"], []),
    "no place's name": ([other(area("發布區域2", YUJING))], ["臺南市玉井區"], ["發布區域"]),
    "markup": ([other(description="甲<br/>乙&nbsp;丙<b>")], ["乙 丙<b>"], ["<br", "&nbsp;"]),
    "onset after expiry": ([other(effective=7200, expires=3600)], [], ["至"]),
    "English alone": (
        [english(tsunami("Severe", "1至3公尺", EAST, **IN_ENGLISH))],
        ["Tsunami"],
        ["請"],
    ),
    "only CMAMtext": ([other(description=None, cmam_text="請留意走失長者")], ["走失長者"], []),
    "grade of rain": ([rain("超大豪雨", "紅色", "10015")], ["超大豪雨"], []),
    "five townships": (
        [rain("豪雨", "橙色", "1000802", "1000804", "1000807", "1000812", "1000813")],
        ["埔里鎮、竹山鎮、鹿谷鄉、信義鄉、仁愛鄉"],
        ["部分地區"],
    ),
    "evacuate": ([other(response="Evacuate", instruction=ORDER)], ["撤離", ORDER], []),
    "two languages": (
        [english(rain("豪雨", "橙色", "10015", headline="Rain")), rain("豪雨", "橙色", "10015")],
        ["豪雨特報"],
        [],
    ),
}


async def test_the_crawl_the_mail_and_the_page_have_the_right_words(start_audience, subtests):
    audience = await start_audience({"mail": {"min_severity": "Severe"}})

    for kind, (infos, said, unsaid) in WORDS.items():
        await audience.pass_time(86400)
        document = cap(sent=audience.gateway.clock(), infos=infos)
        await audience.send(document)

        with subtests.test(kind):
            (crawl,) = audience.crawls()
            (page,) = texts(await tree(audience.gateway, page_of(document)), "//main")
            assert [crawl] == [one["text"] for one in await audience.feed("/tv.json")]
            places = ",".join(audience.showing("tv")[0]["townships"])
            (local,) = await audience.feed("/tv.json", township=places)
            for text in (crawl, local["text"], audience.last_mail()):
                assert [word for word in said if word not in text] == [], text
                assert [word for word in unsaid if word in text] == [], text
            assert all(word[-3:] in page for word in said)
            assert "丙<b>" not in audience.last_mail(kind="html")
    assert audience.broadcasts() == []


async def test_land_comes_before_the_sea_and_a_shore_gets_a_sea_warning(start_audience):
    audience = await start_audience({"mail-shore": {"counties": ["高雄市"]}})

    await audience.send(cap(infos=[typhoon(["10015"], [SOUTHERN_STRAIT])]))

    (crawl,) = audience.showing("tv")
    assert len(crawl["townships"]) == 13
    for text in (crawl["text"], *audience.subjects()):
        assert text.index("花蓮縣") < text.index("臺灣海峽南部")
    assert audience.subjects("mail-shore")[0].startswith("【橙色警戒】海上颱風警報")
    assert "花蓮" not in audience.subjects("mail-shore")[0]


async def test_a_subject_names_each_county_once(start_audience):
    audience = await start_audience()
    infos = [rain("豪雨", "橙色", "1000813"), rain("大雨", "黃色", "1000802", "1000804", "10002")]

    await audience.send(cap(infos=infos))

    assert audience.subjects() == ["【橙色警戒】豪雨特報：南投縣、宜蘭縣"]


@pytest.mark.parametrize(
    ("alert", "lasts"),
    [(other(effective=14 * 3600, expires=None), 20), (tsunami("Severe", "1至3公尺", EAST), 8)],
    ids=["from its onset", "a tsunami"],
)
async def test_without_expires_an_alert_lasts_long_enough(alert, lasts, start_audience):
    audience = await start_audience()
    await audience.send(cap(infos=[alert]))

    for wait, in_force in ((lasts * 3600 - 60, 1), (120, 0)):
        await audience.pass_time(wait)
        assert len(audience.crawls()) == len(await audience.feed("/alerts.json")) == in_force


async def test_an_alert_in_a_test_envelope_goes_to_nobody(start_audience):
    audience = await start_audience()

    answer = await audience.send(edxl(cap(), status="Test"))

    assert (answer["deliveries"], await audience.feed("/alerts.json")) == ([], [])


async def test_a_listed_township_is_told_and_is_not_rung(start_audience):
    listed = {"townships": ["花蓮縣玉里鎮"]}
    audience = await start_audience({"mail": listed, "tv": listed})

    await audience.send(cap(infos=[storm("雷雨", parameters=[("townships", "花蓮縣玉里鎮")])]))

    assert "玉里鎮" in audience.subjects()[0]
    assert audience.crawls() == ["雷雨"]
    assert await audience.feed("/alerts.json", township="花蓮縣玉里鎮")
    assert (audience.rings(IN_HUALIEN), audience.rings((23.33, 121.31))) == (["雷雨"], [])


async def test_an_english_info_rings_no_phone_twice(start_audience):
    audience = await start_audience()

    await audience.send(cap(infos=[english(storm("Storm")), storm("雷雨")]))

    assert audience.rings(IN_HUALIEN) == ["雷雨"]


async def test_each_coast_gets_its_own_wave_and_the_whole_order(start_audience):
    audience = await start_audience()
    quake = other(area("澎湖縣", codes=["10016"]), severity="Extreme", urgency="Past")
    infos = [
        tsunami("Moderate", "小於1公尺", SOUTHWEST, "海峽沿海地區"),
        tsunami("Extreme", "3至6公尺", EAST, instruction=ORDER),
    ]

    await audience.send(cap(infos=infos), cap(infos=[quake]))

    (east,), (southwest,) = audience.rings(IN_HUALIEN), audience.rings(IN_KAOHSIUNG)
    assert audience.broadcasts()[0].text == east
    assert ORDER in east and east.index("3至6公尺") < east.index("3-6 m")
    assert SOUTHWEST in southwest and "往高處避難" in southwest and "海峽" not in southwest
    for path in ("/alerts.json", "/tv.json"):
        assert (await audience.feed(path, county="澎湖縣"))[0]["hazard"] == "tsunami"


@pytest.mark.parametrize(
    ("milder", "worse", "heard"),
    [("甲壩放水", "乙壩放水", ["乙壩放水", "甲壩放水"]), ("黃色警戒", "紅色警戒", ["紅色警戒"])],
    ids=["two dams", "two grades"],
)
async def test_a_place_gets_two_things_but_one_grade(milder, worse, heard, start_audience):
    audience, town = await start_audience(), area("花蓮縣花蓮市", codes=["1001501"])
    dam = {"event": "水庫放流", "event_code": "reservoir"}

    await audience.send(
        cap(infos=[storm(milder, town, **dam), storm(worse, town, severity="Extreme", **dam)])
    )

    assert sorted(audience.rings(IN_HUALIEN)) == sorted(audience.crawls()) == heard


async def test_a_tsunami_leads_the_queue_ahead_of_any_level(start_audience):
    audience = await start_audience({"web": {"concurrency": 1}})
    red = other(severity="Extreme", urgency="Immediate")
    await act(audience.gateway, set_paused, "web", True)

    for one in (red, tsunami("Moderate", "小於1公尺", EAST)):
        await audience.send(cap(infos=[one]), wait=False)
    await act(audience.gateway, set_paused, "web", False)
    await audience.gateway.settled()

    assert [event["hazard"] for event in audience.events("web")] == ["tsunami", "other"]


async def test_a_reservoirs_routine_red_stays_off_tv(start_audience):
    audience = await start_audience()

    await audience.send(cap(infos=[other(severity="Minor", parameters=[("alert_color", "紅色")])]))

    assert (audience.crawls(), audience.subjects()[0][:6]) == ([], "【紅色警戒】")


@pytest.mark.parametrize(("least", "rings"), [("min_level", 1), ("min_severity", 0)])
async def test_only_a_rules_min_level_counts_the_colour(least, rings, start_audience):
    rule = {"name": "t", "senders": ["*"], "events": ["typhoon"], "message_id": 911}
    audience = await start_audience(rule=[rule | {least: "Severe"}])

    await audience.send(cap(infos=[typhoon(["10015"], [SOUTHERN_STRAIT])]))

    assert (len(audience.rings(IN_HUALIEN)), audience.rings(IN_KAOHSIUNG)) == (rings, [])


async def test_a_carrier_may_limit_splitting_or_take_codes(start_audience):
    carriers = {"carrier-few": {"max_broadcasts": 1}, "carrier-codes": {"geocodes": True}}
    audience = await start_audience(carriers, rule=[TSUNAMI_RULE])

    await audience.send(cap(infos=[tsunami("Severe", "1至3公尺", EAST, "海峽沿海地區")]))

    assert len(audience.on_air()) > 2
    for name in carriers:
        assert len({b.text for b in audience.on_air(name)}) == len(audience.on_air(name)) == 2
    assert all(b.geocodes and not b.shapes for b in audience.on_air("carrier-codes"))
