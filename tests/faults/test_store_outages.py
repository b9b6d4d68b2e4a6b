"""The SQLite file is locked, full or gone. `tests.benchmarks.takeover` keeps it so for 10 s."""

import resource

import pytest

from tests.faults.outages import KINDS, survive
from tests.support.gateway import partner


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
async def test_a_store_that_is_locked_full_or_gone_answers_503_and_then_resumes(
    start_process, http_partner
):
    carrier = await http_partner()
    gateway = await start_process(partner("carrier", "cbc-cap", carrier, deadline=120))
    for outage in KINDS:
        carrier.received.clear()
        await survive(outage, gateway, carrier, seconds=0)
