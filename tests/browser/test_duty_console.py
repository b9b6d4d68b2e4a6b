from playwright.async_api import expect

from tests.support.alerts import cap
from tests.support.duty import duty_fixture, parameter  # noqa: F401
from tests.support.gateway import eventually
from tests.support.users import PASSWORD

COUNT_SOUNDS_AND_NOTIFICATIONS = """
window.beeps = 0;
window.notified = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function () { window.beeps++; start.call(this); };
window.Notification = class extends Notification {
  constructor(title, options) { super(title, options); window.notified.push(options.body); }
};
"""


async def test_one_operator_corrects_and_the_other_is_woken_to_approve(start_duty, new_page, axe):
    duty = await start_duty(password=PASSWORD)
    key = await duty.send(cap())
    first = await new_page(locale="zh-TW")
    second = await new_page(locale="zh-TW", permissions=["notifications"])
    await second.add_init_script(COUNT_SOUNDS_AND_NOTIFICATIONS)
    await duty.first.log_in(first, f"/console/alerts/{key}")
    assert await axe(first) == []
    await duty.second.log_in(second, "/console/handover")
    await second.get_by_role("heading", level=1).click()

    await first.get_by_role("link", name="更正…").click()
    await expect(first.locator(".area")).to_contain_text("位居民")
    await first.get_by_label("更正內容").fill("誤" * 50)
    await expect(first.locator("#wording")).to_contain_text("50 字 · 2 頁")
    assert await axe(first) == []
    await first.get_by_role("button", name="申請核准").click()

    await expect(second.locator("[aria-live]")).to_contain_text("等待核准：更正")
    beeps = await second.evaluate("beeps")
    await expect(second.locator("#watch-alarms")).to_contain_text("花蓮縣")
    assert await axe(second) == []

    async def sounds_again():
        return await second.evaluate("beeps") > beeps

    await eventually(sounds_again)
    assert len(await second.evaluate("notified")) == 1
    await expect(first.locator("#watch-alarms li")).to_have_count(0)
    await second.get_by_role("button", name="知道了").click()
    await expect(second.locator("[aria-live]")).to_be_empty()

    await second.get_by_role("link", name="總覽").click()
    await second.get_by_role("link", name="審核").click()
    await expect(second.locator("svg.map")).to_be_visible()
    await second.get_by_role("button", name="核准並廣播").click()
    await expect(first.get_by_text("已送達")).to_have_count(3)
    [correction] = (text for text in await duty.broadcasts() if "誤誤" in text)
    assert parameter(correction, "CMAMtext") == "誤" * 50
