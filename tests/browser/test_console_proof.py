from tests.support.alerts import cap
from tests.support.proof import tampering
from tests.support.users import make_user


async def test_an_auditor_has_the_log_verified_and_is_shown_the_first_bad_entry(
    start_gateway, page, axe, tmp_path
):
    gateway = await start_gateway()
    auditor = await make_user(gateway, "auditor")
    await gateway.accept(cap())
    await gateway.service.checkpoint_signer.checkpoint()
    await auditor.log_in(page, "/console/proof")
    assert "BEGIN PUBLIC KEY" in await page.inner_text("#keys")
    await page.click("main button", timeout=90_000)
    await page.wait_for_selector("main .badge.good")
    assert await axe(page) == []

    with tampering(gateway.database_url) as sql:
        sql("UPDATE audit SET actor = 'someone' WHERE seq = 2")
    await page.click("main button", timeout=90_000)
    await page.wait_for_selector("main .badge.bad")
    assert await page.locator("main dd").first.inner_text() == "2"
    await page.screenshot(path=tmp_path / "proof.png", full_page=True)
