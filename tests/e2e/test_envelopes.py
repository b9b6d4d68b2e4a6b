from tests.support.alerts import cap, field, moved_to_now
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.envelopes import edxl
from tests.support.feeds import feed_server, until_recorded
from tests.support.gateway import SOURCE
from tests.support.samples import shared


async def assert_sent_to_nobody(duty, *alerts):
    """Neither on arrival, nor by a replay after a restart, which reads the stored bytes."""
    gateway = duty.gateway
    await gateway.stop()
    await gateway.start()
    for alert in alerts:
        await duty.ask("replays", alert, status=409)
        stored = (await gateway.alerts())[field(alert, "identifier")]
        assert (stored.status, stored.state) == ("Test", "recorded")
        assert (await gateway.site(f"/alerts/{stored.key}.cap")).status == 404
    assert await gateway.deliveries() == []


async def test_an_actual_alert_in_a_test_envelope_reaches_nobody(start_duty):
    duty, alert = await start_duty(), cap()
    await duty.gateway.accept(edxl(alert, status="Test"))
    await assert_sent_to_nobody(duty, alert)


async def test_a_replay_of_an_exercise_envelope_is_an_exercise_too(start_duty):
    duty = await start_duty(portal={"exercises": True}, operations={"second_approval": False})
    alert = cap()
    await duty.send(edxl(alert, status="Exercise"))
    await duty.ask("replays", alert)
    messages = await duty.portal.wait_for_accepted(2)
    assert all("演習" in message.text for message in messages)
    assert [row.partner for row in await duty.gateway.deliveries()] == ["portal"] * 2


async def test_the_shared_test_envelope_reaches_nobody(start_duty):
    duty, alert = await start_duty(), moved_to_now(shared("cases/test-envelope.cap").read_bytes())
    await duty.gateway.accept(alert)
    await assert_sent_to_nobody(duty, alert)


async def test_no_alert_of_a_test_list_in_a_feed_reaches_anybody(start_duty, cleanup):
    server, alerts = await cleanup.enter_async_context(feed_server()), [cap("a"), cap("b")]
    server.pages["/list"] = edxl(*alerts, status="Test")
    feed = {"name": "relay", "kind": "feed", "url": f"{server.url}/list", "senders": ["*"]}
    duty = await start_duty(source=[SOURCE, feed])
    await until_recorded(duty.gateway, "a", "b")
    await assert_sent_to_nobody(duty, *alerts)
