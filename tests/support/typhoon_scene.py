"""A typhoon. One carrier is down through three of four bulletins; a fifth is held for 42 s."""

from gateway.simulator import Accept, Status
from tests.support.acts import act_on, release_holds
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import eventually, partner

BETWEEN_BULLETINS = 600
HOLD = 42
TARGET = {"availability": 99.9, "missed": 0, "latency": 5}


def bulletin(number, **changes):
    return {
        "identifier": f"typhoon-{number}",
        "event": "颱風",
        "event_code": "typhoon",
        "headline": "海上陸上颱風警報",
        "description": f"[警報報數]\n{number}\n[命名與位置]\n中度颱風 範例（國際命名 SAM-PLE）",
        "cmam_text": f"[颱風警報]第{number}報：暴風圈即將進入花蓮，請留在室內。氣象署",
        "tv_text": f"颱風警報第{number}報：花蓮請嚴防強風豪雨。",
    } | changes


async def tried(gateway, **wanted):
    """Wait until such a delivery has had an answer."""

    async def answered():
        return any(row.reply for row in await gateway.deliveries(**wanted))

    await eventually(answered)


async def typhoon_scene(start_gateway, http_partner, **keys):
    healthy, down, station = [await http_partner() for _ in range(3)]
    gateway = await start_gateway(
        partner("carrier-a", "cbc-cap", healthy, service_target=TARGET),
        partner("carrier-b", "cbc-cap", down, service_target=TARGET),
        partner("tv-one", "tv-push", station),
        **keys,
    )
    down.script(Status(503))
    sent = []
    for number in (1, 2, 3, 4):
        own = bulletin(number, sent=gateway.clock())
        sent.append(update(*sent, **own) if sent else cap(**own))
        await gateway.accept(sent[-1])
        await tried(gateway, partner="carrier-b", identifier=own["identifier"])
        await gateway.settled(partner="carrier-a")
        await gateway.settled(partner="tv-one")
        if number < 4:
            await gateway.pass_time(BETWEEN_BULLETINS)
    down.script(Accept())
    await gateway.settled()

    # Its sub-code is unknown, so it is held.
    fifth = bulletin(5, sent=gateway.clock(), channel="13,139999 14,0")
    await gateway.accept(update(*sent, **fifth))
    await gateway.settled()
    await gateway.pass_time(HOLD)
    await act_on(gateway, release_holds, "typhoon-5")
    await gateway.settled()
    await gateway.pass_time(BETWEEN_BULLETINS)
    await gateway.accept(cancel(*sent, identifier="lifting", sent=gateway.clock()))
    await gateway.settled()
    return gateway
