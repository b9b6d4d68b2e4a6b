import time
from itertools import pairwise

import pytest
from playwright.async_api import expect

from tests.support.alerts import TAIPEI, cancel, cap
from tests.support.site import HOSTILE

RECORD_POSITIONS = """span => {
    window.positions = [];
    const note = (time) => {
        if (span.isConnected) positions.push([time, span.getBoundingClientRect().x]);
        requestAnimationFrame(note);
    };
    requestAnimationFrame(note);
}"""


@pytest.fixture
async def screen(new_page):
    return await new_page(viewport={"width": 1920, "height": 1080})


async def test_the_ticker_is_clear_until_there_is_a_text_and_keeps_title_safe(
    start_gateway, screen
):
    gateway = await start_gateway()
    await screen.goto(gateway.site_url + "/tv.html?county=花蓮縣")
    empty = await screen.screenshot(omit_background=True)
    await gateway.accept(cap(area="臺北市", polygon=TAIPEI), document := cap(tv_text=HOSTILE))
    await expect(screen.locator(".crawling").first).to_have_text(HOSTILE)
    box = await screen.locator("#ticker").bounding_box()
    assert box["x"] >= 192 and box["x"] + box["width"] <= 1728
    assert box["y"] >= 720 and box["y"] + box["height"] <= 972
    await gateway.accept(cancel(document))
    await expect(screen.locator("#ticker")).to_be_hidden()
    assert await screen.screenshot(omit_background=True) == empty
    await screen.goto("about:blank")
    assert await screen.screenshot(omit_background=True) == empty


async def test_texts_come_and_go_without_a_jump(start_gateway, screen):
    gateway = await start_gateway()
    await gateway.accept(first := cap(tv_text="甲"))
    await screen.goto(gateway.site_url + "/tv.html")
    await gateway.accept(cap(tv_text="乙乙"))
    second = screen.locator(".crawling", has_text="乙乙").first
    await second.evaluate(RECORD_POSITIONS)
    await gateway.accept(cancel(first), cap(tv_text="丙"))
    await expect(screen.locator(".crawling", has_text="甲")).to_have_count(0)
    await expect(screen.locator(".crawling", has_text="丙").first).to_be_attached()
    steps = list(pairwise(await screen.evaluate("positions")))
    assert steps
    for (then, was), (now, x) in steps:
        assert 0 <= was - x <= (now - then) * 0.18 + 0.1


async def test_cut_off_it_expires_text_by_the_gateways_clock_not_its_own(start_gateway, screen):
    gateway = await start_gateway()
    await screen.clock.install(time=time.time() + 86400)
    await gateway.accept(cap(tv_text="短", expires=600), cap(tv_text="長", expires=1200))
    await screen.goto(gateway.site_url + "/tv.html")
    await expect(screen.locator(".crawling", has_text="短").first).to_be_attached()
    await gateway.stop()
    await screen.clock.fast_forward(601_000)
    await expect(screen.locator(".crawling", has_text="短")).to_have_count(0)
    await expect(screen.locator(".crawling", has_text="長").first).to_be_attached()
    await screen.clock.fast_forward(600_000)
    await expect(screen.locator("#ticker")).to_be_hidden()


async def test_grave_texts_come_round_in_30_seconds_and_each_has_its_label(start_gateway, screen):
    gateway = await start_gateway()
    await gateway.accept(
        *(cap(tv_text=f"雷雨{number}" * 20) for number in range(3)),
        cap(tv_text="紅" * 120, severity="Extreme"),
        cap(tv_text="海" * 60, event="海嘯", event_code="tsunami", severity="Moderate"),
    )
    await screen.clock.install()
    await screen.goto(gateway.site_url + "/tv.html")
    await expect(screen.locator(".crawling")).to_have_count(3)
    looks = await screen.locator(".crawling").evaluate_all(
        """spans => spans.map(span => {
            const {content, backgroundColor} = getComputedStyle(span, "::before");
            return [span.getBoundingClientRect().y, content, backgroundColor];
        }).sort((a, b) => a[0] - b[0])"""
    )
    assert looks == [
        [720, '"海嘯 黃色警戒"', "rgb(255, 216, 61)"],
        [804, '"大雷雨 紅色警戒"', "rgb(200, 22, 29)"],
        [888, '"大雷雨 橙色警戒"', "rgb(245, 138, 31)"],
    ]
    await screen.evaluate("document.querySelectorAll('.crawling').forEach(s => s.dataset.old = 1)")
    await screen.clock.run_for(30_000)
    for letter in "紅海":
        assert await screen.locator(".crawling:not([data-old])", has_text=letter).count()
