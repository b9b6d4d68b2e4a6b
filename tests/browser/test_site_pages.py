import pytest
from playwright.async_api import expect

from gateway.cli.sample.alerts import HAZARDS, sample_alert
from tests.support.alerts import SENDER, TAIPEI, cancel, cap, update
from tests.support.gateway import free_port, partner
from tests.support.site import HOSTILE, page_of

PHONE = {"width": 320, "height": 640}


@pytest.fixture
async def gateway(start_gateway, http_partner):
    carrier = partner("carrier", "cbc-cap", await http_partner())
    return await start_gateway(carrier, public_listen=f"127.0.0.1:{free_port()}")


async def test_an_open_page_follows_an_alert_its_update_and_its_expiry(gateway, page):
    await page.goto(gateway.site_url)
    await page.get_by_label("我的鄉鎮市區").select_option("63000030")
    await page.get_by_label("我的鄉鎮市區").focus()
    await gateway.accept(first := cap(headline="初報"))
    await expect(page.locator(".card h2")).to_have_text(["初報"])
    await expect(page.locator("[data-level=orange]")).to_have_count(1)
    await expect(page.get_by_role("status")).to_contain_text("1 則警報生效中")
    await gateway.accept(update(first, headline="續報"))
    await expect(page.locator(".card h2")).to_have_text(["續報"])
    gateway.clock.ahead += 3600
    await expect(page.locator("h1")).to_have_text("目前沒有生效中的警報")
    await expect(page.locator("select")).to_have_value("63000030")
    await expect(page.locator("select")).to_be_focused()


async def test_a_page_says_when_it_has_lost_the_connection_and_then_catches_up(gateway, page):
    await gateway.accept(document := cap())
    await page.goto(gateway.site_url + page_of(document))
    await expect(page.get_by_text("連線中斷")).to_be_hidden()
    await gateway.stop()
    await expect(page.get_by_text("連線中斷")).to_be_visible()
    await gateway.start()
    await gateway.accept(cancel(document))
    await expect(page.locator(".notice")).to_contain_text("此警報已解除")
    await expect(page.get_by_text("連線中斷")).to_be_hidden()


async def test_my_township_is_chosen_by_keyboard_and_remembered_without_scripts(gateway, new_page):
    await gateway.accept(cap(headline="花蓮"), cap(headline="臺北", area="臺北市", polygon=TAIPEI))
    page = await new_page(java_script_enabled=False, locale="zh-TW")
    await page.goto(gateway.site_url)
    for key in ("Tab", "Enter", "Tab"):  # by the skip link
        await page.keyboard.press(key)
    await expect(page.locator("select")).to_be_focused()
    await page.locator("select").select_option(label="花蓮縣花蓮市")
    for key in ("Tab", "Enter"):
        await page.keyboard.press(key)
    await expect(page.locator(".card h2")).to_have_text(["花蓮"])

    await page.goto(gateway.site_url)
    await expect(page.locator(".card h2")).to_have_text(["花蓮"])
    await page.get_by_role("link", name="查看全臺灣的警報").click()
    await expect(page.locator(".card")).to_have_count(2)
    await page.get_by_role("link", name="English").click()
    await expect(page.locator("h1")).to_have_text("2 alerts in force")
    await page.get_by_role("button", name="Show").click()
    await page.wait_for_url("**/?lang=en")
    await page.goto(gateway.site_url)
    await expect(page.locator(".card")).to_have_count(2)


async def test_a_township_is_found_by_name_or_by_a_position_that_stays_in_the_browser(
    gateway, new_page
):
    page = await new_page(permissions=["geolocation"])
    await page.goto(gateway.site_url)
    await page.get_by_role("searchbox").fill("大安")
    await expect(page.locator("#finder a")).to_have_text(["臺北市大安區", "臺中市大安區"])
    await page.get_by_role("searchbox").fill("台中大安")
    await page.keyboard.press("Enter")
    await expect(page.locator("h1")).to_contain_text("臺中市大安區")
    await page.wait_for_load_state()

    asked = set()
    page.on("request", lambda request: asked.add(request.url.removeprefix(gateway.site_url)))
    for latitude, longitude, told in (
        (25.0339, 121.5645, "臺北市信義區"),
        (24.4365, 118.3186, "金門縣金城鎮"),
        (23.975, 121.625, "花蓮縣花蓮市"),  # off the harbour
        (35.68, 139.77, "不在臺灣"),
    ):
        await page.context.set_geolocation({"latitude": latitude, "longitude": longitude})
        await page.get_by_role("button", name="使用我的位置").click()
        await expect(page.locator("#finder p")).to_contain_text(told)
    await expect(page.locator("select")).to_have_value("10015010")
    assert asked - {"/events", "/static/icon.svg"} == {"/townships.json"}


@pytest.mark.parametrize(
    ("query", "look"),
    [("", {"viewport": PHONE}), ("?lang=en", {"viewport": PHONE, "color_scheme": "dark"})],
    ids=["chinese", "english in the dark"],
)
async def test_pages_pass_axe_fit_320_px_and_ask_nobody_else(gateway, new_page, axe, query, look):
    hazards = [sample_alert(hazard, sender=SENDER) for hazard in HAZARDS]
    ended = cap(headline=HOSTILE, description=HOSTILE, web="javascript:window.pwned=1")
    others = [cap(severity=severity) for severity in ("Moderate", "Minor", "Unknown")]
    await gateway.accept(*hazards, *others, ended, cancel(ended))
    await gateway.settled()
    page = await new_page(**look)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    for path in ("/", "/broadcasts", "/history", "/absent", *map(page_of, (*hazards, ended))):
        await page.goto(gateway.site_url + path + query)
        assert await axe(page) == [], path
        assert await page.evaluate("document.documentElement.scrollWidth") == 320, path
        assert await page.evaluate("window.pwned") is None
    assert all(url.startswith(gateway.site_url) for url in asked)
