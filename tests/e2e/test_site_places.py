"""What the website tells the people of one place."""

import time

import pytest
from lxml import etree

from gateway.alerts.cap.reader import read
from tests.support.acts import act_on, stop_alert
from tests.support.alerts import cancel, cap, info, moved_to_now, update
from tests.support.gateway import SOURCE
from tests.support.samples import sample, sample_names
from tests.support.site import page_of, texts, tree

CARDS = "//li[contains(@class, 'card')]"
ATOM = {"a": "http://www.w3.org/2005/Atom"}
HUALIEN = {"area": "花蓮縣", "polygon": None, "geocodes": ["10015"]}
NANTOU = {"area": "南投縣", "polygon": None, "geocodes": ["10008"]}


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway(source=[SOURCE | {"senders": ["*"]}])


def rain(severity, **place):
    return info(
        event="降雨", event_code="rainfall", headline="豪雨特報", severity=severity, **place
    )


async def lifted(gateway, query=""):
    rows = texts(await tree(gateway, "/" + query), "//*[@id='lifted']//li")
    return [row.partition(" ·")[0] for row in rows]


async def atom(gateway, query):
    feed = etree.fromstring((await gateway.site("/feed.atom" + query)).body)
    title, summary = "a:title", "a:summary"
    return [
        (entry.findtext(title, "", ATOM), entry.findtext(summary, "", ATOM).partition("：")[0])
        for entry in feed.findall("a:entry", ATOM)
    ]


async def own_place(gateway, document, query="", **options):
    return texts(await tree(gateway, page_of(document) + query, **options), "//*[@id='own-place']")


async def test_each_county_hears_its_own_level_and_its_own_lifting(gateway):
    first = cap(infos=[rain("Extreme", **HUALIEN), rain("Moderate", **NANTOU)])
    await gateway.accept(first)
    assert await atom(gateway, "?county=南投縣") == [("【黃色警戒】豪雨特報", "南投縣")]
    assert await atom(gateway, "?township=花蓮縣吉安鄉") == [
        ("【紅色警戒】豪雨特報", "花蓮縣吉安鄉")
    ]

    await gateway.accept(second := update(first, infos=[rain("Extreme", **HUALIEN)]))
    assert await atom(gateway, "?county=南投縣") == [("解除：豪雨特報", "南投縣")]
    assert await lifted(gateway) == ["解除 豪雨特報 南投縣"]
    assert await lifted(gateway, "?county=花蓮縣") == []

    gateway.clock.ahead += 1800
    everywhere = rain("Minor", area="各地", polygon=None, geocodes=["10015", "10008", "63"])
    await gateway.accept(cancel(second, infos=[everywhere], sent=gateway.clock()))
    assert await lifted(gateway) == ["解除 豪雨特報 花蓮縣", "解除 豪雨特報 南投縣"]
    assert await lifted(gateway, "?county=臺北市") == await atom(gateway, "?county=臺北市") == []
    assert (await atom(gateway, "?county=花蓮縣"))[0] == ("解除：豪雨特報", "花蓮縣")
    gateway.clock.ahead += 2.75 * 3600
    assert await lifted(gateway) == ["解除 豪雨特報 花蓮縣"]
    gateway.clock.ahead += 1800
    assert await lifted(gateway) == []


async def test_lifted_is_not_said_of_a_stop_nor_of_a_place_that_is_warned_again(gateway):
    await gateway.accept(cap("slip", **NANTOU), first := cap(**HUALIEN), cancel(first))
    await act_on(gateway, stop_alert, "slip")
    assert await lifted(gateway) == ["解除 雷雨即時訊息 花蓮縣"]
    assert await atom(gateway, "?county=花蓮縣") == [("解除：雷雨即時訊息", "花蓮縣")]
    await gateway.accept(cap(**HUALIEN))
    assert await lifted(gateway) == []


async def test_a_partly_lifted_alert_shows_only_where_it_goes_on(gateway):
    await gateway.accept(first := cap(infos=[rain("Severe", **HUALIEN)]))
    second = update(first, infos=[rain("Severe", **HUALIEN), rain("Moderate", **NANTOU)])
    await gateway.accept(second, update(first, response="AllClear", **HUALIEN))
    page = await tree(gateway, "/")
    assert texts(page, CARDS + "//*[@class='where']") == ["南投縣"]
    assert page.xpath("//@data-level") == ["yellow"]
    assert await lifted(gateway, "?county=花蓮縣") == ["解除 豪雨特報 花蓮縣"]
    assert (await gateway.site("/tv.txt?county=花蓮縣")).text == ""
    assert (await gateway.site("/alerts.json?county=花蓮縣")).json["items"] == []
    assert "已解除" in (await own_place(gateway, second, "?county=花蓮縣"))[0]


async def test_an_alerts_page_says_whether_my_township_is_in_it(gateway):
    await gateway.accept(drawn := cap(), named := cap(**NANTOU))
    for document, code, answer in (
        (named, "10008010", "南投縣南投市在此警報的範圍內。 橙色警戒"),
        (named, "63000030", "臺北市大安區不在此警報的範圍內。"),
        (drawn, "10015050", "花蓮縣吉安鄉有部分地區在"),
    ):
        (told,) = await own_place(gateway, document, headers={"Cookie": f"township={code}"})
        assert told.startswith(answer)
    assert await own_place(gateway, named) == []
    assert "Cookie" in (await gateway.site(page_of(named))).headers["Vary"]


async def test_english_is_offered_to_a_browser_that_does_not_ask_for_chinese(gateway):
    for asked, offered in (("en-GB,en", True), ("zh-TW,en", False), ("ja", True), ("*", False)):
        page = await tree(gateway, "/?county=63000", headers={"Accept-Language": asked})
        assert page.xpath("//*[@class='offer']//@href") == ["/?county=63000&lang=en"] * offered
    assert "Accept-Language" in (await gateway.site("/history")).headers["Vary"]


async def test_every_card_says_what_to_do_and_a_report_stands_last_and_paints_nothing(gateway):
    quake = {"event": "地震", "event_code": "earthquake", "instruction": None, "response": None}
    await gateway.accept(
        cap(**quake, urgency="Past", severity="Extreme"),
        cap(**quake, urgency="Immediate"),
        cap(event="停班停課", event_code=None, instruction=None, severity="Moderate"),
    )
    page = await tree(gateway, "/")
    advice = [text[:6] for text in texts(page, CARDS + "//*[@class='do']")]
    assert advice == ["請立即趴下、", "請留意發布單", "慎防餘震，搖"]
    assert page.xpath("//@data-level") == ["yellow", "orange"]


async def test_a_period_never_runs_backwards(gateway):
    await gateway.accept(document := cap(effective=7200, expires=3600))
    (shown,) = (await gateway.site("/alerts.json")).json["items"][0]["infos"]
    assert shown["effective"] <= shown["expires"]
    for path, where in (("/", CARDS), (page_of(document), "//*[contains(@class, 'hero')]")):
        times = (await tree(gateway, path)).xpath(where + "//time/@datetime")
        assert times and times == sorted(times)


async def test_a_countys_crawl_gives_no_expiry_that_the_agency_did_not(gateway):
    await gateway.accept(cap(channel=None, tv_text=None, expires=None, **HUALIEN))
    crawl = (await gateway.site("/tv.txt?county=花蓮縣")).text
    assert "花蓮縣" in crawl and "有效至" not in crawl


async def test_haikuis_seas_paint_no_township_and_tainan_hears_its_lifting(gateway):
    if not (names := sample_names("typhoon-haikui/*.cap")):
        pytest.skip("the samples are not at hand")
    bulletins = [sample(name) for name in names]
    told = []
    for bulletin, moved in zip(bulletins, moved_to_now(*bulletins), strict=True):
        sent = read(moved).alert.sent.timestamp()
        gateway.clock.ahead = sent - time.time()
        await gateway.accept(moved)
        tainan = texts(await tree(gateway, "/?county=臺南市"), "//*[@id='alerts']")[0]
        told.append("陸上警報解除" in tainan)
        taichung = texts(await tree(gateway, "/?county=臺中市"), CARDS + "//header")
        assert set(taichung) <= {"海上颱風警報 橙色警戒"}
        for item in (await gateway.site("/alerts.json")).json["items"]:
            counties = {code[:5] for own in item["infos"] for code in own["townships"]}
            assert "66000" not in counties and ("67000" in counties) == (
                "臺南市</areaDesc>".encode() in bulletin
            )
    assert not told[0] and any(told)
