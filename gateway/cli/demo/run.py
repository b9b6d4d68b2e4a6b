"""Sends the demo's alerts, and checks at the partners' end that each arrived as it should."""

import asyncio
import time
from collections import Counter
from typing import NamedTuple

from gateway.cli.demo.output import DemoOutput
from gateway.cli.demo.script import SCENES, Scene
from gateway.cli.demo.setup import DemoSetup
from gateway.cli.sample.alerts import sample_alert
from gateway.errors import UserError
from gateway.simulator import Received
from gateway.simulator.display import gist

PATIENCE = 60
"""Seconds for one scene."""


class _Receipt(NamedTuple):
    identifier: str
    messages: Counter[str]
    """How many the gateway has promised each partner."""


class DemoFailed(UserError):
    def __init__(self, what: str) -> None:
        super().__init__(f"the demo failed: {what}")


async def play(stage: DemoSetup, screen: DemoOutput, *, pause: float) -> None:
    """Raises DemoFailed. `pause` is the time that a reader gets before each alert."""
    receipts = []
    for scene in SCENES:
        screen.scene(scene)
        await asyncio.sleep(pause)
        receipts.append(await _play_scene(stage, screen, scene))
    screen.gap()
    screen.passed(_check_partners(stage, receipts))
    screen.passed(_check_retries(stage))
    screen.passed(await _check_website(stage, [receipt.identifier for receipt in receipts]))


async def keep_showing(stage: DemoSetup, screen: DemoOutput) -> None:
    while True:
        partner, message = await stage.arrivals.get()
        stage.stand_ins[partner].received.clear()
        screen.arrival(partner, message)


async def _play_scene(stage: DemoSetup, screen: DemoOutput, scene: Scene) -> _Receipt:
    for partner, times in scene.failures.items():
        stand_in = stage.stand_ins[partner]
        stand_in.script(stand_in.try_later, times=times)
    alert, posted = sample_alert(scene.hazard), time.time()
    receipt = await _post(stage, alert)
    if unplanned := ", ".join(sorted(scene.reaches - set(receipt.messages))):
        raise DemoFailed(f"the {scene.hazard} alert was not routed to {unplanned}")
    if extra := ", ".join(sorted(set(receipt.messages) - set(scene.reaches))):
        raise DemoFailed(f"the {scene.hazard} alert should not go to {extra}")
    missing = receipt.messages.copy()
    try:
        async with asyncio.timeout(PATIENCE):
            while missing:
                partner, message = await stage.arrivals.get()
                screen.arrival(partner, message, posted)
                if partner not in missing or scene.word not in gist(message):
                    raise DemoFailed(f"{partner} should not have got: {gist(message)}")
                missing -= Counter({partner: message.accepted})
    except TimeoutError:
        raise DemoFailed(f"the {scene.hazard} alert did not reach {', '.join(missing)}") from None
    return receipt


async def _post(stage: DemoSetup, alert: bytes) -> _Receipt:
    headers = {"Authorization": f"Bearer {stage.token}", "Content-Type": "application/cap+xml"}
    url = f"{stage.server.url}/api/v1/alerts"
    async with stage.client.post(url, data=alert, headers=headers) as answer:
        if answer.status != 202:
            raise DemoFailed(f"the gateway answered {answer.status}: {await answer.text()}")
        said = await answer.json()
    return _Receipt(said["identifier"], Counter(row["partner"] for row in said["deliveries"]))


def _check_partners(stage: DemoSetup, receipts: list[_Receipt]) -> str:
    expected = sum((receipt.messages for receipt in receipts), Counter[str]())
    for partner, stand_in in stage.stand_ins.items():
        if len(stand_in.accepted) != expected[partner]:
            got = len(stand_in.accepted)
            raise DemoFailed(f"{partner} took {got} messages, not {expected[partner]}")
    return f"All {expected.total()} messages arrived, each once, and only where they belong."


def _check_retries(stage: DemoSetup) -> str:
    def essence(message: Received) -> tuple[bytes, str | None]:
        return message.body, message.headers.get("Idempotency-Key")

    retries = 0
    for partner, stand_in in stage.stand_ins.items():
        taken = set(map(essence, stand_in.accepted))
        if not taken.issuperset(map(essence, stand_in.received)):
            raise DemoFailed(f"a retry to {partner} differed from its first attempt")
        retries += len(stand_in.received) - len(stand_in.accepted)
    return f"The {retries} retries carried the same bytes and the same idempotency key."


async def _check_website(stage: DemoSetup, identifiers: list[str]) -> str:
    missing = set(identifiers)
    try:
        async with asyncio.timeout(PATIENCE):
            while True:
                async with stage.client.get(f"{stage.server.site_url}/alerts.json") as answer:
                    items = (await answer.json())["items"] if answer.ok else []
                if not (missing := set(identifiers) - {item["identifier"] for item in items}):
                    return f"The public website shows all {len(identifiers)} alerts."
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise DemoFailed(f"the website does not show {', '.join(sorted(missing))}") from None
