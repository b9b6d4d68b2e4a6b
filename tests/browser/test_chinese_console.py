"""An operator who reads only Chinese meets no English sentence on a bad night."""

import os
import re
from urllib.parse import urlsplit

from playwright.async_api import expect

from gateway.server.route_table import ROUTES
from tests.support.alerts import cap
from tests.support.bad_night import bad_night
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import eventually
from tests.support.sentences import english_in
from tests.support.users import make_user

# Bytes as they were sent or received are data, and so is what a closed <details> holds.
VISIBLE_TEXT = """() => {
  document.querySelectorAll("pre, textarea").forEach(element => element.remove());
  return document.title + "\\n" + document.body.innerText;
}"""
NO_PAGES = re.compile(r"/console$|/(static|language|watch|cap|reports|payload|export)\b")


async def test_no_page_shows_an_english_sentence(start_duty, mail_server, new_page):
    duty = await bad_night(start_duty, mail_server)
    gateway, page = duty.gateway, await new_page(locale="zh-TW")
    english, seen, visited = [], [], []

    async def read():
        visited.append(urlsplit(page.url).path)
        if folder := os.environ.get("SCREENSHOTS"):
            await page.screenshot(path=f"{folder}/{len(visited):02}.png", full_page=True)
        seen.append(await page.evaluate(VISIBLE_TEXT))
        english.extend(f"{page.url}: {line}" for line in english_in(seen[-1]))

    await page.goto(f"{gateway.url}/console/login")
    await read()
    await (await make_user(gateway, "admin")).log_in(page)
    received = [*await gateway.audit(kind="refused"), *await gateway.audit(kind="conflict")]
    deliveries = {row.partner: row.id for row in await gateway.deliveries()}
    for path in (
        *("", "alerts", "requests", "deliveries", "audit", "report", "handover", "users"),
        *("account", "account/totp", "users/first", "rehearsal", "pause", "resume"),
        *(f"alerts/{duty.held}{act}" for act in ("", "/stop", "/discard")),
        *(f"alerts/{duty.live}{act}" for act in ("", "/correct")),
        *(f"{act}?alert={duty.held}" for act in ("release", "replay", "undo_stop")),
        f"requests/{duty.request['id']}",
        *(f"received/{entry['seq']}" for entry in received),
        *(f"partners/{name}" for name in ("carrier", "desk", "portal")),
        *(f"deliveries/{number}" for number in deliveries.values()),
        # Wrong forms
        *("deliveries?since=4/5", "audit?county=火星&state=x", "handover?hours=x", "nowhere"),
        *("replay?failed_since=x&partners=tv&submitted=1", "alerts?place=火星", "requests/99"),
    ):
        await page.goto(f"{gateway.url}/console/{path}")
        await read()
    await page.goto(f"{gateway.url}/console/proof")
    await page.locator("main form button").click()
    await expect(page.locator("main .badge")).to_be_visible()
    await read()
    await page.goto(f"{gateway.url}/console/preview")
    await page.fill("textarea", cap(geocodes=["99"], cmam_text="雨" * 700).decode())
    await page.locator("main form button").click()
    await expect(page.locator(".phone")).to_be_visible()
    await read()

    await gateway.reload(partner=[p for p in gateway.keys["partner"] if p["name"] != "portal"])

    async def portal_is_missed():
        return "partner_missing" in (await duty.first.get("/api/v1/board")).text

    await eventually(portal_is_missed)
    for path in ("", "partners/portal/discard"):
        await page.goto(f"{gateway.url}/console/{path}")
        await read()
    month = f"month?partner=tv&month={duty.request['requested_at'][:7]}"
    for report in ("episode?identifier=live", month):  # these are downloads
        answer = await duty.first.get(f"/api/v1/reports/{report}")
        assert answer.status == 200, answer.text
        await page.goto("about:blank")
        await page.set_content(answer.text)
        await read()

    # The public gets a correction in both languages.
    english = [line for line in english if "[Correction]" not in line]
    assert not english, "\n".join(english)
    for words in (
        "連線遭拒，該連接埠沒有服務",
        "HTTP 401（請檢查權杖或密碼），對方回覆「who are you」",
        "1 位遭拒收（gone@example.org：對方回覆「550 simulated refusal」）",
        "<status> 是「Real」",
        "「花蓮」：已略過 1 個無法辨識的地理代碼",
        "沒有年份",
    ):
        assert words in "".join(seen)
    for route in ROUTES:
        if route.method == "GET" and route.path.startswith("/console"):
            pattern = re.sub(r"\{\w+\}", "[^/]+", route.path)
            walked = NO_PAGES.search(route.path) or any(re.fullmatch(pattern, v) for v in visited)
            assert walked, f"add {route.path} to this walk"

    board = (await duty.first.get("/api/v1/board")).text
    assert "connection refused: nothing listens on that port" in board
