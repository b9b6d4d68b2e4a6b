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
