"""Real episodes and their twins. After each message, what is every place told?"""

import numpy as np
import pytest
import shapely

from tests.episodes.oracle import COUNTIES, LEVELS, infos_of, levels, townships_of
from tests.support import episodes
from tests.support.alerts import cap, field, moved_to_now
from tests.support.audience import from_now
from tests.support.episodes import area, over, tsunami
from tests.support.rung import yardstick
from tests.support.samples import sample, sample_names, shared
from tests.support.site import texts, tree

TAGS = {"red": "【紅色警戒】", "orange": "【橙色警戒】", "yellow": "【黃色警戒】"}
NORTHERN_STRAIT = {"桃園市", "新竹縣", "苗栗縣", "臺中市", "彰化縣", "雲林縣", "臺南市", "澎湖縣"}
FAR_FROM_THE_STRAIT = {"南投縣", "嘉義市", "臺北市", "宜蘭縣", "花蓮縣"}


def real(pattern):
    shared("samples")
    found = map(sample, sample_names(pattern))
    return [document.replace(b"<status>Test<", b"<status>Actual<") for document in found]


EPISODES = {
    "haikui": lambda: real("typhoon-haikui/*.cap"),
    "tsunami": lambda: real("taiwan/cwb-tsunami-*"),
    "rain": lambda: real("taiwan/cwa-rain-*-chain-*"),
    "typhoon twin": episodes.typhoon_twin,
    "tsunami twin": episodes.tsunami_twin,
    "rain twin": episodes.rain_twin,
}


def worst(found, county):
    own = (level for code, level in found.items() if code.startswith(county))
    return max(own, key=LEVELS.index, default=None)


def by_township(items):
    mildest_first = sorted(items, key=lambda item: LEVELS.index(item["level"]))
    return {code: item["level"] for item in mildest_first for code in item["townships"]}


@pytest.mark.parametrize("episode", EPISODES)
async def test_each_place_is_told_its_own_level_after_every_message(episode, start_audience):
    documents = from_now(*EPISODES[episode]())
    local = {f"{kind}-{c}": {"counties": [c]} for c in COUNTIES for kind in ("mail", "tv")}
    others = {"carrier": {"geocodes": True}, "web-severe": {"min_severity": "Severe"}}
    audience = await start_audience(local | others)
    before, warned = {}, set()

    for document in documents:
        had = {county: len(audience.subjects(f"mail-{county}")) for county in COUNTIES}
        await audience.send(document)

        infos = [] if field(document, "msgType") == "Cancel" else infos_of(document)
        now, on_tv = levels(infos), levels([info for info in infos if info.on_tv])
        seas = {sea for info in infos for sea in info.seas}
        site = [info for item in await audience.feed("/alerts.json") for info in item["infos"]]
        assert by_township(site) == now
        assert by_township(audience.showing("tv")) == on_tv
        assert {code for event in audience.showing("web") for code in event["townships"]} == {*now}
        assert bool(audience.showing("web-severe")) == bool({"red", "orange"} & {*now.values()})
        rung = [code for b in audience.on_air() for g in b.geocodes for code in townships_of(g)]
        assert sorted(rung) == sorted(levels([info for info in infos if info.on_phones]))

        for county, name in COUNTIES.items():
            level, mails = worst(now, county), audience.subjects(f"mail-{county}")[had[county] :]
            crawls = await audience.feed("/tv.json", county=county)
            station = audience.showing(f"tv-{county}")
            assert {(c["level"], c["text"]) for c in crawls} == {
                (c["level"], c["text"]) for c in station
            }
            assert all(name in crawl["text"] for crawl in crawls)
            at_sea = bool(seas and not level and crawls)
            assert at_sea or not (seas and not level and name in NORTHERN_STRAIT), name
            assert not (at_sea and name in FAR_FROM_THE_STRAIT)
            if level:
                (subject,) = mails
                assert TAGS[level] in subject and name in subject and "解除" not in subject
                assert by_township(station) == {c: on_tv[c] for c in on_tv if c[:5] == county}
            elif at_sea:
                (subject,), (crawl,) = mails, crawls
                assert "【橙色警戒】海上颱風警報" in subject and crawl["level"] == "orange"
                for text in (subject, crawl["text"]):
                    assert ("陸上警報解除" in text) == bool(worst(before, county))
                    assert "東沙" not in text
            else:
                assert not crawls
                assert ["解除" in subject for subject in mails] == [True] * (county in warned)
            warned = warned | {county} if level or at_sea else warned - {county}

        # One township of each level, as its own page and feed have it.
        for level, code in {level: code for code, level in sorted(now.items())}.items():
            assert [i["level"] for i in await audience.feed("/alerts.json", township=code)] == [
                level
            ]
            page = await tree(audience.gateway, "/", params={"township": code})
            assert TAGS[level][1:-1] in texts(page, "//main")[0]
        before = now

    assert await audience.needs_a_person() == []
    assert audience.events("desk") == []


async def test_every_real_alert_reaches_its_own_places_and_calls_for_nobody(start_audience):
    shared("samples")
    audience = await start_audience()
    names = sample_names("taiwan/*.cap", "more/taiwan-*.cap")

    for name in names:
        if "chain" in name or b"<status>Actual<" not in sample(name):
            continue
        await audience.pass_time(30 * 86400)
        document = moved_to_now(sample(name), now=audience.gateway.clock())
        await audience.send(document)

        infos = infos_of(document)
        site = [info for item in await audience.feed("/alerts.json") for info in item["infos"]]
        for told, meant in (
            (site, [info for info in infos if info.on_web]),
            (audience.showing("tv"), [info for info in infos if info.on_tv]),
        ):
            assert bool(told) == bool(meant), name
            assert levels(meant).items() <= by_township(told).items(), name
            assert any(i.drawn for i in meant) or by_township(told) == levels(meant), name
        assert {b.text for b in audience.on_air()} == {
            info.parameters["cmamtext"] for info in infos if info.on_phones
        }
        assert {i.parameters.get("tvtext") for i in infos if i.on_tv} <= {*audience.crawls(), None}
        assert bool(audience.showing("web")) == bool(site), name

    await audience.pass_time(30)
    assert audience.events("desk") == []


def counties(*codes):
    return [cap(infos=[over(*(area("縣市", codes=[code]) for code in codes))])]


def villages():
    return [cap(infos=[over(area("村里", codes=yardstick().codes[100::400]))])]


@pytest.mark.parametrize(
    ("documents", "most_outside"),
    [
        (EPISODES["tsunami"], 0.03),
        (lambda: [cap(infos=[tsunami("Severe", "1至3公尺", *episodes.coasts())])], 0.03),
        (lambda: counties("65", "10010", "10016", "09020"), 0.03),
        (lambda: counties("65"), 0.03),
        (villages, 0.25),
    ],
    ids=["real tsunami", "six coasts", "four counties", "New Taipei", "scattered villages"],
)
async def test_few_people_are_rung_outside_the_area(documents, most_outside, start_audience):
    stick, (document,) = yardstick(), from_now(*documents())
    audience = await start_audience()

    await audience.send(document)

    infos = infos_of(document)
    meant = stick.within(stick.codes[100::400] if documents is villages else levels(infos))
    orange = stick.within(infos[0].townships) & meant
    times, milder = np.zeros((2, len(meant)), dtype=int)
    for broadcast in audience.on_air():
        assert len(broadcast.shapes) <= 10
        assert sum(len(shape.exterior.coords) for shape in broadcast.shapes) <= 100
        rung = np.any([shapely.contains_xy(s, stick.lon, stick.lat) for s in broadcast.shapes], 0)
        times += rung
        milder |= rung & ("小於1公尺" in broadcast.text)
    everyone = stick.people @ meant
    assert len(audience.on_air()) <= 24
    assert stick.people @ (meant & (times == 0)) == 0
    assert stick.people @ (~meant & (times > 0)) <= most_outside * everyone
    assert stick.people @ (times > 1) <= 0.02 * everyone
    assert stick.people @ (orange & milder) < 0.01 * (stick.people @ orange)
