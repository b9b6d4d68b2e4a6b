"""Was that message real? The list of what phones were sent."""

import time

import orjson
import psycopg
import pytest
from sqlalchemy import make_url
from sqlalchemy import update as change

from channel_adapters.cell_broadcast.pages import paginate
from gateway.store.queries import broadcasts
from gateway.store.queries.status import last_seq
from gateway.store.read_only import reading
from gateway.store.schema import blobs
from tests.formats.record import RECORDED_AT
from tests.formats.test_formats import load
from tests.support.acts import act, act_on, release_holds, set_paused, stop_alert
from tests.support.alerts import CMAM_TEXT, TAIPEI, cap, update
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import InProcessGateway, partner
from tests.support.samples import ROOT
from tests.support.site import HOSTILE, page_of, texts, tree


@pytest.fixture
def with_carriers(start_gateway, http_partner):
    async def start(**keys):
        carriers = [partner(n, "cbc-cap", await http_partner(), exercises=True) for n in "ab"]
        return await start_gateway(*carriers, **keys)

    return start


async def listed(gateway, query=""):
    return (await gateway.site(f"/broadcasts.json{query}")).json["items"]


async def said(gateway, query=""):
    return [item["text"] for item in await listed(gateway, query)]


async def test_a_text_is_listed_once_with_its_area_time_and_map(with_carriers, database):
    gateway = await with_carriers(database=database)
    assert await listed(gateway) == []
    wide = {"polygon": None, "geocodes": ["65", "10010", "10016", "09020"], "area": "四縣市"}
    await gateway.accept(
        cap(channel="13,130911", tv_text=None, cmam_text=HOSTILE),
        on_web := cap(cmam_text="四縣市", **wide),
    )
    await gateway.settled()
    assert len(await gateway.deliveries(partner="a")) > 2
    counties, phones_only = await listed(gateway)
    assert counties["areas"] == ["新北市", "嘉義縣", "澎湖縣", "金門縣"]
    assert counties["alert_url"] == gateway.site_url + page_of(on_web)
    assert (phones_only["text"], phones_only["alert_url"]) == (HOSTILE, None)
    assert await said(gateway, "?county=花蓮縣") == [HOSTILE]
    assert await said(gateway, "?township=金門縣金城鎮") == ["四縣市"]
    assert await said(gateway, "?township=花蓮縣玉里鎮") == []

    page = await tree(gateway, "/broadcasts")
    assert texts(page, "//blockquote") == ["四縣市", HOSTILE]
    assert page.xpath("//h2/time/@datetime") == [counties["time"], phones_only["time"]]
    assert len(set(page.xpath("//use/@href"))) == 2
    alone = await tree(gateway, phones_only["url"].removeprefix(gateway.site_url))
    assert texts(alone, "//blockquote") == [HOSTILE] and alone.xpath("//path[@class='outline']")
    home = await tree(gateway, "/?township=10015010")
    assert "/broadcasts?township=10015010" in home.xpath("//main//@href")


async def test_only_what_reached_the_publics_phones_is_listed(with_carriers):
    gateway = await with_carriers()
    await gateway.accept(
        cap(status="Exercise"),
        cap(scope="Restricted", restriction="duty officers"),
        cap(channel="14,0"),
        cap("held", cmam_text="補發", area="某處", polygon=None),
        cap("stopped", cmam_text="誤發"),
    )
    await gateway.settled()
    await act_on(gateway, stop_alert, "stopped")
    assert [(i["text"], i["state"]) for i in await listed(gateway)] == [("誤發", "stopped")]
    await act_on(gateway, release_holds, "held", townships=["63000030"])
    await gateway.settled()
    assert await said(gateway, "?county=臺北市") == ["補發"]
    await act(gateway, set_paused, "*cell_broadcast", True)
    await gateway.accept(cap(cmam_text="未送出"))
    assert await said(gateway) == ["誤發", "補發"]


async def test_an_update_is_listed_only_where_it_rang(with_carriers):
    gateway = await with_carriers()
    await gateway.accept(last := cap(polygon=None, geocodes=["1001501"]))
    for geocodes in (["1001501"], ["1001501", "1001505"]):
        await gateway.settled()
        await gateway.accept(last := update(last, polygon=None, geocodes=geocodes))
    await gateway.settled()
    assert [item["areas"] for item in await listed(gateway)] == [["花蓮縣吉安鄉"], ["花蓮縣花蓮市"]]


async def test_a_correction_stands_on_the_wrong_alerts_page_and_beside_its_broadcast(start_duty):
    duty, text = await start_duty(), "【更正】剛才的警報是誤發。False alarm."
    await duty.send(wrong := cap())
    await duty.approve(await duty.ask("corrections", wrong, text=text))
    gateway = duty.gateway
    await gateway.settled()
    found = [(item["text"], item["correction"]) for item in await listed(gateway)]
    assert found == [(text, None), (CMAM_TEXT, text)]
    for path in (page_of(wrong), "/broadcasts"):
        page = await tree(gateway, path)
        assert text in texts(page, "//*[contains(@class, 'notice')]")[0]
        assert "不代表危險已經結束" not in page.text_content()
    home = await tree(gateway, "/?township=10015010")
    assert texts(home, "//*[@id='alerts']//*[contains(@class, 'badge')]") == ["更正"]
    assert not home.xpath("//*[@class='do'] | //@data-level")


@pytest.mark.parametrize("text", [None, "海嘯警報" * 20, "Leave [now] " * 20])
async def test_a_broadcast_of_format_0001_is_read_from_its_bytes(tmp_path, text):
    load("0001", tmp_path)
    gateway = InProcessGateway(tmp_path, [])
    gateway.clock.ahead = RECORDED_AT + 120 - time.time()
    async with gateway:
        if text:  # as osmo-cbc was sent it
            encoded = paginate(text)
            payload = {"dcs": encoded.dcs, "pages": [page.hex() for page in encoded.pages]}
            body = orjson.dumps({"smscb_message": {"payload": {"payload_encoded": payload}}})
            sent = blobs.c.id.in_([row.blob for row in await gateway.deliveries()])
            await gateway.service.store.write(
                lambda tx: tx.execute(change(blobs).where(sent).values(body=body))
            )
        items = await listed(gateway, "?township=花蓮縣花蓮市")
        assert [item["text"] for item in items] == [text or CMAM_TEXT] * 2
        assert await listed(gateway, "?county=臺北市") == []
        assert len((await tree(gateway, "/broadcasts")).xpath("//@data-level")) == 2


async def test_the_sites_read_only_role_can_list_them(with_carriers, postgres_url):
    gateway = await with_carriers(database=postgres_url)
    await gateway.accept(cap(area="臺北市", polygon=TAIPEI))
    await gateway.settled()
    create = (ROOT / "deploy/compose/site-role.sql").read_text().splitlines()[-1]
    with psycopg.connect(postgres_url) as connection:
        connection.execute(create.replace(":'password'", "'secret'").replace("site", "reader"))
    url = make_url(gateway.database_url).set(username="reader", password="secret")
    with reading(url.render_as_string(hide_password=False)) as connection:
        keys = broadcasts.latest_keys(connection, ["63000"], 0, 10)
        assert len(broadcasts.of_alerts(connection, keys).taken) == 2
        assert last_seq(connection) > 0
