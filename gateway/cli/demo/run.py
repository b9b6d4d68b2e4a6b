"""Sends the demo's alerts, and checks at the partners' end that each arrived as it should."""

import asyncio
import time
from collections import Counter
from typing import NamedTuple

from gateway.cli.demo.output import DemoOutput
from gateway.cli.demo.script import DEMO_ALERTS, DemoAlert
from gateway.cli.demo.setup import DemoSetup
from gateway.cli.sample.alerts import sample_alert
from gateway.errors import UserError
from gateway.simulator import Received
from gateway.simulator.display import gist

PATIENCE = 60
"""Seconds for one alert."""


class _Receipt(NamedTuple):
    identifier: str
    messages: Counter[str]
    """How many the gateway has promised each partner."""


class DemoFailed(UserError):
    def __init__(self, what: str) -> None:
        super().__init__(f"the demo failed: {what}")


async def run_demo(setup: DemoSetup, screen: DemoOutput, *, pause: float) -> None:
    """Send each of the demo's alerts, and check what the partners got.

    Raises DemoFailed. `pause` is the time that a reader gets before each alert.
    """
    receipts = []
    for alert in DEMO_ALERTS:
        screen.alert(alert)
        await asyncio.sleep(pause)
        receipts.append(await _send_and_check(setup, screen, alert))
    screen.gap()
    screen.passed(_check_partners(setup, receipts))
    screen.passed(_check_retries(setup))
    screen.passed(await _check_website(setup, [receipt.identifier for receipt in receipts]))


async def keep_showing(setup: DemoSetup, screen: DemoOutput) -> None:
    while True:
        partner, message = await setup.arrivals.get()
        setup.stand_ins[partner].received.clear()
        screen.arrival(partner, message)


async def _send_and_check(setup: DemoSetup, screen: DemoOutput, alert: DemoAlert) -> _Receipt:
    for partner, times in alert.failures.items():
        stand_in = setup.stand_ins[partner]
        stand_in.script(stand_in.try_later, times=times)
    document, posted = sample_alert(alert.hazard), time.time()
    receipt = await _post(setup, document)
    if unplanned := ", ".join(sorted(alert.reaches - set(receipt.messages))):
        raise DemoFailed(f"the {alert.hazard} alert was not routed to {unplanned}")
    if extra := ", ".join(sorted(set(receipt.messages) - set(alert.reaches))):
        raise DemoFailed(f"the {alert.hazard} alert should not go to {extra}")
    missing = receipt.messages.copy()
    try:
        async with asyncio.timeout(PATIENCE):
            while missing:
                partner, message = await setup.arrivals.get()
                screen.arrival(partner, message, posted)
                if partner not in missing or alert.word not in gist(message):
                    raise DemoFailed(f"{partner} should not have got: {gist(message)}")
                missing -= Counter({partner: message.accepted})
    except TimeoutError:
        raise DemoFailed(f"the {alert.hazard} alert did not reach {', '.join(missing)}") from None
    return receipt


async def _post(setup: DemoSetup, alert: bytes) -> _Receipt:
    headers = {"Authorization": f"Bearer {setup.token}", "Content-Type": "application/cap+xml"}
    url = f"{setup.server.url}/api/v1/alerts"
    async with setup.client.post(url, data=alert, headers=headers) as answer:
        if answer.status != 202:
            raise DemoFailed(f"the gateway answered {answer.status}: {await answer.text()}")
        said = await answer.json()
    return _Receipt(said["identifier"], Counter(row["partner"] for row in said["deliveries"]))


def _check_partners(setup: DemoSetup, receipts: list[_Receipt]) -> str:
    expected = sum((receipt.messages for receipt in receipts), Counter[str]())
    for partner, stand_in in setup.stand_ins.items():
        if len(stand_in.accepted) != expected[partner]:
            got = len(stand_in.accepted)
            raise DemoFailed(f"{partner} took {got} messages, not {expected[partner]}")
    return f"All {expected.total()} messages arrived, each once, and only where they belong."


def _check_retries(setup: DemoSetup) -> str:
    def essence(message: Received) -> tuple[bytes, str | None]:
        return message.body, message.headers.get("Idempotency-Key")

    retries = 0
    for partner, stand_in in setup.stand_ins.items():
        taken = set(map(essence, stand_in.accepted))
        if not taken.issuperset(map(essence, stand_in.received)):
            raise DemoFailed(f"a retry to {partner} differed from its first attempt")
        retries += len(stand_in.received) - len(stand_in.accepted)
    return f"The {retries} retries carried the same bytes and the same idempotency key."


async def _check_website(setup: DemoSetup, identifiers: list[str]) -> str:
    missing = set(identifiers)
    try:
        async with asyncio.timeout(PATIENCE):
            while True:
                async with setup.client.get(f"{setup.server.site_url}/alerts.json") as answer:
                    items = (await answer.json())["items"] if answer.ok else []
                if not (missing := set(identifiers) - {item["identifier"] for item in items}):
                    return f"The public website shows all {len(identifiers)} alerts."
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise DemoFailed(f"the website does not show {', '.join(sorted(missing))}") from None
