"""An auditor's and an admin's work in Chromium."""

import csv

import pytest
from playwright.async_api import expect

from gateway.simulator import Status
from tests.support.alerts import CMAM_TEXT, cap
from tests.support.gateway import partner
from tests.support.users import PASSWORD, make_user


@pytest.fixture
async def carriers(http_partner):
    return {name: await http_partner() for name in ("carrier-a", "carrier-b", "carrier-c")}


@pytest.fixture
async def gateway(start_gateway, carriers):
    """After one storm: carrier B needed a retry, and carrier C refused it."""
    gateway = await start_gateway(*(partner(name, "cbc-cap", at) for name, at in carriers.items()))
    carriers["carrier-b"].script(Status(503), times=1)
    carriers["carrier-c"].script(Status(400, text="unknown sender"))
    await gateway.accept(cap("storm-1"))
    await gateway.settled()
    return gateway


async def test_an_auditor_proves_a_delivery_without_javascript(gateway, carriers, new_page):
    auditor = await make_user(gateway, "auditor")
    page = await new_page(locale="zh-TW", java_script_enabled=False)
    await auditor.log_in(page, "/console/deliveries")
    await expect(page.locator("tbody tr")).to_have_count(3)
    await expect(page.get_by_role("link", name="使用者")).to_have_count(0)

    await page.get_by_label("縣市").select_option(label="花蓮縣")
    await page.get_by_label("介接單位").fill("carrier-b")
    await page.get_by_role("button", name="查詢").click()
    await expect(page.locator("tbody tr")).to_have_count(1)
    shared = page.url
    assert shared.endswith("/console/deliveries?county=10015&partner=carrier-b")

    async with page.expect_download() as download:
        await page.get_by_role("link", name="匯出 CSV").click()
    saved = (await (await download.value).path()).read_text("utf-8-sig")
    [row] = csv.DictReader(saved.splitlines())
    assert (row["partner"], row["attempts"], row["event"]) == ("carrier-b", "2", "雷雨")

    await page.get_by_role("link", name="已送達").click()
    await expect(page.get_by_role("status")).to_contain_text("carrier-b 已收到")
    await expect(page.locator("pre")).to_contain_text(CMAM_TEXT)
    async with page.expect_download() as download:
        await page.get_by_role("link", name="下載原始位元組").click()
    body = (await (await download.value).path()).read_bytes()
    assert body == carriers["carrier-b"].accepted[-1].body

    await page.get_by_role("link", name="English").click()
    await expect(page.get_by_role("status")).to_contain_text("Yes, carrier-b got it")
    await page.get_by_role("link", name="Report", exact=True).click()
    await page.get_by_role("row", name="carrier-c").get_by_role("link").click()
    await expect(page.locator("tbody tr")).to_contain_text("unknown sender")

    await page.get_by_role("button", name="Log out").click()
    await auditor.log_in(page, shared.removeprefix(gateway.url))
    assert page.url == shared
    await page.goto(gateway.url + "/console/audit?actor=auditor")
    await expect(page.locator("tbody td:nth-child(3)")).to_have_text(
        ["Log-in", "Log-out", "Export", "Log-in"]
    )


async def test_an_admin_adds_a_user_who_logs_in_and_is_then_shut_out(start_gateway, new_page):
    gateway = await start_gateway()
    page, theirs = await new_page(locale="en"), await new_page(locale="en")
    await (await make_user(gateway, "admin")).log_in(page, "/console/users")
    await page.get_by_label("Name").fill("夜班")
    await page.get_by_label("Role").select_option("operator")
    await page.get_by_role("button", name="Add a user").click()
    password, token = [await page.inner_text(secret) for secret in ("#password", "#token")]

    await theirs.goto(gateway.url + "/console/account")
    await theirs.get_by_label("Name").fill("夜班")
    for typed in ("not the password", password):
        await theirs.get_by_label("Password").fill(typed)
        await theirs.get_by_role("button", name="Log in").click()
    await theirs.get_by_label("Current password").fill(password)
    for field in await theirs.get_by_label("New password").all():
        await field.fill(PASSWORD)
    await theirs.get_by_role("button", name="Change the password").click()
    await expect(theirs.get_by_role("status")).to_contain_text("The password is changed")

    page.once("dialog", lambda dialog: dialog.dismiss())
    await page.get_by_role("button", name="Revoke").click()
    assert (await gateway.request("GET", "/api/v1/me", token=token)).status == 200
    page.on("dialog", lambda dialog: dialog.accept())
    await page.get_by_role("button", name="Revoke").click()
    await expect(page.get_by_text("There are no tokens.")).to_be_visible()
    assert (await gateway.request("GET", "/api/v1/me", token=token)).status == 401
    await page.get_by_role("button", name="Disable").click()
    await expect(page.get_by_role("heading", level=1)).to_contain_text("Disabled")
    await theirs.reload()
    await expect(theirs.get_by_role("heading", level=1)).to_have_text("Log in")


@pytest.mark.parametrize(
    ("locale", "scheme", "width"), [("zh-TW", "light", 1366), ("en", "dark", 375)]
)
async def test_every_page_is_accessible_and_fits(gateway, new_page, axe, locale, scheme, width):
    page = await new_page(
        locale=locale, color_scheme=scheme, viewport={"width": width, "height": 800}
    )
    await (await make_user(gateway, "admin")).log_in(page, "/console/account")
    [failed] = await gateway.deliveries(state="failed")
    for path in (
        *("login", "deliveries", f"deliveries/{failed.id}", "audit", "audit?since=soon"),
        *("report", "users", "account"),
    ):
        await page.goto(f"{gateway.url}/console/{path}")
        assert await axe(page) == [], path
        assert await page.evaluate("document.documentElement.scrollWidth") <= width, path
