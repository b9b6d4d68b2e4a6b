"""Lanes, retries and deadlines."""

from gateway.simulator import Stall, Status
from tests.support.alerts import cap
from tests.support.carriers import told
from tests.support.gateway import eventually, partner


async def test_a_permanent_refusal_ends_at_once_with_the_partners_reply(start, http_partner):
    carrier = await http_partner()
    carrier.script(Status(422, text="unknown cell"))
    gateway = await start(partner("carrier", "cbc-cap", carrier))

    await gateway.accept(cap())
    await gateway.settled()

    (delivery,) = await gateway.deliveries()
    assert (delivery.state, delivery.reason, delivery.attempts) == ("failed", "rejected", 1)
    assert "unknown cell" in delivery.reply


async def test_retry_after_is_stored_and_outlives_a_restart(start, http_partner):
    carrier = await http_partner()
    carrier.script(Status(429, retry_after=120), times=1)
    gateway = await start(partner("carrier", "cbc-cap", carrier))
    await gateway.accept(cap())
    await eventually(lambda: gateway.audit(kind="attempt"))

    await gateway.stop()
    await gateway.start()
    (waiting,) = await gateway.deliveries(state="pending", attempts=1)
    assert waiting.due >= waiting.created_at + 120
    await gateway.pass_time(121)
    await gateway.settled()

    first, second = carrier.received
    assert (first.body, first.headers["Idempotency-Key"]) == (
        second.body,
        second.headers["Idempotency-Key"],
    )


async def test_retries_end_when_the_alert_expires_or_after_the_default(start, http_partner):
    carrier = await http_partner()
    await carrier.down()
    gateway = await start(partner("carrier", "cbc-cap", carrier))
    await gateway.accept(cap("short", expires=60), cap("open-ended", expires=None))

    await gateway.pass_time(6 * 3600 - 60)
    await gateway.settled(identifier="short")
    assert [row.state for row in await gateway.deliveries()] == ["expired", "pending"]
    await gateway.pass_time(61)
    await gateway.settled()
    assert [row.state for row in await gateway.deliveries()] == ["expired", "expired"]


async def test_an_attempt_past_its_deadline_has_an_unknown_outcome(start, http_partner):
    carrier = await http_partner()
    carrier.script(Stall(), times=1)
    gateway = await start(partner("carrier", "cbc-cap", carrier, deadline=0.5))

    await gateway.accept(cap())
    await gateway.settled()

    outcomes = [entry["outcome"] for entry in await gateway.audit(kind="attempt")]
    assert (outcomes[0], outcomes[-1]) == ("unknown", "delivered")


async def test_an_alert_does_not_wait_for_the_retries_of_an_unrelated_one(start, http_partner):
    carrier = await http_partner()
    carrier.script(Status(503, retry_after=120), times=1)
    gateway = await start(partner("carrier", "cbc-cap", carrier, concurrency=1))
    await gateway.accept(cap("stuck"))
    await carrier.wait_for(1)

    await gateway.accept(cap("next"))
    await gateway.settled(identifier="next")

    assert told(carrier) == [("Alert", "next")]


async def test_the_most_urgent_go_first_and_extreme_passes_a_hung_lane(start, http_partner):
    carrier = await http_partner()
    carrier.script(Stall(), times=1)
    gateway = await start(partner("carrier", "cbc-cap", carrier, concurrency=1, deadline=60))
    await gateway.accept(cap("hung", severity="Minor"))
    await carrier.wait_for(1)

    await gateway.accept(*(cap(s, severity=s) for s in ("Minor", "Moderate", "Severe", "Extreme")))
    await gateway.settled(identifier="Extreme")
    carrier.release()
    await gateway.settled()

    order = [identifier for _, identifier in told(carrier)]
    assert order == ["hung", "Extreme", "Severe", "Moderate", "Minor"]


async def test_phones_are_sent_to_first_wherever_the_carrier_stands_in_the_config(
    start_gateway, http_partner
):
    everyone = await http_partner()
    hooks = [partner(f"hook-{n}", "webhook", everyone) for n in range(6)]
    gateway = await start_gateway(*hooks, partner("carrier", "cbc-cap", everyone))

    await gateway.accept(cap())
    await gateway.settled()

    is_broadcast = [b"<alert" in received.body[:100] for received in everyone.accepted]
    assert is_broadcast == [True] + [False] * 6


async def test_a_backlog_larger_than_the_lane_drains_completely(start, http_partner):
    hook = await http_partner()
    await hook.down()
    gateway = await start(partner("hook", "webhook", hook, concurrency=3))
    await gateway.accept(*(cap() for _ in range(40)))

    await hook.up()
    await gateway.settled()

    assert len({received.headers["Idempotency-Key"] for received in hook.accepted}) == 40
    assert len(hook.accepted) == 40


async def test_bytes_made_for_one_adapter_are_not_sent_through_another(start, http_partner):
    receiver = await http_partner()
    receiver.script(Status(503, retry_after=60), times=1)
    gateway = await start(partner("one", "webhook", receiver))
    await gateway.accept(cap())
    await eventually(lambda: gateway.audit(kind="attempt"))

    await gateway.reload(partner=[partner("one", "cbc-cap", receiver)])
    await gateway.pass_time(61)
    await gateway.settled()

    assert [(row.state, row.reason) for row in await gateway.deliveries()] == [
        ("failed", "partner_removed")
    ]
    assert len(receiver.received) == 1


async def test_a_link_test_is_audited_when_its_result_changes(start, http_partner):
    carrier = await http_partner()
    gateway = await start(partner("carrier", "cbc-cap", carrier, probe_interval=0.05))
    await carrier.wait_for(3)

    await carrier.down()
    await eventually(lambda: gateway.audit(kind="link", up=False))

    assert [entry["up"] for entry in await gateway.audit(kind="link")] == [True, False]
