import re

from playwright.async_api import expect

from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, TV_TEXT, cap
from tests.support.duty import duty_fixture, parameter  # noqa: F401
from tests.support.users import PASSWORD


async def press(page, name, role="button"):
    await page.get_by_role(role, name=name).first.click()


async def test_two_operators_release_a_hold_and_one_stops_the_alert(start_duty, new_page, axe):
    duty = await start_duty(password=PASSWORD)
    english, chinese = await new_page(locale="en"), await new_page(locale="zh-TW")
    await duty.first.log_in(english)
    await duty.second.log_in(chinese)
    await expect(english.get_by_text("Nothing needs you.")).to_be_visible()

    await duty.send(cap(polygon=None, area="某處"))
    await expect(english).to_have_title(re.compile(r"^\(1\)"))
    assert await axe(english) == []
    await press(english, "Release", "link")
    await english.get_by_label("Where to broadcast").fill("花蓮縣花蓮市、臺北市大安區")
    await press(english, "Dry run")
    await expect(english.get_by_text("Townships touched: 2")).to_be_visible()
    assert await axe(english) == []
    await english.get_by_label("Reason").fill("The agency gave the area by phone")
    await english.get_by_role("button", name="Ask for approval").dblclick()
    await expect(english.get_by_text("Call another operator")).to_be_visible()
    await expect(english.get_by_role("button", name="Approve")).to_have_count(0)
    assert await duty.broadcasts() == []

    await press(chinese, "審核", "link")
    await expect(chinese.get_by_text(CMAM_TEXT)).to_be_visible()
    await press(chinese, "核准並廣播")
    await expect(english.get_by_text("Delivered", exact=True)).to_be_visible()
    [message] = await duty.broadcasts()
    assert parameter(message, "CMAMtext") == CMAM_TEXT

    await press(chinese, "雷雨即時訊息", "link")
    await press(chinese, "停止示警", "link")
    await chinese.get_by_label("理由").fill("誤發")
    await press(chinese, "停止這則示警")
    await expect(chinese.get_by_role("heading", level=1)).to_contain_text("已停止")
    assert "<msgType>Cancel<" in (await duty.broadcasts())[-1]


async def test_an_operator_replays_a_failure_and_previews_a_file(start_duty, new_page):
    duty = await start_duty(password=PASSWORD)
    duty.tv.script(Status(400), times=1)
    await duty.send(cap())
    page = await new_page(locale="en")
    await duty.first.log_in(page)

    await press(page, "Replay…", "link")
    await page.get_by_label("Reason").fill("The station has mended its server")
    await press(page, "Send 1 now")
    await expect(page.get_by_text("Delivered", exact=True)).to_be_visible()
    await press(page, "Board", "link")
    await press(page, "Acknowledge all")
    await expect(page.get_by_text("Nothing needs you.")).to_be_visible()

    await press(page, "Preview a CAP file", "link")
    await page.get_by_label("Paste a CAP message").fill("<alert>")
    await press(page, "Preview")
    await expect(page.get_by_text("It would be refused")).to_be_visible()
    upload = {"name": "a.cap", "mimeType": "text/xml", "buffer": cap()}
    await page.get_by_label("Or choose a file").set_input_files(upload)
    await press(page, "Preview")
    await expect(page.locator(".phone")).to_contain_text(CMAM_TEXT)
    await expect(page.locator(".television")).to_contain_text(TV_TEXT)
    await expect(page.frame_locator("iframe").locator("body")).to_contain_text("請進入室內")
    await expect(page.locator("svg.map")).to_be_visible()
    assert len(await duty.gateway.alerts()) == 1

    await press(page, "Board", "link")
    await expect(page.get_by_text("Nothing needs you.")).to_be_visible()
    await duty.gateway.stop()
    await expect(page.get_by_role("alert")).to_contain_text("no longer updated")
