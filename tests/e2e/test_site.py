import base64
import random
import re
import time

import pytest

from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from gateway.clock import in_taipei
from gateway.server.site import entries, pages
from tests.support.acts import act, stop_alert
from tests.support.alerts import TAIPEI, cancel, cap, info, moved_to_now, update
from tests.support.gateway import SOURCE, TOKEN
from tests.support.samples import sample, sample_names
from tests.support.site import HOSTILE, LISTS, TV_FEEDS, page_of, texts, titles, tree

CARDS = "//li[contains(@class, 'card')]//h2"
IN_TAIPEI = {"area": "臺北市", "polygon": TAIPEI}


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway(source=[SOURCE | {"senders": ["*"]}])


async def first_words(gateway, document):
    return texts(await tree(gateway, page_of(document)), "//main")[0]


async def test_with_nothing_in_force_the_home_page_says_so_with_the_time(gateway):
    await gateway.site("/")
    gateway.clock.ahead += 7200
    before = in_taipei(gateway.clock()).replace(second=0, microsecond=0)
    page = await tree(gateway, "/")
    assert texts(page, "//h1") == ["目前沒有生效中的警報"]
    assert page.xpath("//*[@data-now]/time/@datetime")[0] >= before.isoformat()
    assert texts(await tree(gateway, "/?lang=en"), "//h1") == ["No alerts are in force"]


async def test_an_alert_shows_right_after_its_202_and_not_after_it_expires(start_gateway, database):
    gateway = await start_gateway(database=database)
    for number in range(3):
        mark = f"警報{number}號"
        await gateway.accept(cap(headline=mark, tv_text=mark, expires=600))
        for path in LISTS + TV_FEEDS:
            assert mark in (await gateway.site(path)).text, path
    gateway.clock.ahead += 600
    for path in LISTS + TV_FEEDS:
        assert mark not in (await gateway.site(path)).text, path
    assert mark in (await gateway.site("/history?county=10015")).text


async def test_a_cancel_without_info_goes_by_the_name_of_its_alert(start_gateway, database):
    gateway = await start_gateway(database=database)
    await gateway.accept(first := cap(headline="初報"), second := cancel(first))
    assert texts(await tree(gateway, page_of(second)), "//h1 | //ol/li/a") == ["初報", "初報"]
    day = in_taipei(read(second).alert.sent).date()
    past = await tree(gateway, f"/history?day={day}")
    assert texts(past, "//ol/li/*[contains(@class, 'badge')]") == ["解除", "已解除"]


async def test_each_info_leaves_at_its_own_expiry(gateway):
    short = info(headline="短", tv_text="短文", severity="Extreme", expires=60)
    document = cap(infos=[short, info(headline="長", tv_text="長文", **IN_TAIPEI)])
    await gateway.accept(document)
    assert await titles(gateway) == ["短"]
    gateway.clock.ahead += 60
    assert await titles(gateway) == ["長"]
    assert (await gateway.site("/tv.txt")).text == "長文\n"
    page = await tree(gateway, page_of(document))
    assert texts(page, "//h1") == ["長"]
    assert texts(page, "//*[contains(@class, 'part ')]/h3") == ["橙色警戒 長", "已逾時效 短"]


async def test_the_worst_comes_first_and_is_painted_on_top(gateway):
    for severity in ("Moderate", "Extreme", "Minor", "Unknown", "Severe"):
        await gateway.accept(cap(headline=severity, severity=severity))
    page = await tree(gateway, "/")
    assert texts(page, CARDS) == ["Extreme", "Severe", "Moderate", "Unknown", "Minor"]
    assert page.xpath("//@data-level") == ["green", "unknown", "yellow", "orange", "red"]


async def test_a_township_shows_its_own_level_and_what_could_not_be_placed(gateway):
    await gateway.accept(
        cap(infos=[info(headline="豪雨"), info(headline="大雨", severity="Moderate", **IN_TAIPEI)]),
        cap(headline="花蓮"),
        cap(headline="不明", area="某處", polygon=None),
    )
    page = await tree(gateway, "/?township=臺北市大安區")
    assert texts(page, "//h1") == ["臺北市大安區 1 則警報生效中"]
    assert texts(page, "//*[@id='alerts']//h2") == ["大雨", "無法判定是否涵蓋此地的警報", "不明"]


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (update, "此警報已被更新取代"),
        (cancel, "此警報已解除"),
        (lambda first: update(first, response="AllClear"), "此警報已解除"),
        (lambda first: cancel(first, infos=[info(expires=-1)]), "此警報已解除"),
    ],
    ids=["update", "cancel", "all-clear", "expired cancel"],
)
async def test_an_ended_alert_says_so_first_and_links_to_what_ended_it(gateway, ending, words):
    first = cap(headline="最初")
    await gateway.accept(first)
    assert (await first_words(gateway, first)).startswith("橙色警戒 最初")
    await gateway.accept(second := ending(first))
    assert (await first_words(gateway, first)).startswith(words)
    page = await tree(gateway, page_of(first))
    assert page.xpath("//*[@class='notice']//a/@href") == [page_of(second)]
    assert page.xpath("//@data-level") == ["over"]
    if ending is update:
        assert await titles(gateway) == ["雷雨即時訊息"]
    else:
        assert await titles(gateway) == []
        assert (await first_words(gateway, second)).startswith("警報解除")


async def test_an_expired_alert_says_so_first(gateway):
    await gateway.accept(document := cap())
    await first_words(gateway, document)
    gateway.clock.ahead += 3600
    assert (await first_words(gateway, document)).startswith("此警報已逾時效")


async def test_what_an_operator_stopped_is_off_every_list_and_is_not_called_lifted(gateway):
    document = update(cap(), headline="誤發", tv_text="誤發")
    await gateway.accept(document)
    assert await titles(gateway) == ["誤發"]
    (row,) = (await gateway.alerts()).values()
    await act(gateway, stop_alert, row.id)
    for path in LISTS + TV_FEEDS:
        assert "誤發" not in (await gateway.site(path)).text, path
    assert (await first_words(gateway, document)).startswith("此警報已停止發送")


@pytest.mark.parametrize(
    "kind",
    [
        {"status": "Test"},
        {"status": "Exercise"},
        {"status": "Draft"},
        {"scope": "Restricted", "restriction": "duty officers"},
        {"scope": "Private", "addresses": "desk"},
    ],
    ids=lambda kind: next(iter(kind.values())),
)
async def test_what_is_not_public_cannot_be_reached_even_within_a_public_chain(gateway, kind):
    first = cap()
    hidden = update(first, identifier="SECRET", headline="SECRET", tv_text="SECRET", **kind)
    last = update(first, hidden)
    for document in (first, hidden, last):
        await gateway.accept(document)
        for path in (*LISTS, *TV_FEEDS, "/history", page_of(first), page_of(last)):
            shown = (await gateway.site(path)).text
            assert "SECRET" not in shown and page_of(hidden) not in shown, path
    unknown = "/alerts/" + "0" * 24
    for suffix in ("", ".cap", "/resources/1"):
        guessed, absent = [await gateway.site(p + suffix) for p in (page_of(hidden), unknown)]
        assert (guessed.status, guessed.body) == (404, absent.body)


async def test_an_info_for_phones_only_has_no_page_but_its_tv_text_is_aired(gateway):
    await gateway.accept(document := cap(channel="13,130911"))
    for suffix in ("", ".cap", "/resources/1"):
        assert (await gateway.site(page_of(document) + suffix)).status == 404
    assert await titles(gateway) == []
    assert [item["url"] for item in (await gateway.site("/tv.json")).json] == [""]


async def test_no_private_route_and_no_other_file_answers_here(gateway):
    private = ("/api/v1/deliveries", "/api/v1/audit", "/metrics", "/healthz", "/readyz", "/console")
    files = ("/static/..%2Fwords.toml", "/static/absent.css", "/static/site.toml")
    for path in private + files:
        assert (await gateway.site(path, token=TOKEN)).status == 404, path
    posted = await gateway.request(
        "POST", "/api/v1/alerts", base=gateway.site_url, token=TOKEN, data=cap()
    )
    assert posted.status == 404


async def test_alert_text_stays_text_on_every_page(gateway):
    fields = ("headline", "event", "description", "instruction", "area", "tv_text")
    document = cap(
        web="javascript:window.pwned=1",
        parameters=[
            ("alert_color", "red;background:url(//evil.example)"),
            ("website_color", "0,0,0);background:url(//evil.example"),
            ("severity_level", HOSTILE),
            ("EventLocationName", HOSTILE),
        ],
        **dict.fromkeys(fields, HOSTILE),
    ).replace(b"<area>", resource(uri="javascript:window.pwned=1") + b"<area>")
    await gateway.accept(document, update(document, **dict.fromkeys(fields, HOSTILE)))
    for path in ("/", "/?lang=en", "/history", "/tv.html", page_of(document)):
        page = await tree(gateway, path)
        assert HOSTILE in page.text_content(), path
        assert page.xpath("//script[not(@src)] | //@onerror | //@style | //main//img") == []
        assert all(link.startswith(("/", "#")) for link in page.xpath("//@href | //@src"))
        policy = (await gateway.site(path)).headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'") and "unsafe" not in policy


def resource(content=None, mime="image/png", uri=None):
    where = f"<derefUri>{base64.b64encode(content).decode()}</derefUri>" if content else ""
    where += f"<uri>{uri}</uri>" if uri else ""
    parts = f"<resourceDesc>附圖</resourceDesc><mimeType>{mime}</mimeType>{where}"
    return f"<resource>{parts}</resource>".encode()


async def test_embedded_content_is_served_with_a_safe_type(gateway):
    png, script = b"\x89PNG\r\n\x1a\n....", b"<script>alert(1)</script>"
    link = "https://example.org/a.png"
    resources = resource(png) + resource(uri=link) + resource(script, "text/html")
    document = cap().replace(b"<area>", resources + b"<area>")
    await gateway.accept(document)
    links = (await tree(gateway, page_of(document))).xpath("//a[.='附圖']/@href")
    assert links[1] == link
    image, other = await gateway.site(links[0]), await gateway.site(links[2])
    assert (image.body, image.headers["Content-Type"]) == (png, "image/png")
    assert (other.body, other.headers["Content-Type"]) == (script, "application/octet-stream")
    assert other.headers["Content-Disposition"] == "attachment"
    assert (await gateway.site(page_of(document) + "/resources/3")).status == 404
    assert (await gateway.site(page_of(document) + ".cap")).body == document


async def test_a_shared_link_says_what_where_and_what_to_do(gateway):
    await gateway.accept(document := cap())
    page = await tree(gateway, page_of(document))
    shared = {m.get("property"): m.get("content") for m in page.xpath("//meta[@property]")}
    assert shared["og:title"] == "橙色警戒：雷雨即時訊息"
    assert re.match("花蓮縣花蓮市.* · 有效至 ", shared["og:description"])
    assert shared["og:description"].endswith("請進入室內，遠離溪流。")
    assert shared["og:url"] == gateway.site_url + page_of(document)


async def test_in_english_the_alert_keeps_its_own_words_and_language(gateway):
    await gateway.accept(document := cap(polygon=None, area="花蓮縣吉安鄉", geocodes=["1001505"]))
    page = await tree(gateway, page_of(document) + "?lang=en")
    assert page.get("lang") == "en"
    assert "What to do" in texts(page, "//h2")
    assert "Ji'an Township" in texts(page, "//*[@class='where']")[0]
    assert texts(page, "//h1/*[@lang='zh-TW']") == ["雷雨即時訊息"]


async def test_an_english_reader_gets_the_agencys_english_only_if_it_leaves_nothing_out(gateway):
    def english(**fields):
        return lambda sent: info(headline="Storm", **fields)(sent).replace("zh-TW", "en-US")

    await gateway.accept(
        cap(infos=[info(headline="雷雨", severity="Extreme"), english(severity="Extreme")]),
        cap(infos=[info(headline="兩地"), english(severity="Moderate", **IN_TAIPEI)]),
    )
    assert texts(await tree(gateway, "/"), CARDS + "//span") == ["雷雨", "兩地"]
    assert texts(await tree(gateway, "/?lang=en"), CARDS + "//span") == ["Storm", "兩地"]


async def test_past_alerts_are_paged_and_found_by_day_county_and_hazard(gateway, monkeypatch):
    monkeypatch.setattr(pages, "HISTORY_PAGE", 2)
    first_day = in_taipei(time.time()).date()
    await gateway.accept(cap(headline="甲"), cap(headline="乙", event_code="rainfall"))
    gateway.clock.ahead += 3 * 86400
    await gateway.accept(cap(headline="丙", sent=gateway.clock(), **IN_TAIPEI))
    gateway.clock.ahead += 3600
    await gateway.accept(cap(headline="生效中", sent=gateway.clock()))

    async def found(query):
        return texts(await tree(gateway, "/history" + query), "//ol/li/a")

    assert await found("?day=&county=&hazard=") == ["丙", "乙"]
    assert (await tree(gateway, "/history")).xpath("//a[@rel='next']/@href") == ["/history?page=2"]
    assert await found("?page=2") == ["甲"]
    assert await found(f"?day={first_day}") == ["乙", "甲"]
    assert await found("?county=63000") == ["丙"]
    assert await found("?hazard=rainfall") == ["乙"]
    for day in ("0001-01-01", "9999-12-31"):
        assert await found(f"?day={day}") == []
    assert (await gateway.site("/history?day=yesterday")).status == 400


async def test_the_home_page_stays_under_100_kb_on_the_worst_day(gateway):
    chance = random.Random(1)
    townships = list(atlas().townships)
    # Real prose compresses better than these draws from 300 characters.
    letters = [chr(0x4E00 + 7 * n) for n in range(300)]
    for number in range(210):
        prose = "".join(chance.choices(letters, k=200))
        place = {"polygon": None, "geocodes": townships[2 * number % 368 :][:2]}
        await gateway.accept(cap(headline=prose[:10], instruction=prose, channel="14,0", **place))
    page = await tree(gateway, "/")
    assert texts(page, "//h1") == ["210 則警報生效中"]
    assert len(texts(await tree(gateway, page.xpath("//a[@rel='next']/@href")[0]), CARDS)) == 10
    needed = page.xpath("//script/@src | //link[@rel != 'alternate']/@href")
    answers = [await gateway.site(path) for path in ("/", *needed)]
    assert sum(int(answer.headers["Content-Length"]) for answer in answers) < 100_000


async def test_the_site_works_below_a_path_and_with_the_users_own_files(start_gateway, tmp_path):
    (tmp_path / "own/site/static").mkdir(parents=True)
    (tmp_path / "own/site/words.toml").write_text('[zh]\nname = "縣府告警"', encoding="utf-8")
    (tmp_path / "own/site/static/site.css").write_text("body {}")
    gateway = await start_gateway(public_url="https://example.org/warn")
    await gateway.accept(cap())
    page = await tree(gateway, "/")
    assert all(to.startswith(("/warn/", "#")) for to in page.xpath("//@href | //@src | //@action"))
    await gateway.site("/static/site.css")
    await gateway.reload(templates="own")
    assert texts(await tree(gateway, "/"), "//a[@class='brand']") == ["縣府告警"]
    assert (await gateway.site("/static/site.css")).text == "body {}"


async def test_an_alert_that_cannot_be_presented_is_still_listed(gateway, monkeypatch):
    await gateway.accept(document := cap())
    monkeypatch.setattr(entries, "read", lambda *_, **__: 1 / 0)
    assert texts(await tree(gateway, "/"), CARDS) == ["雷雨即時訊息"]
    assert texts(await tree(gateway, page_of(document)), "//h1") == ["雷雨即時訊息"]


async def test_a_tsunami_has_its_coasts_a_typhoon_its_sections_and_rain_its_levels(gateway):
    async def published(name):
        await gateway.accept(document := moved_to_now(sample(name)))
        return await tree(gateway, page_of(document))

    tsunami = await published("from-spec/tsunami-update.cap")
    assert texts(tsunami, "//tbody//th") == ["東部沿海地區 橙色警戒", "北部沿海地區 黃色警戒"]
    assert texts(tsunami, "//tbody//td[2]") == ["1至3公尺", "小於1公尺"]
    assert len(tsunami.xpath("//tbody//td[1]//time")) == 2
    typhoon = await published("from-spec/typhoon-update.cap")
    assert {"颱風動態", "中心氣壓"} <= set(texts(typhoon, "//h3 | //dt"))
    assert "部分地區" not in texts(typhoon, "//*[@class='parts']")[0]
    rain = await published("taiwan/cwa-rain-20240422-chain-2-update.cap")
    heavy, lighter = texts(rain, "//*[@class='parts']/div")
    assert heavy.startswith("橙色警戒 豪雨 花蓮縣")
    assert lighter.startswith("黃色警戒 大雨 南投縣 埔里鎮")


async def test_every_real_alert_that_is_published_has_a_page(gateway, caplog):
    names = sample_names("taiwan/*.cap", "from-spec/*.cap", "world/*.cap")
    if not names:
        pytest.skip("the samples are not at hand")
    for name in names:
        try:
            document = moved_to_now(sample(name))
        except (TypeError, ValueError):  # written in a way that the helper cannot move
            continue
        await gateway.post(document)
    published = [row for row in (await gateway.alerts()).values() if row.web is not None]
    assert len(published) > 50
    for number, row in enumerate(published):
        page = await tree(gateway, f"/alerts/{row.key}?lang={'en' if number % 2 else 'zh'}")
        assert texts(page, "//h1")[0], row.identifier
    for path in (*LISTS, *TV_FEEDS, "/?lang=en", "/history"):
        assert (await gateway.site(path)).status == 200, path
    assert [r.message for r in caplog.records if r.name.startswith("gateway.server.site")] == []
