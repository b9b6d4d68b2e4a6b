"""An alert's own times must not delay it."""

import time

from gateway.clock import in_taipei
from tests.support.alerts import cap


async def test_an_alert_that_takes_effect_later_is_sent_now_with_that_time(
    start_gateway, four_partners
):
    stand_ins, tables = four_partners
    gateway, sent = await start_gateway(*tables), time.time()

    await gateway.accept(cap(sent=sent, effective=7200, expires=10800))
    await gateway.settled()

    assert [len(stand_in.accepted) for stand_in in stand_ins.values()] == [1, 1, 1, 1]
    text = stand_ins["mail"].accepted[0].mail.get_body("plain").get_content()
    (start,) = (line for line in text.splitlines() if "From" in line)
    assert f"{in_taipei(sent + 7200):%H:%M}" in start
