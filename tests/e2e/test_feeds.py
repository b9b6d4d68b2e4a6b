import feedparser
import pytest
import shapely
from shapely.geometry import shape

from gateway.server.site import feeds
from tests.support.alerts import TAIPEI, TV_TEXT, cancel, cap, field, update
from tests.support.gateway import eventually
from tests.support.site import HOSTILE, LISTS, TV_FEEDS, page_of, titles

IN_TAIPEI = {"area": "臺北市", "polygon": TAIPEI}


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway()


async def parsed(gateway, path):
    feed = feedparser.parse((await gateway.site(path)).body)
    assert not feed.bozo, feed.bozo_exception
    return feed


async def atom_titles(gateway):
    return [entry.title for entry in (await parsed(gateway, "/feed.atom")).entries]


async def test_json_has_the_alert_and_links_that_work(gateway):
    await gateway.accept(document := cap("rain-1"))
    (item,) = (await gateway.site("/alerts.json")).json["items"]
    assert (item["identifier"], item["level"]) == ("rain-1", "orange")
    assert (item["sent"], item["expires"]) == (field(document, "sent"), field(document, "expires"))
    assert "10015010" in item["infos"][0]["townships"]
    assert item["url"] == gateway.site_url + page_of(document)
    assert (await gateway.request("GET", "", base=item["cap_url"])).body == document


async def test_feeds_are_filtered_by_the_code_or_name_of_a_county_or_township(gateway):
    await gateway.accept(
        cap(headline="花蓮", tv_text="花蓮", severity="Extreme"),
        cap(headline="臺北", tv_text="臺北", **IN_TAIPEI),
    )
    for query, expected in {
        "county=63000": ["臺北"],
        "county=台北市&utm_source=chat": ["臺北"],
        "county=Hualien County": ["花蓮"],
        "township=10015010": ["花蓮"],
        "township=臺北市北投區": [],
        "county=63,10015": ["花蓮", "臺北"],
        "county=63000&township=花蓮市": ["花蓮", "臺北"],
    }.items():
        assert await titles(gateway, f"?{query}") == expected, query
        features = (await gateway.site(f"/alerts.geojson?{query}")).json["features"]
        assert [feature["properties"]["title"] for feature in features] == expected, query
        assert (await gateway.site(f"/tv.txt?{query}")).text.split() == expected, query


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("township=東區", "is ambiguous"),
        ("county=99999", "not the code of a county"),
        ("county=%ff%00", "not a county or township"),
        ("page=0", "page must be a number"),
        ("a=1&" * 500, "over 400 fields"),
    ],
    ids=["ambiguous", "code", "bytes", "page", "fields"],
)
async def test_a_bad_filter_is_an_error_and_never_an_empty_feed(gateway, query, cause):
    answer = await gateway.site(f"/tv.json?{query}")
    assert answer.status == 400
    assert cause in answer.json["detail"]


async def test_geojson_has_the_ground_of_polygons_circles_and_geocodes(gateway):
    await gateway.accept(
        cap(headline="polygon"),
        cap(headline="circle", polygon=None, circle="23.0,120.2 5"),
        cap(headline="geocode", polygon=None, geocodes=["63"]),
        cap(headline="epicentre", polygon=None, area="震央", circle="24.0,122.0 0"),
        cap(headline="nowhere", polygon=None, area="某處"),
    )
    features = (await gateway.site("/alerts.geojson")).json["features"]
    found = {f["properties"]["title"]: f["geometry"] and shape(f["geometry"]) for f in features}
    assert found["polygon"].equals(shapely.box(121.55, 23.95, 121.63, 24.02))
    assert found["circle"].contains(shapely.Point(120.2, 23.04))
    assert not found["circle"].contains(shapely.Point(120.2, 23.05))
    assert found["geocode"].contains(shapely.Point(121.5645, 25.034))
    assert all(found[name].exterior.is_ccw for name in ("polygon", "circle", "geocode"))
    assert (found["epicentre"], found["nowhere"]) == (shapely.Point(122, 24), None)


async def test_an_etag_holds_until_the_content_changes(gateway):
    await gateway.accept(cap())
    for path in LISTS[1:] + TV_FEEDS[:3]:
        first = await gateway.site(path)
        assert first.headers["Access-Control-Allow-Origin"] == "*"
        assert "max-age=0" in first.headers["Cache-Control"]
        known = {"If-None-Match": first.headers["ETag"]}
        await gateway.accept(cap(status="Test"))
        assert (await gateway.site(path, headers=known)).status == 304, path
        await gateway.accept(cap())
        assert (await gateway.site(path, headers=known)).status == 200, path


async def test_only_a_client_that_takes_gzip_gets_it(gateway):
    for accepted, encoding in {
        "br, gzip": "gzip",
        "gzip;q=0.5, identity;q=0": "gzip",
        "gzip;q=0, br": None,
        "identity": None,
    }.items():
        answer = await gateway.site("/", headers={"Accept-Encoding": accepted})
        assert answer.headers.get("Content-Encoding") == encoding, accepted
        assert answer.text.endswith("</html>")


async def test_a_long_list_is_paged_without_losing_an_alert(gateway, monkeypatch):
    monkeypatch.setattr(feeds, "FEED_PAGE", 2)
    await gateway.accept(*(cap(f"n{number}") for number in range(5)), cap(**IN_TAIPEI))
    address, seen = gateway.site_url + "/alerts.json?county=10015", []
    while address:
        page = (await gateway.request("GET", "", base=address)).json
        seen += [item["identifier"] for item in page["items"]]
        address = page["next"]
    assert sorted(seen) == ["n0", "n1", "n2", "n3", "n4"]


async def test_atom_links_each_entry_to_its_cap_file(gateway):
    await gateway.accept(document := cap(headline=HOSTILE, description=HOSTILE))
    feed = await parsed(gateway, "/feed.atom")
    (entry,) = feed.entries
    assert feed.version == "atom10"
    assert (entry.title, entry.title_detail.type) == (HOSTILE, "text/plain")
    assert (entry.updated, entry.author) == (field(document, "sent"), "中央氣象署")
    links = {link.type: link.href for link in entry.links}
    assert (await gateway.request("GET", "", base=links["application/cap+xml"])).body == document
    assert links["text/html"] == gateway.site_url + page_of(document)


async def test_atom_keeps_updates_and_cancels_for_a_day_also_over_a_restart(gateway):
    first = cap(headline="初報")
    second = update(first, headline="續報")
    await gateway.accept(first, second)
    assert await atom_titles(gateway) == ["續報"]
    await gateway.accept(cancel(second), cancel(cap(headline="從未發布")))
    gateway.clock.ahead += 86000
    assert await atom_titles(gateway) == ["解除：續報", "續報"]
    await gateway.stop()
    await gateway.start()
    assert await atom_titles(gateway) == ["解除：續報", "續報"]
    gateway.clock.ahead += 400
    assert await atom_titles(gateway) == []


async def test_atom_never_lists_a_replaced_update_without_its_successor(gateway):
    second = update(cap(), headline="續報")
    await gateway.accept(second, update(second, channel="13,130911"))
    assert await atom_titles(gateway) == []


async def test_a_second_gateway_follows_the_first(gateway, start_process, tmp_path):
    url = gateway.site_url + "/feed.atom"
    source = {"name": "first", "kind": "feed", "url": url, "senders": ["*"], "interval": 0.05}
    follower = await start_process(folder=tmp_path / "follower", source=[source])

    async def follower_shows(*expected):
        async def agrees():
            return await titles(follower) == list(expected)

        await eventually(agrees)

    await gateway.accept(first := cap(headline="初報"))
    await follower_shows("初報")
    await gateway.accept(second := update(first, headline="續報"))
    await follower_shows("續報")
    await gateway.accept(cancel(second))
    await follower_shows()


async def test_tv_feeds_carry_the_text_unchanged_and_lose_it_with_a_cancel(gateway):
    text = f"{TV_TEXT}\n<b>R&D</b>"
    await gateway.accept(document := cap(tv_text=text))
    (item,) = (await gateway.site("/tv.json")).json
    assert (item["text"], item["counties"]) == (text, "花蓮縣")
    assert item["expires"] == field(document, "expires")
    assert all(isinstance(value, str) for value in item.values())
    rss = await parsed(gateway, "/tv.rss")
    assert (rss.version, rss.entries[0].id) == ("rss20", item["id"])
    assert rss.entries[0].published_parsed
    assert rss.entries[0].description == f"{TV_TEXT}\n&lt;b&gt;R&amp;D&lt;/b&gt;"
    assert (await gateway.site("/tv.txt")).text == f"{TV_TEXT} <b>R&D</b>\n"

    await gateway.accept(cancel(document))
    assert (await gateway.site("/tv.json")).json == []
    assert (await parsed(gateway, "/tv.rss")).entries == []
    assert (await gateway.site("/tv.txt")).body == b""
