"""Background work that dies starts again, and a person hears of it."""

import asyncio
import sys

import pytest

from gateway.delivery.dispatch.dispatcher import Dispatcher
from gateway.simulator import Status
from tests.support.alerts import cap
from tests.support.gateway import partner


@pytest.mark.parametrize("error", [KeyError("a secret"), asyncio.CancelledError()], ids=repr)
async def test_a_dispatcher_that_dies_goes_on_with_its_retries(
    start_gateway, http_partner, monkeypatch, error
):
    run, errors = Dispatcher.run, [error, error]

    async def dying(self):
        if errors:
            raise errors.pop()
        await run(self)

    monkeypatch.setattr(Dispatcher, "run", dying)
    portal = await http_partner()
    portal.script(Status(503), times=1)
    gateway = await start_gateway(partner("portal", "webhook", portal))
    await gateway.accept(cap())
    await portal.wait_for_accepted(1)
    (raised,) = await gateway.audit(kind="problem_raised", code="task_died")
    assert (raised["subject"], raised["values"]["detail"]) == ("dispatcher", type(error).__name__)


async def test_the_writer_outlives_code_that_exits(start_gateway):
    gateway = await start_gateway()
    with pytest.raises(RuntimeError, match="SystemExit"):
        await gateway.service.store.write(lambda tx: sys.exit())
    await gateway.accept(cap())
