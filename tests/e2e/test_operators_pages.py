import re
import time

import pytest
from lxml import html

from gateway.config.templates import BUILT_IN, Templates
from gateway.operations.requests.stored_requests import State
from gateway.simulator import Status
from tests.support import samples
from tests.support.alerts import cancel, cap, stamp
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import SOURCE
from tests.support.users import PASSWORD, make_user

MARKUP = '"><blink id=x>&amp;'


async def crawl(visitor, *starts):
    """Every operators' page that links lead to, by its address."""
    pages, waiting = {}, list(starts)
    ours = r"/console/($|alerts|re(?!port)|pause|preview|partners|handover|undo)"
    while waiting:
        path = waiting.pop()
        if path not in pages and re.match(ours, path) and not path.endswith("/cap"):
            answer = await visitor.request("GET", path)
            assert answer.status == 200, path
            pages[path] = html.fromstring(answer.text)
            waiting += pages[path].xpath("//a/@href")
    return pages


async def test_every_page_opens_and_keeps_an_alerts_words_as_text(start_duty):
    duty = await start_duty(password=PASSWORD, tv={"exercises": True})
    words = dict.fromkeys(("headline", "cmam_text", "tv_text", "area", "description"), MARKUP)
    duty.portal.script(Status(400, text=MARKUP))
    live, over = cap(MARKUP.replace(" ", ""), **words), cap()
    key = await duty.send(over, cancel(over), cap(polygon=None, channel="13,7", **words), live)
    await duty.gateway.post(live.replace(b"Severe", b"Minor"))
    await duty.gateway.post(MARKUP.encode())
    await duty.ask("replays", alert=key, reason=MARKUP)
    await duty.ask("partners/tv/pause", status=200)
    rehearsal = f"/console/rehearsal?partners=tv&day={stamp(time.time())[:10]}"

    pages = await crawl(await duty.second.visit(), "/console/", rehearsal)

    assert len(pages) > 25
    assert [path for path, page in pages.items() if page.xpath("//blink")] == []
    assert MARKUP in pages["/console/"].text_content()
    [frame] = pages[f"/console/alerts/{key}"].xpath("//iframe")
    assert frame.get("sandbox") in ("", "sandbox")
    assert MARKUP in html.fromstring(frame.get("srcdoc")).text_content()

    # No link may lead an auditor to a page that refuses them.
    auditor = await (await make_user(duty.gateway, "auditor")).visit()
    read_only = await crawl(auditor, "/console/")
    assert not any(page.xpath("//main//form[@method='post']") for page in read_only.values())
    assert (await auditor.get(f"/console/alerts/{key}/cap")).body == live


async def test_a_form_that_is_sent_twice_replays_once(start_duty):
    duty = await start_duty(password=PASSWORD)
    key, visitor = await duty.send(cap()), await duty.first.visit()
    page = html.fromstring((await visitor.get("/console/replay", alert=key, partners="tv")).text)
    form = dict(page.forms[-1].form_values()) | {"reason": "lost"}

    first = await visitor.post("/console/replay", **form)
    await duty.gateway.settled()
    await duty.gateway.pass_time(120)
    second = await visitor.post("/console/replay", **form)

    assert first.headers["Location"] == second.headers["Location"]
    assert len(duty.tv.accepted) == 2
    assert "Replay · lost" in (await visitor.get("/console/audit", kind="requested")).text


async def test_a_dry_run_without_a_partner_asks_for_one(start_duty):
    duty = await start_duty(password=PASSWORD)
    key, visitor = await duty.send(cap()), await duty.first.visit()
    blank = html.fromstring((await visitor.get("/console/replay", alert=key)).text)
    form, [button] = blank.forms[-1], blank.forms[-1].xpath(".//button")
    pressed = dict(form.form_values()) | {button.get("name"): button.get("value")}

    assert "Tick at least one" not in blank.text_content()
    assert "Tick at least one" in (await visitor.get("/console/replay", **pressed)).text
    chosen = await visitor.get("/console/replay", **pressed, partners="tv")
    assert "Send 1 now" in chosen.text


async def test_real_alerts_have_their_pages_and_can_be_rehearsed(start_duty):
    names = samples.sample_names("**/cwa-*.cap", "**/cwa-*.xml")[::4]
    if not names:
        pytest.skip("the samples are not at hand")
    duty = await start_duty(
        password=PASSWORD, portal={"exercises": True}, source=[SOURCE | {"senders": ["*"]}]
    )
    visitor = await duty.first.visit()
    for name in names:
        key = (await duty.gateway.post(samples.sample(name))).json["key"]
        assert "Timeline" in (await visitor.get(f"/console/alerts/{key}")).text, name
        foreseen = await duty.ask("rehearsals", alert=key, dry_run=True, status=200)
        assert len(foreseen["steps"]) == 1, name


def test_every_word_that_a_page_asks_for_is_there_in_both_languages():
    words = Templates().words("console/operators.toml")
    asked = {f"request.state.{state}" for state in State if state is not State.DRY_RUN}
    for template in (BUILT_IN / "console").glob("*.html"):
        if 'w = say("console/operators.toml")' in (text := template.read_text("utf-8")):
            asked |= set(re.findall(r"\bw\.((?:\w+\.)*?\w+)(?:\.format|[ ,)\]])", text))
    for path in asked - {"kind", "request.means", "hazard", "handover.problem"}:
        found = words
        for key in path.split("."):
            found = found[key]
        assert set(found) == {"zh", "en"}, path
