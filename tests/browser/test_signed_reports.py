"""An auditor fetches both signed reports from the console, and reads them with no network."""

import pytest

from gateway.audit.proof.key_files import read_public_keys
from gateway.audit.proof.signed_report import verify_report
from tests.support.typhoon_scene import typhoon_scene
from tests.support.users import make_user

A4_TEXT_PIXELS = 688


@pytest.mark.parametrize("language", ["zh", "en"])
async def test_both_reports_download_verify_and_fit_on_a4(
    language, start_gateway, http_partner, new_page, axe, tmp_path
):
    gateway = await typhoon_scene(start_gateway, http_partner)
    page = await new_page(locale=language)
    await (await make_user(gateway, "auditor")).log_in(page, "/console/report")
    assert await page.locator("td .badge.bad").all_inner_texts() == ["3"]
    assert await axe(page) == []
    await page.fill("[action$=episode] [name=identifier]", "typhoon-2")
    await page.select_option("[action$=month] [name=partner]", "carrier-b")
    paper = await new_page(viewport={"width": A4_TEXT_PIXELS, "height": 1000})
    await paper.emulate_media(media="print")
    for kind in ("episode", "month"):
        async with page.expect_download() as download:
            await page.click(f"[action$={kind}] button")
        await (await download.value).save_as(file := tmp_path / f"{kind}.html")
        seal = verify_report(file.read_bytes(), read_public_keys(tmp_path / "audit.pub"))
        assert (seal.subject.split()[0], seal.author) == (kind, "auditor")
        await paper.goto(file.as_uri())
        assert (await paper.get_attribute("html", "lang")).startswith(language)
        assert await paper.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_PIXELS
        assert await axe(paper) == []
