"""Takes the manual's pictures of the console: `python -m tests.manual.screenshots`.

It runs a real gateway with stand-in partners, and plays each emergency of the runbook in Chromium.
Buttons are found by the names that the runbook gives them. It needs a Traditional Chinese font.
"""

import asyncio
import re
import tempfile
from base64 import b64encode
from contextlib import AsyncExitStack
from pathlib import Path

from playwright.async_api import async_playwright

from gateway.simulator import HttpStandIn
from tests.support.gateway import SOURCE, InProcessGateway, partner, run_command
from tests.support.tools import tool
from tests.support.users import make_user

IMAGES = Path(__file__).parents[2] / "docs/images"
ADAPTERS = {"carrier-a": "cbc-cap", "carrier-b": "cbc-cap", "tv-a": "tv-push", "portal": "webhook"}
CONTACT = "網管中心 02-0000-0000"
SIDE_BY_SIDE = """<!doctype html>
<body style="margin:0;padding:16px;width:max-content;display:flex;gap:20px;background:#fff;
  font:600 19px 'Noto Sans CJK TC',sans-serif">{}</body>"""
PANEL = """<div>{}<img src="data:image/png;base64,{}" style="display:block;height:330px;
  margin-top:8px;border:1px solid #ccd;border-radius:10px"></div>"""


class Stage:
    def __init__(self, gateway, browser, stand_ins):
        self.gateway, self.browser, self.stand_ins = gateway, browser, stand_ins

    async def console(self, name, locale="zh-TW"):
        context = await self.browser.new_context(
            locale=locale, viewport={"width": 1180, "height": 600}, permissions=["notifications"]
        )
        page = await context.new_page()
        await (await make_user(self.gateway, name=name)).log_in(page)
        return page

    async def send(self, hazard, without=None):
        """Send a sample, less the elements that `without` matches. Returns its key."""
        document = (await run_command("sample", hazard)).out
        if without:
            document = re.sub(rf"<({without})>.*?</\1>", "", document, flags=re.S)
        return (await self.gateway.accept(document.encode()))["key"]

    async def open(self, page, path=""):
        await page.goto(f"{self.gateway.url}/console/{path}")


async def press(page, name):
    await page.locator("main a, main button").filter(has_text=name).first.click()
    await page.wait_for_load_state()


async def confirm(page, reason, button):
    await page.get_by_label("理由").fill(reason)
    await press(page, button)


async def shoot(page, name, height):
    for button in await page.get_by_role("button", name=re.compile("知道了|Heard")).all():
        if await button.is_visible():
            await button.click()
    await page.get_by_role("heading", level=1).click()  # Lets the page make sound.
    await page.wait_for_timeout(500)
    clip = {"x": 0, "y": 0, "width": 1180, "height": height}
    await page.screenshot(path=IMAGES / f"{name}.png", full_page=True, clip=clip)


async def one_alert(stage, page, key):
    await stage.open(page, f"alerts/{key}")
    await page.get_by_role("heading", level=1).click()
    await page.set_viewport_size({"width": 900, "height": 640})
    await page.wait_for_timeout(500)
    last = await page.locator("#deliveries").bounding_box()
    console = {"x": 0, "y": 0, "width": 900, "height": last["y"] + last["height"] + 12}
    pictures = {
        "手機 Phone": await page.locator(".previews .phone").first.screenshot(),
        "電視 TV": await crawl(stage),
        "主控台 Console": await page.screenshot(full_page=True, clip=console),
    }
    await page.set_viewport_size({"width": 1180, "height": 600})
    sheet = await stage.browser.new_page(viewport={"width": 1800, "height": 500})
    panels = (PANEL.format(title, b64encode(png).decode()) for title, png in pictures.items())
    await sheet.set_content(SIDE_BY_SIDE.format("".join(panels)))
    await sheet.locator("body").screenshot(path=IMAGES / "one-alert.png")
    await sheet.close()


async def crawl(stage):
    page = await stage.browser.new_page(viewport={"width": 1920, "height": 1080})
    await page.goto(stage.gateway.site_url + "/tv.html")
    # The page is transparent; this colour stands for the programme.
    await page.evaluate("document.documentElement.style.background = '#3d5670'")
    await page.wait_for_timeout(9000)
    picture = await page.screenshot(clip={"x": 130, "y": 380, "width": 1000, "height": 700})
    await page.close()
    return picture


async def play(stage):
    first, second = await stage.console("day-shift"), await stage.console("duty-chief")
    storm = await stage.send("thunderstorm")
    await stage.gateway.settled()
    await one_alert(stage, first, storm)

    await stage.open(first, f"alerts/{storm}/stop")
    await confirm(first, "疑似誤發", "停止")
    await stage.gateway.settled()
    await stage.open(first, f"alerts/{storm}")
    await shoot(first, "zh-TW/stopped", 520)

    await press(first, "更正…")
    await shoot(first, "zh-TW/correction", 645)
    await press(first, "申請核准")
    await stage.open(second)
    await press(second, "審核…")
    await shoot(second, "zh-TW/approval", 705)
    await press(second, "核准並廣播")

    await stage.send("thunderstorm", without="polygon")
    await stage.stand_ins["carrier-b"].down()
    await stage.send("earthquake")
    await asyncio.sleep(3)
    await stage.open(first, "partners/carrier-b")
    await press(first, "測試連線")
    await shoot(first, "zh-TW/carrier-down", 520)
    await stage.open(first)
    await shoot(first, "zh-TW/board", 750)
    await shoot(await stage.console("night-shift", "en"), "console-board", 780)
    await press(first, "放行…")
    await first.get_by_label("廣播區域").fill("臺北市文山區")
    await press(first, "試算")
    await shoot(first, "zh-TW/release", 905)

    await stage.stand_ins["carrier-b"].up()
    await stage.gateway.settled()
    await stage.open(first)
    await press(first, "捨棄…")
    await confirm(first, "雷雨已結束", "捨棄")
    await stage.open(first)
    await press(first, "暫停所有細胞廣播")
    await confirm(first, "來源持續誤發", "暫停")
    await stage.send("earthquake")
    await stage.open(first)
    await shoot(first, "zh-TW/missed", 520)

    await first.context.set_offline(True)
    await first.get_by_text("本頁已停止更新").wait_for()
    await shoot(first, "zh-TW/gateway-down", 320)


async def main():
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stand_ins = {name: await stack.enter_async_context(HttpStandIn()) for name in ADAPTERS}
        partners = [
            partner(name, adapter, stand_ins[name], contact=CONTACT)
            for name, adapter in ADAPTERS.items()
        ]
        source = SOURCE | {"senders": ["sample@cap-gateway.invalid"]}
        gateway = await stack.enter_async_context(
            InProcessGateway(folder, partners, source=[source], retry={})
        )
        playwright = await stack.enter_async_context(async_playwright())
        browser = await playwright.chromium.launch(
            executable_path=tool("chromium", "chromium-browser", "google-chrome"),
            args=["--disable-gpu", "--autoplay-policy=no-user-gesture-required"],
        )
        stack.push_async_callback(browser.close)
        await play(Stage(gateway, browser, stand_ins))


if __name__ == "__main__":
    asyncio.run(main())
