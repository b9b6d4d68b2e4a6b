import asyncio

from gateway.store import gate
from gateway.store.gate import Gate
from tests.support.alerts import cap


async def test_a_reader_goes_on_only_when_the_last_alert_has_passed(monkeypatch):
    monkeypatch.setattr(gate, "LONGEST_WAIT", 60)
    way, seen = Gate(), []
    with way.taken():
        with way.taken():
            reader = asyncio.create_task(asyncio.to_thread(seen.extend, way.giving("abc")))
            await asyncio.sleep(0.02)
        await asyncio.sleep(0.02)
        assert seen == []
    await reader
    assert seen == ["a", "b", "c"]


async def test_the_website_answers_even_while_alerts_never_let_go(start_gateway):
    gateway = await start_gateway()
    await gateway.accept(cap("shown"))
    with gateway.service.store.reader_gate.taken():
        page = await gateway.site("/alerts.json")
    assert [alert["identifier"] for alert in page.json["items"]] == ["shown"]
