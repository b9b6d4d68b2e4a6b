"""One alert as several broadcasts, extended and then cancelled, as each kind of carrier sees it."""

from lxml import etree

from gateway.simulator import IbagStandIn
from tests.support.alerts import cancel, cap, info, update
from tests.support.carriers import on_air
from tests.support.gateway import partner
from tests.support.osmo_cbc import OsmoStandIn

COASTS = {
    "花蓮請往高處": "23.95,121.55 24.02,121.55 24.02,121.63 23.95,121.63 23.95,121.55",
    "臺東請往高處": "22.72,121.10 22.80,121.10 22.80,121.18 22.72,121.18 22.72,121.10",
}


def coasts(hours):
    expires = hours * 3600
    return [info(cmam_text=text, polygon=ring, expires=expires) for text, ring in COASTS.items()]


def ibag_on_air(centre):
    """The texts that are left, if each reference must name a live message."""
    live = {}
    for message in centre.accepted:
        root = etree.fromstring(message.body)
        if ended := root.findtext("{*}IBAG_referenced_message_number"):
            del live[ended]
        if text := root.findtext(".//{*}IBAG_text_alert_message"):
            live[root.findtext("{*}IBAG_message_number")] = text
    return sorted(live.values())


async def test_each_text_goes_out_is_extended_and_ends(start_gateway, http_partner, cleanup):
    plain = await http_partner()
    ibag, osmo = [await cleanup.enter_async_context(kind()) for kind in (IbagStandIn, OsmoStandIn)]
    gateway = await start_gateway(
        partner("a", "cbc-cap", plain),
        partner("b", "cbc-ibag", ibag),
        partner("c", "osmo-cbc", osmo, whole_network=True, min_airtime=0.1),
    )
    first = cap(infos=coasts(1))
    for document in (first, longer := update(first, infos=coasts(2))):
        await gateway.accept(document)
        await gateway.settled()
        assert on_air(plain) == ibag_on_air(ibag) == sorted(COASTS)
        assert osmo.text() in COASTS
    assert (len(osmo.aired), len(set(osmo.aired))) == (4, 2)  # Phones ring once for each text.
    await gateway.accept(cancel(longer))
    await gateway.settled()
    assert (on_air(plain), ibag_on_air(ibag), osmo.on_air) == ([], [], {})
