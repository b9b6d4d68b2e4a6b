"""Chains of shapes that are rare, and in which a stop must still get through."""

from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from tests.support.acts import act, set_paused
from tests.support.alerts import TAIPEI, cancel, cap, info, update
from tests.support.gateway import partner


async def test_a_stop_passes_a_paused_warning_of_its_own_chain(
    start_gateway, http_partner, database
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier), database=database)
    first = cap()
    east, north = update(first), update(first, polygon=TAIPEI)
    for document in (first, east):
        await gateway.accept(document)
        await gateway.settled()

    await act(gateway, set_paused, ALL_CELL_BROADCAST, True)
    await gateway.accept(north, cancel(east, infos=[info(channel="14,0")]))
    await gateway.settled(kind="stop")
    assert ["<msgType>Cancel" in message.text for message in carrier.received[2:]] == [True]

    await act(gateway, set_paused, ALL_CELL_BROADCAST, False)
    assert "25.02,121.52" in (await carrier.wait_for(4))[3].text


async def test_a_public_cancel_reaches_back_through_a_private_update(start_gateway, http_partner):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier))
    first = cap("first")
    private = update(first, scope="Private", addresses="police")
    await gateway.accept(first, private)
    await gateway.settled()
    assert (await gateway.alerts())["first"].state == "live"

    await gateway.accept(cancel(private))
    assert (await gateway.alerts())["first"].state == "cancelled"
    assert "<msgType>Cancel" in (await carrier.wait_for(2))[1].text
