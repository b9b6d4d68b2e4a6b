import asyncio

from gateway.store import right_of_way
from gateway.store.right_of_way import RightOfWay
from tests.support.alerts import cap


async def turns():
    for _ in range(5):
        await asyncio.sleep(0)


async def test_others_wait_until_the_last_alert_has_passed(monkeypatch):
    monkeypatch.setattr(right_of_way, "LONGEST_WAIT", 60)
    way = RightOfWay()
    with way.taken():
        with way.taken():
            reader = asyncio.create_task(way.give())
            await turns()
        await turns()
        assert not reader.done()
    await turns()
    assert reader.done()


def test_a_loop_on_a_thread_stands_still_once_and_loses_no_item(monkeypatch):
    way, seen = RightOfWay(), []
    monkeypatch.setattr(right_of_way.time, "sleep", lambda seconds: seen.append("wait"))
    items = way.giving("abcd")
    seen += [next(items), next(items)]
    with way.taken():
        for item in items:
            seen.append(item)
    assert seen == ["a", "b", "wait", "c", "d"]


async def test_the_website_answers_even_while_alerts_never_let_go(start_gateway):
    gateway = await start_gateway()
    await gateway.accept(cap("shown"))
    with gateway.service.store.right_of_way.taken():
        page = await gateway.site("/alerts.json")
    assert [alert["identifier"] for alert in page.json["items"]] == ["shown"]
