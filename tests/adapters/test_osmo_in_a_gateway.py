"""osmo-cbc with the gateway's own memory, retries and expiry."""

import pytest

from tests.support.alerts import cancel, cap, update
from tests.support.gateway import eventually, partner
from tests.support.osmo_cbc import OsmoStandIn


@pytest.fixture
async def centre(cleanup):
    return await cleanup.enter_async_context(OsmoStandIn())


@pytest.fixture
async def gateway(start_gateway, centre):
    return await start_gateway(
        partner("lab", "osmo-cbc", centre, whole_network=True, min_airtime=0.2)
    )


async def test_an_update_takes_over_and_is_deleted_at_expiry_after_a_restart(gateway, centre):
    first = cap(cmam_text="大雨")
    for document in (first, update(first, cmam_text="豪雨")):
        await gateway.accept(document)
        await gateway.settled()
    assert centre.text() == "豪雨"
    assert len(set(centre.aired)) == 2
    await gateway.stop()
    await gateway.start()
    await gateway.pass_time(3700)
    await eventually(lambda: not centre.on_air)


async def test_a_displacement_is_audited_and_each_cancel_ends_only_its_own(gateway, centre):
    first, second = cap("storm-1", cmam_text="花蓮"), cap("storm-2", cmam_text="臺東")
    for document in (first, second, cancel(first)):
        await gateway.accept(document)
        await gateway.settled()
    assert centre.text() == "臺東"
    assert "'displaced': 'storm-1'" in str(await gateway.audit())
    await gateway.accept(cancel(second))
    await gateway.settled()
    assert centre.on_air == {}
