"""What the stream carries, and what a reader can recover."""

import asyncio
import time
from collections import OrderedDict
from functools import partial
from hashlib import sha256

import pynaads
import pytest
import xmltodict

from gateway.alerts.cap.reader import read
from gateway.alerts.cap.signature import verify
from tests.support.alerts import cancel, cap, moved_to_now, update
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.envelopes import edxl
from tests.support.gateway import SOURCE, eventually
from tests.support.samples import sample, sample_names
from tests.support.signatures import Signer
from tests.support.stream import Station, address_of, recover, stream_table

RELAY = SOURCE | {"name": "relay", "token": "relay-token", "channels": ["web"]}


@pytest.fixture
def station(cleanup):
    return lambda gateway: cleanup.enter_async_context(Station(gateway))


@pytest.fixture
def naads_client(monkeypatch):
    monkeypatch.setattr(xmltodict, "parse", partial(xmltodict.parse, dict_constructor=OrderedDict))
    client = pynaads.naads()
    client.TCP_HOST = ["127.0.0.1"] * 2  # It would dial Canada.

    def connect(gateway):
        client.TCP_PORT = address_of(gateway).port
        client.connect()

    async def next_event(*, heartbeat=False):
        while True:
            if data := await asyncio.to_thread(client.read):
                event = client.parse(data).event
                if (event["sender"] == "NAADS-Heartbeat") == heartbeat:
                    return event

    yield connect, next_event
    client.s.close()


async def test_pynaads_reads_an_episode_and_the_heartbeat(start_gateway, naads_client):
    connect, next_event = naads_client
    gateway = await start_gateway(stream=stream_table(heartbeat_interval=0.02))
    connect(gateway)
    assert (await next_event(heartbeat=True))["status"] == "System"
    first = cap("one", description="</alert> stays text")
    second = update(first, identifier="two")
    await gateway.accept(first.decode().encode("utf-16"), edxl(second))
    await gateway.accept(cancel(second, identifier="three") + b"\r\n")
    one, two, three = [await next_event() for _ in range(3)]
    assert [event["msgType"] for event in (one, two, three)] == ["Alert", "Update", "Cancel"]
    assert one["info"][0]["description"] == "</alert> stays text"
    assert two["info"][0]["area"][0]["location"]["type"] == "Polygon"
    named = (await next_event(heartbeat=True))["references"].split()
    assert [each.split(",")[1] for each in named] == ["one", "two", "three"]


async def test_pynaads_reads_real_alerts(start_gateway, naads_client):
    # None has a circle: with NumPy 2, pynaads fails on those.
    names = sample_names("taiwan/cw?-typhoon*", "taiwan/cwa-heat*", "taiwan/cwa-thunder*cell*")
    if not names:
        pytest.skip("the samples are not at hand")
    connect, next_event = naads_client
    source = SOURCE | {"senders": ["*"]}
    gateway = await start_gateway(stream=stream_table(heartbeat_interval=0.02), source=[source])
    connect(gateway)
    await next_event(heartbeat=True)
    for name in names:
        document = moved_to_now(sample(name))
        await gateway.accept(document)
        event, alert = await next_event(), read(document).alert
        assert (event["identifier"], len(event["info"])) == (alert.identifier, len(alert.infos))


async def test_only_accepted_actual_public_alerts_are_carried_or_archived(start_gateway, station):
    gateway = await start_gateway(stream=stream_table(), source=[SOURCE, RELAY])
    reader = await station(gateway)
    late, good = cap("late"), cap("good", channel="14,0")
    secret = cap("private", scope="Private", addresses="desk")
    kept_off = [
        *(cap(status=status) for status in ("Test", "Exercise", "Draft", "System")),
        cap(scope="Restricted", restriction="desk"),
        secret,
        cancel(secret, scope="Private", addresses="desk"),
        edxl(cap(), status="Test"),
        cap(sent=time.time() - 7200),
        late,
    ]
    await gateway.accept(cancel(late, identifier="early-cancel"), *kept_off, good)
    kept_off += [cap("web-only-source"), cap(sender="stranger@example.org")]
    for document in (*kept_off[-2:], good, good.replace(b"Severe", b"Minor")):
        await gateway.post(document, RELAY["token"])
    named = await reader.named()
    assert reader.identifiers == [each.identifier for each in named] == ["early-cancel", "good"]
    for document in kept_off:
        assert (await recover(gateway, read(document).alert)).status == 404


async def test_an_alert_is_carried_once_when_a_second_source_adds_channels(start_gateway, station):
    gateway = await start_gateway(stream=stream_table(), source=[SOURCE, RELAY])
    reader, alert = await station(gateway), cap("storm")
    await gateway.post(alert, RELAY["token"])
    assert await reader.named() == ()
    await gateway.post(alert)
    await gateway.accept(update(alert, identifier="more"))
    await reader.named()
    assert reader.identifiers == ["storm", "more"]


async def test_heartbeat_and_archive_outlive_a_restart(start_gateway, station, database):
    gateway = await start_gateway(stream=stream_table(), database=database)
    before = await station(gateway)
    alerts = [cap(f"CWA-rain:{n}+雨/%") for n in range(12)]
    await gateway.accept(*alerts)
    named = await before.named()
    assert [each.identifier for each in named] == before.identifiers[2:]

    await gateway.stop()
    await gateway.start()
    after = await station(gateway)
    assert after.heartbeats[0].alert.references == named
    recovered = [(await recover(gateway, each)).body for each in named]
    assert recovered == [message.body for message in before.messages[2:]]
    await gateway.accept(cancel(alerts[0], identifier="over"))
    await after.named()
    assert after.identifiers == ["over"]


async def test_the_archive_has_canadas_names_and_only_with_a_stream(start_gateway):
    gateway = await start_gateway(stream=stream_table())
    alert = cap("CWA-rain_1", sent=1776840780, expires=10**9)
    await gateway.accept(alert, alert.replace(b"rain", b"west").replace(b"+08", b"-05"))
    path = "/2026-04-22/2026_04_22T14_53_00_08_00ICWA_rain_1.xml"
    assert read((await gateway.site(path)).body).alert == read(alert).alert
    assert (await gateway.site(path.replace("08_00ICWA_rain", "05_00ICWA_west"))).status == 200
    for wrong in (path.replace("22T", "99T"), path.replace("rain", "%00"), "/2026-04-22/x"):
        assert (await gateway.site(wrong)).status == 404
    await gateway.stop()
    del gateway.keys["stream"]
    gateway.configure()
    await gateway.start()
    assert (await gateway.site(path)).status == 404


async def test_an_operators_stop_is_a_cancel_and_the_alert_cannot_be_recovered(
    start_duty, station, database
):
    duty, alert = await start_duty(stream=stream_table(), database=database), cap("wrong")
    gateway, reader = duty.gateway, await station(duty.gateway)
    await duty.send(alert)
    (original,) = await reader.named()
    assert (await recover(gateway, original)).status == 200
    await duty.ask("stops", alert)
    (named,) = await reader.named()
    _, own = reader.messages
    assert (own.alert.msg_type, own.alert.status) == ("Cancel", "Actual")
    assert (own.alert.references, own.alert.key) == ((original,), named.key)

    await gateway.stop()
    await gateway.start()
    assert await (await station(gateway)).named() == (named,)
    assert (await recover(gateway, named)).body == own.body
    assert (await recover(gateway, original)).status == 404
    first, second = await gateway.audit(kind="streamed")
    assert (first["identifier"], len(first["readers"])) == ("wrong", 1)
    assert second["own_cancel"] == own.alert.identifier
    assert second["body_digest"] == sha256(own.body).hexdigest()


async def test_a_cancel_through_an_update_that_was_not_carried_still_ends_the_alert(
    start_gateway, station
):
    gateway = await start_gateway(stream=stream_table(), source=[SOURCE, RELAY])
    reader, alert = await station(gateway), cap("storm")
    unseen = update(alert)
    await gateway.accept(alert)
    await gateway.post(unseen, RELAY["token"])
    await reader.named()
    assert reader.identifiers == ["storm"]
    await gateway.post(cancel(unseen, identifier="over"), RELAY["token"])
    await reader.named()
    _, theirs, own = (message.alert for message in reader.messages)
    assert (theirs.identifier, [each.identifier for each in own.references]) == ("over", ["storm"])


async def test_a_signature_still_verifies(start_gateway, station, tmp_path):
    gateway, agency = await start_gateway(stream=stream_table()), Signer(tmp_path / "agency.pem")
    reader = await station(gateway)
    await gateway.accept(agency.sign(cap("signed")) + b"\n")
    (message,) = await eventually(lambda: reader.messages)
    assert verify(message.body, [agency.path]).alert.identifier == "signed"


async def test_each_node_streams_what_any_node_accepts(
    postgres_url, start_process, station, tmp_path
):
    nodes = await asyncio.gather(
        *(
            start_process(folder=tmp_path / name, database=postgres_url, stream=table)
            for name, table in (("a", stream_table()), ("b", stream_table(heartbeat_interval=60)))
        )
    )
    a, b = [await station(node) for node in nodes]
    await nodes[0].accept(cap("one"))
    await eventually(lambda: b.messages)  # by the commit alone: its next heartbeat is far off
    await nodes[1].accept(cap("two"))
    await eventually(lambda: len(a.messages) == len(b.messages) == 2)
    assert a.messages == b.messages
    await nodes[0].kill()
    named = (await station(nodes[1])).heartbeats[0].alert.references
    assert [(await recover(nodes[1], each)).body for each in named] == [m.body for m in a.messages]
