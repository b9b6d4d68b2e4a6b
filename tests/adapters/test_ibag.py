"""`cbc-ibag`, judged by GOV.UK's copy of the IBAG schema and by xmlsec1."""

import asyncio
import subprocess

import pytest
import trustme
from lxml import etree

from channel_adapters import BroadcastArea, Probe, Result
from gateway.simulator import IbagStandIn, Status
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import partner
from tests.support.notices import attempt, block, build, bulletin, earlier, show, stop
from tests.support.samples import shared
from tests.support.tools import tool


@pytest.fixture
async def centre(cleanup):
    return await cleanup.enter_async_context(IbagStandIn())


@pytest.fixture
def carrier(centre, cleanup):
    def carrier(**keys):
        adapter = build("cbc-ibag", {"url": centre.url} | keys)
        cleanup.push_async_callback(adapter.close)
        return adapter

    return carrier


@pytest.fixture(scope="module")
def signing(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("signing"), trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "own.pem")
    authority.private_key_pem.write_to_path(folder / "key.pem")
    return {"signing_certificate": str(folder / "own.pem"), "signing_key": str(folder / "key.pem")}


def field(message, name):
    return etree.fromstring(message.body).findtext(f".//{{ibag:1.0}}IBAG_{name}")


def reply(kind, more=""):
    content = f"<IBAG_message_type>{kind}</IBAG_message_type>{more}"
    return f'<IBAG_Alert_Attributes xmlns="ibag:1.0">{content}</IBAG_Alert_Attributes>'


def sent_by(adapter, *notices):
    return tuple(earlier(notice, *adapter.render(notice)) for notice in notices)


async def test_an_episode_through_a_gateway_cites_each_last_message(start_gateway, centre):
    gateway = await start_gateway(
        partner("carrier", "cbc-ibag", centre, channel_categories={"911": "911-ZH"})
    )
    first = cap(cmam_text="大雨")
    for document in (first, second := update(first, cmam_text="豪雨"), cancel(second)):
        await gateway.accept(document)
        await gateway.settled()
    alert, changed, ended = centre.received
    assert [field(each, "message_type") for each in centre.received] == [
        "Alert",
        "Update",
        "Cancel",
    ]
    assert [field(each, "text_alert_message") for each in centre.received] == ["大雨", "豪雨", None]
    assert field(alert, "text_alert_message_length") == "6"
    assert (field(alert, "channel_category"), field(alert, "event_code")) == ("911-ZH", "SVR")
    for old, new in ((alert, changed), (changed, ended)):
        assert field(new, "referenced_message_number") == field(old, "message_number")
        assert field(new, "referenced_message_cap_identifier") == field(old, "cap_identifier")
    assert {row.state for row in await gateway.deliveries()} == {"delivered"}


@pytest.mark.parametrize("signed", [False, True])
async def test_every_kind_of_message_fits_the_schema(carrier, centre, signing, signed):
    schema = etree.XMLSchema(file=str(shared("spec/interfaces/ibag/ibag10.xsd")))
    adapter = carrier(**signing if signed else {})
    sent = sent_by(adapter, show(), show())
    slight = block(severity="Minor", urgency="Past", certainty="Unknown", sender_name=None)
    for notice in (
        show(area=BroadcastArea("花蓮", geocodes=("10015", "10014010"))),
        show("Go indoors", area=BroadcastArea("外海", circles=((24.0, 122.0, 5.0),))),
        show(about=bulletin([slight], exercise=True, cap_url=None), replaces=sent),
        stop(*sent),
    ):
        for payload in adapter.render(notice):
            await adapter.send(attempt(payload))
    await adapter.probe(Probe())
    for message in centre.received:
        schema.assertValid(etree.fromstring(message.body))
    assert (field(centre.received[0], "geocode"), field(centre.received[0], "polygon")) == (
        "10015",
        None,
    )
    assert field(centre.received[2], "status") == "Network Test"
    assert len({field(message, "message_number") for message in centre.received}) == 7


@pytest.mark.parametrize("adapter", ["cbc-ibag", "cbc-cap"])
def test_xmlsec1_accepts_the_signature_and_sees_tampering(adapter, signing, tmp_path):
    (payload,) = build(adapter, {"url": "http://127.0.0.1"} | signing).render(show("大雨\r\n特報"))

    def verified(body):
        (tmp_path / "message.xml").write_bytes(body)
        trusted = ["--trusted-pem", signing["signing_certificate"]]
        command = [tool("xmlsec1"), "--verify", *trusted, tmp_path / "message.xml"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    assert verified(payload.body)
    assert not verified(payload.body.replace(b"911", b"919"))


async def test_an_update_cites_what_it_extends_and_then_cancels_the_rest(carrier, centre):
    adapter = carrier()
    extended, other = sent_by(adapter, show(), show())
    (payload,) = adapter.render(show(serial=extended.serial, replaces=(extended, other)))
    centre.script(Status(503), times=1)
    assert not (await adapter.send(attempt(payload))).partly_delivered
    centre.script(Status(200), times=1)
    centre.script(Status(400), times=1)
    half = await adapter.send(attempt(payload))
    assert (half.result, half.partly_delivered) == (Result.RETRY, True)
    assert (await adapter.send(attempt(payload, progress=half.progress))).result is Result.DELIVERED
    assert [
        (field(each, "message_type"), field(each, "referenced_message_number"))
        for each in centre.accepted
    ] == [("Update", extended.reference), ("Cancel", other.reference)]
    assert len(centre.received) == 4


ERROR = reply("Error", "<IBAG_response_code>104</IBAG_response_code><IBAG_note>區域</IBAG_note>")
OTHER = "<IBAG_referenced_message_number>00000000</IBAG_referenced_message_number>"
REPORT = (
    "<IBAG_status_report><IBAG_network_type>LTE</IBAG_network_type>"
    "<IBAG_cell_count>40</IBAG_cell_count>"
    "<IBAG_cell_broadcast_percentage>95</IBAG_cell_broadcast_percentage></IBAG_status_report>"
)


@pytest.mark.parametrize(
    ("status", "body", "result", "said"),
    [
        (200, "", "delivered", "HTTP 200"),
        (202, "OK", "delivered", "OK"),
        (200, reply("Ack", REPORT), "delivered", "Ack; LTE: 95% of 40 cells"),
        (200, reply("Ack", OTHER), "unknown", "but for message 00000000"),
        (200, ERROR, "rejected", "Error 104 區域"),
        (200, ERROR + " " * 20_000, "rejected", "Error 104 區域"),
        (200, ERROR[:-9], "unknown", "IBAG_"),
        (200, ERROR + " " * 70_000, "unknown", "did not end"),
        (200, reply("Transmission Control - Cease"), "retry", "Cease"),
        (503, ERROR, "retry", "Error 104"),
        (503, reply("Ack"), "retry", "Ack"),
    ],
    ids=lambda value: str(value)[:12],
)
async def test_the_body_of_a_reply_counts(carrier, centre, status, body, result, said):
    centre.script(Status(status, text=body))
    adapter = carrier()
    for outcome in (
        await adapter.send(attempt(*adapter.render(show()))),
        await adapter.probe(Probe()),
    ):
        assert outcome.result == result
        assert said in outcome.reply


async def test_an_error_that_comes_long_after_its_200_is_still_heard(carrier):
    async def answer(reader, writer):
        await reader.readuntil(b"</IBAG_Alert_Attributes>")
        writer.write(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")
        await asyncio.sleep(0.4)
        writer.write(ERROR.encode())
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        adapter = carrier(url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        assert (await adapter.send(attempt(*adapter.render(show())))).result is Result.REJECTED
