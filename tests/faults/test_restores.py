"""What went out after a backup can still be stopped once that backup is restored."""

import re
import sqlite3
from contextlib import closing

import pytest

from gateway.alerts.cap.reader import read
from gateway.operations.database.backup import make_backup, restore
from gateway.simulator import Status
from tests.support.acts import act_on, release_holds, stop_alert
from tests.support.alerts import cancel, cap, info, update
from tests.support.carriers import on_air, showing, told
from tests.support.gateway import eventually, partner
from tests.support.osmo_cbc import OsmoStandIn
from tests.support.proof import config_of, verified

# More townships, far apart, than a carrier with one shape can take in one broadcast.
SCATTERED = info(polygon=None, geocodes=["1001501", "1001401", "1000201", "1001601", "0902001"])
EITHER_WAY = pytest.mark.parametrize("journal", [True, False], ids=["journal", "new machine"])


@pytest.fixture
async def partners(http_partner):
    return [await http_partner() for _ in range(3)]


@pytest.fixture
def tables(partners):
    carrier, station, portal = partners
    return [
        partner("carrier", "cbc-cap", carrier, max_shapes=1, max_points=40),
        partner("station", "tv-push", station),
        partner("portal", "webhook", portal),
    ]


@pytest.fixture
async def gateway(start_gateway, tables):
    return await start_gateway(*tables)


async def back_up(gateway):
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    file = gateway.config_file.with_name("backup.db")
    await make_backup(config_of(gateway), file, actor="test", clock=gateway.clock)
    return file


async def go_back(gateway, file, *, journal=True):
    await gateway.stop()
    gateway._backend.engine.dispose()
    gateway._backend = None
    if not journal:
        file.with_name("gateway.db.on-air").unlink()
    assert not (await restore(config_of(gateway), file, actor="test", replace=True)).fault
    gateway.clock.ahead += 2
    await gateway.start()


async def send(gateway, *documents):
    for document in documents:
        await gateway.accept(document)
        await gateway.settled()


async def problems(gateway):
    return {entry["code"] for entry in await gateway.audit(kind="problem_raised")}


async def test_a_cancel_names_exactly_what_each_partner_got_since_the_backup(
    start_process, tables, partners, mail_server, tmp_path
):
    (carrier, station, portal), mail, drop = partners, await mail_server(), tmp_path / "drop"
    drop.mkdir()
    more = partner("mail", "email", mail), {"name": "f", "adapter": "tv-drop", "path": str(drop)}
    gateway = await start_process(*tables, *more)
    config, file = config_of(gateway), tmp_path / "backup.db"
    first = cap("first")
    await send(gateway, first)
    await make_backup(config, file, actor="test")
    await send(gateway, update(first, identifier="uncited", infos=[SCATTERED]))
    assert len(on_air(carrier)) > 1 and list(drop.iterdir())
    await gateway.kill()
    gateway._backend.engine.dispose()
    gateway._backend = None
    await restore(config, file, actor="test", replace=True)

    await gateway.start()
    await send(gateway, cancel(first, identifier="lifted"))
    assert (on_air(carrier), showing(station), showing(portal)) == ([], [], [])
    assert not list(drop.iterdir())
    *warnings, stop = (read(received.body).alert for received in carrier.accepted)
    assert {cited.key for cited in stop.references} == {warning.key for warning in warnings}
    assert mail.accepted[-1].mail["In-Reply-To"] and "解除" in mail.accepted[-1].mail["Subject"]
    assert await problems(gateway) == {"database_went_back"}
    assert (await verified(gateway)).fault is None


@EITHER_WAY
async def test_a_cancel_stops_a_split_broadcast_though_its_reference_is_a_second_off(
    gateway, partners, journal
):
    carrier, station, portal = partners
    file, now = await back_up(gateway), int(gateway.clock())
    await send(gateway, cap("lost", sent=now, infos=[SCATTERED, info(cmam_text="另一則警告")]))
    assert len(on_air(carrier)) > 2
    await go_back(gateway, file, journal=journal)
    await send(gateway, cancel(cap("lost", sent=now + 1), sent=now + 1))
    assert (on_air(carrier), showing(station), showing(portal)) == ([], [], [])
    assert ("stopped_blind" in await problems(gateway)) == (not journal)


@EITHER_WAY
async def test_an_update_goes_up_before_the_forgotten_text_comes_down_once(
    gateway, partners, journal
):
    carrier, station, portal = partners
    file, lost = await back_up(gateway), cap("lost")
    await send(gateway, lost)
    await go_back(gateway, file, journal=journal)
    new = update(lost, identifier="new", sent=gateway.clock(), cmam_text="新的警告")
    await send(gateway, new)
    assert (on_air(carrier), showing(station), showing(portal)) == (["新的警告"], ["new"], ["new"])
    await send(gateway, cancel(lost, new, identifier="lifted", sent=gateway.clock()))
    expected = [("Alert", "lost"), ("Alert", "new"), ("Cancel", "new"), ("Cancel", "lifted")]
    assert told(carrier) == expected
    assert len(read(carrier.accepted[-1].body).alert.references) == 1


@EITHER_WAY
async def test_a_hold_that_was_released_after_the_backup_can_be_stopped(gateway, partners, journal):
    await gateway.accept(cap("held", sent=gateway.clock() - 900))
    file = await back_up(gateway)
    await act_on(gateway, release_holds, "held")
    await gateway.settled()
    assert on_air(partners[0])
    await go_back(gateway, file, journal=journal)
    await act_on(gateway, stop_alert, "held")
    await gateway.settled()
    assert not on_air(partners[0])


async def test_an_ibag_carrier_gets_a_cancel_for_the_number_that_it_was_given(
    start_gateway, http_partner
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-ibag", carrier, max_broadcasts=2))
    file, lost = await back_up(gateway), cap("lost")
    await send(gateway, lost)
    await go_back(gateway, file, journal=False)
    await send(gateway, cancel(lost))
    warning, *stops = (received.text for received in carrier.accepted)
    number = re.search(r"IBAG_message_number>(\w+)<", warning)[1]
    assert sum(f"referenced_message_number>{number}<" in stop for stop in stops) == 1


@EITHER_WAY
async def test_an_alert_that_an_operator_had_stopped_does_not_go_back_on_tv(
    gateway, partners, journal
):
    _, station, _ = partners
    station.script(Status(503))
    await gateway.accept(cap("waiting"))
    file, repeated = await back_up(gateway), cap("repeated")
    await gateway.accept(repeated)
    for identifier in ("waiting", "repeated"):
        await act_on(gateway, stop_alert, identifier)
    await gateway.settled()
    await gateway.stop()
    station.recover()
    await go_back(gateway, file, journal=journal)
    await send(gateway, repeated, cap("new", sent=gateway.clock(), tv_text="新的跑馬燈"))
    assert [r.json["identifier"] for r in station.accepted if r.json["action"] == "show"] == ["new"]
    if journal:
        assert (await gateway.site("/tv.txt")).text.split() == ["新的跑馬燈"]
    else:
        kept = await gateway.audit(kind="problem_raised", code="kept_off_tv")
        assert [entry["subject"] for entry in kept] == ["waiting", "repeated"]
    assert (await verified(gateway)).fault is None


async def test_an_alert_that_was_cancelled_after_the_backup_stays_off_the_website(
    gateway, partners
):
    first = cap("first")
    await send(gateway, first)
    file, second = await back_up(gateway), update(first, identifier="second")
    await send(gateway, second, cancel(second))
    letters = len(partners[2].received)
    await go_back(gateway, file)
    await send(gateway, second)
    assert (await gateway.site("/alerts.json")).json["items"] == []
    assert (showing(partners[1]), len(partners[2].received)) == ([], letters)
    assert (await verified(gateway)).fault is None


async def test_a_database_that_goes_back_under_a_running_gateway_repeats_no_serial(
    gateway, partners, tmp_path
):
    serials = []
    with closing(sqlite3.connect(tmp_path / "gateway.db")) as live:
        live.backup(earlier := sqlite3.connect(":memory:"))
        for number in range(4):
            await send(gateway, alert := cap(f"alert-{number}", sent=gateway.clock()))
            serials += [row.serial for row in await gateway.deliveries(partner="carrier")]
            gateway.clock.ahead += 2
            earlier.backup(live)
    await send(gateway, alert)
    assert len(set(serials)) == len(partners[0].accepted) == 4
    (held,) = await gateway.deliveries(partner="carrier")
    assert held.reason == "sent_before_restore"


async def test_osmo_cbc_is_told_to_delete_a_message_that_the_database_has_forgotten(
    start_gateway, cleanup
):
    centre = await cleanup.enter_async_context(OsmoStandIn())
    gateway = await start_gateway(partner("centre", "osmo-cbc", centre, whole_network=True))
    file, lost = await back_up(gateway), cap("lost")
    await send(gateway, lost)
    await go_back(gateway, file)
    assert centre.on_air
    await send(gateway, cancel(lost))
    assert not centre.on_air
