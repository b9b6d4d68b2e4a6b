"""A gateway with findings, refusals, a conflict, a hold, and partners that fail in four ways."""

from gateway.simulator import Status
from tests.support.alerts import area_element, cap
from tests.support.gateway import eventually, partner
from tests.support.users import PASSWORD


async def bad_night(start_duty, mail_server):
    mail = await mail_server()
    mail.refuse["gone@example.org"] = 550
    duty = await start_duty(
        partner("desk", "email", mail, to=["desk@example.org", "gone@example.org"]),
        partner("county", "email", mail, to=["gone@example.org"]),
        password=PASSWORD,
        retry={"first_wait": 60, "longest_wait": 60},
    )
    await duty.carrier.down()
    duty.tv.script(Status(400, text="no such station"))
    duty.portal.script(Status(401, text="who are you"))
    gateway, now = duty.gateway, duty.gateway.clock()
    areas = [area_element("花蓮", ["1001501", "99"]), area_element("某處", polygon="1,2 1,2 1,2")]
    held = cap("held", channel="13,139999 14,0", areas=areas, web="x", severity="severe")
    duty.held = (await gateway.accept(held))["key"]
    duty.live = (await gateway.accept(cap("live", sent=now)))["key"]
    assert (await gateway.post(cap("live", sent=now, headline="另一則"))).status == 409
    assert (await gateway.post(cap(status="Real"))).status == 422
    assert (await gateway.post(b"<alert>")).status == 400

    async def each_was_tried():
        return len({entry["partner"] for entry in await gateway.audit(kind="attempt")}) == 5

    await eventually(each_was_tried)
    duty.request = await duty.ask("holds/release", held, reason="已電話確認", message_id=911)
    return duty
