from dataclasses import replace
from datetime import UTC, datetime

import pytest
import trustme
from lxml import etree
from signxml import InvalidDigest, XMLVerifier

from channel_adapters import BroadcastArea, Hazard, Kind, Probe, Result, ShapeLimits
from gateway.simulator import HttpStandIn
from tests.support.alerts import cap
from tests.support.bulletins import presented
from tests.support.notices import attempt, block, build, bulletin, earlier, show, stop
from tests.support.samples import shared

URL = "http://127.0.0.1:9001/cap"
CAP = {None: "urn:oasis:names:tc:emergency:cap:1.2"}


def carrier(overrides=None, **keys):
    return build("cbc-cap", {"url": URL} | keys, overrides=overrides)


def one(adapter, notice):
    (payload,) = adapter.render(notice)
    return payload


def texts(payload, path):
    return [element.text for element in etree.fromstring(payload.body).findall(path, CAP)]


@pytest.fixture(scope="module")
def signing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signing")
    authority = trustme.CA(key_type=trustme.KeyType.RSA)
    authority.cert_pem.write_to_path(folder / "certificate.pem")
    authority.private_key_pem.write_to_path(folder / "key.pem")
    return {"signing_certificate": folder / "certificate.pem", "signing_key": folder / "key.pem"}


@pytest.mark.parametrize("signed", [False, True])
async def test_every_kind_of_message_is_valid_cap(signing, signed):
    schema = etree.XMLSchema(file=str(shared("spec/CAP-v1.2.xsd")))
    async with HttpStandIn() as centre:
        adapter = carrier(url=centre.url, **(signing if signed else {}))
        first = show(issued=datetime.now(UTC))
        sent = earlier(first, one(adapter, first))
        tsunami = bulletin([block(sender_name=None)], hazard=Hazard.TSUNAMI, exercise=True)
        circles = BroadcastArea("外海", circles=((24.0, 122.0, 5.0),))
        for notice in (
            first,
            show(replaces=(sent,)),
            show(about=tsunami, area=circles),
            show(area=BroadcastArea("花蓮縣", geocodes=("10015",))),
            stop(sent),
        ):
            await adapter.send(attempt(one(adapter, notice)))
        await adapter.probe(Probe())
        await adapter.close()
    assert len(centre.received) == 6
    for message in centre.received:
        schema.assertValid(etree.fromstring(message.body))


def test_a_warning_carries_its_identifier_serial_origin_and_exact_shapes():
    ring = ((23.123456789, 121.0), (24.0, 121.0), (0.00001, 122.0), (23.123456789, 121.0))
    notice = show(serial=16400, area=BroadcastArea("花蓮", (ring,), ((24.0, 121.5, 2.25),)))
    payload = one(carrier(), notice)
    assert texts(payload, "status") + texts(payload, "msgType") == ["Actual", "Alert"]
    assert texts(payload, "source")[0].split(",")[1] == notice.bulletin.identifier
    names, values = (texts(payload, f"info/parameter/{tag}") for tag in ("valueName", "value"))
    assert dict(zip(names, values, strict=True)) == {
        "CMAMtext": notice.text,
        "MessageIdentifier": "911",
        "SerialNumber": "16400",
    }
    assert texts(payload, "info/area/polygon") == [
        "23.123456789,121.0 24.0,121.0 0.00001,122.0 23.123456789,121.0"
    ]
    assert texts(payload, "info/area/circle") == ["24.0,121.5 2.25"]


def test_geocodes_go_in_place_of_an_outline():
    payload = one(carrier(), show(area=BroadcastArea("花蓮", geocodes=("10015", "10014010"))))
    assert texts(payload, "info/area/geocode/value") == ["10015", "10014010"]
    assert texts(payload, "info/area/geocode/valueName") == ["Taiwan_Geocode_113"] * 2
    assert texts(payload, "info/area/polygon") == []


def test_the_agencys_categories_are_passed_on():
    own = b"<category>Safety</category><category>Infra</category>"
    about = presented(cap().replace(b"<category>Met</category>", own))
    assert texts(one(carrier(), show(about=about)), "info/category") == ["Safety", "Infra"]


@pytest.mark.parametrize("text", ["</description><x>&amp; ]]>", "{{ 7 * 7 }}", " 𦰡\r\n\t拔 "])
def test_the_text_arrives_unchanged(text):
    payload = one(carrier(), show(text))
    assert (texts(payload, "info/description"), payload.notes) == ([text], ())


def test_a_character_that_xml_cannot_carry_is_replaced_and_noted():
    payload = one(carrier(), show("大雨\x0b特報"))
    assert texts(payload, "info/description") == ["大雨 特報"]
    assert "XML" in payload.notes[0]


def test_update_and_cancel_reference_what_that_very_carrier_was_sent():
    adapter, notice = carrier(sender="gateway@example.org"), show()
    alert = one(adapter, notice)
    cited = ",".join(texts(alert, name)[0] for name in ("sender", "identifier", "sent"))
    changed = show(replaces=(earlier(notice, alert),))
    update = one(adapter, changed)
    cancel = one(adapter, stop(earlier(notice, alert), earlier(changed, update)))
    assert texts(update, "msgType") + texts(update, "references") == ["Update", cited]
    assert texts(cancel, "msgType") == ["Cancel"]
    assert texts(cancel, "references") == [f"{cited} {update.reference}"]


def test_a_cancel_has_no_info_even_if_the_agencys_has():
    adapter, notice = carrier(), show()
    cancel = one(adapter, stop(earlier(notice, one(adapter, notice)), about=bulletin()))
    assert texts(cancel, "info") == []


def test_nothing_is_sent_for_a_stop_of_nothing_or_a_hold():
    assert carrier().render(stop()) == []
    assert carrier().render(replace(show(), kind=Kind.HOLD)) == []


def test_an_exercise_is_never_actual():
    assert texts(one(carrier(), show(about=bulletin(exercise=True))), "status") == ["Exercise"]


async def test_a_link_test_is_a_test_with_no_info_and_is_periodic_only_on_request():
    async with HttpStandIn() as centre:
        adapter = carrier(url=centre.url)
        assert (await adapter.probe(Probe())).result is Result.DELIVERED
        await adapter.close()
    (test,) = centre.received
    assert (texts(test, "status"), texts(test, "info")) == (["Test"], [])
    assert (adapter.probe_interval, carrier(probe_interval=180).probe_interval) == (None, 180)


def test_carriers_share_a_rendering_only_if_it_would_be_the_same(signing):
    notice, plain = show(), carrier()
    other = carrier(url="http://127.0.0.1:9002", token="its-own")
    assert (plain.render_key, one(plain, notice)) == (other.render_key, one(other, notice))
    for keys in ({"sender": "other"}, {"max_points": 50}, {"circles": False}, signing):
        assert carrier(**keys).render_key != plain.render_key
    assert carrier(max_shapes=12, max_points=250).shape_limits == ShapeLimits(12, 250, True)


def test_a_signature_verifies_repeats_and_exposes_tampering(signing):
    adapter, notice = carrier(**signing), show("大雨\r\n特報")
    body, certificate = one(adapter, notice).body, signing["signing_certificate"].read_text()
    signed = XMLVerifier().verify(body, x509_cert=certificate).signed_xml
    assert signed.findtext("info/description", namespaces=CAP) == notice.text
    assert one(adapter, notice).body == body
    with pytest.raises(InvalidDigest):
        XMLVerifier().verify(body.replace(b">911<", b">4370<"), x509_cert=certificate)


def test_bad_signing_files_are_named_when_the_config_is_read(signing, tmp_path):
    trustme.CA(key_type=trustme.KeyType.RSA).private_key_pem.write_to_path(tmp_path / "other.pem")
    trustme.CA().private_key_pem.write_to_path(tmp_path / "ec.pem")
    for key, cause in [
        (None, "needs both"),
        (tmp_path / "missing.pem", "cannot read"),
        (tmp_path / "other.pem", "is not the key of"),
        (tmp_path / "ec.pem", "not an RSA key"),
        (signing["signing_certificate"], "no PEM key"),
    ]:
        with pytest.raises(ValueError, match=cause):
            carrier(**signing | {"signing_key": key})


def test_one_carrier_can_have_its_own_format(tmp_path):
    (tmp_path / "own").mkdir()
    with pytest.raises(ValueError, match=r"own/link-test\.xml"):
        carrier(tmp_path, templates="own")
    (tmp_path / "own/link-test.xml").write_text("<ping/>")
    fallback = one(carrier(tmp_path, templates="own"), show("您"))
    assert texts(fallback, "info/description") == ["您"]
    assert "own/message.xml failed" in fallback.notes[0]
    (tmp_path / "own/message.xml").write_text("<m>{{ pages.dcs }} {{ pages.pages[0].hex() }}</m>")
    assert one(carrier(tmp_path, templates="own"), show("您")).body.startswith(b"<m>72 60a8000d")
