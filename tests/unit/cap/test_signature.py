import re

import pytest
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from gateway.alerts.cap.signature import verify
from tests.support.alerts import cap
from tests.support.samples import sample
from tests.support.signatures import ALERT, Signer, pinned_from


@pytest.fixture
def agency(tmp_path):
    return Signer(tmp_path / "agency.pem")


def assert_refused(document, signer, cause):
    with pytest.raises(Unreadable, match=cause) as caught:
        verify(document, [signer.path])
    assert caught.value.status == 403


def test_any_pinned_certificate_may_sign(agency, tmp_path):
    renewed = Signer(tmp_path / "new.pem", rsa.generate_private_key(65537, 2048))
    for signer in (agency, renewed):
        assert verify(signer.sign(), [agency.path, renewed.path]) == read(ALERT)


def test_a_signature_survives_another_encoding_and_line_ending(agency):
    saved = agency.sign().decode().replace("\n", "\r\n").encode("utf-16")
    assert verify(saved, [agency.path]).alert == read(ALERT).alert


def test_an_unsigned_alert_is_refused(agency):
    assert_refused(ALERT, agency, "must sign")


def test_the_certificate_inside_the_signature_is_not_trusted(agency, tmp_path):
    assert_refused(Signer(tmp_path / "other.pem").sign(), agency, "pinned")


def test_a_change_after_signing_is_refused(agency):
    assert_refused(agency.sign().replace(b"Severe", b"Extreme"), agency, "changed after")


def test_a_signature_over_a_part_is_refused(agency):
    document = agency.sign(ALERT.replace(b"<info>", b'<info Id="i">'), reference_uri="#i")
    assert_refused(document, agency, "whole alert")


def test_a_signed_alert_inside_another_does_not_vouch_for_it(agency):
    inner = agency.sign(ALERT.replace(b"<alert ", b'<alert Id="x" '), reference_uri="#x")
    signature = re.search(rb"(?s)<ds:Signature.*</ds:Signature>", inner)[0]
    outer = cap("other").replace(
        b"</alert>", inner.replace(signature, b"") + signature + b"</alert>"
    )
    assert_refused(outer, agency, "whole alert")


def test_what_is_added_outside_the_signed_content_is_not_read(agency):
    document = agency.sign().replace(b"Actual", b"Act<!-- x -->ual")
    extra = b"<ds:Object><info><event>x</event></info></ds:Object></ds:Signature>"
    document = document.replace(b"</ds:Signature>", extra)
    assert verify(document, [agency.path]).alert == read(ALERT).alert


@pytest.mark.parametrize(
    "part", [b"SignedInfo", b"SignatureValue", b"Reference", b"DigestValue", b"Transforms"]
)
def test_a_broken_signature_is_refused_not_raised(agency, part):
    document = re.sub(rb"(?s)(<ds:%s[^>]*>).*(</ds:%s>)" % (part, part), rb"\1\2", agency.sign())
    assert_refused(document, agency, "signature")


def test_a_lapsed_certificate_is_a_finding_and_stops_no_warning(tmp_path):
    lapsed = Signer(tmp_path / "old.pem", until=2021)
    assert [f.code for f in verify(lapsed.sign(), [lapsed.path]).findings] == ["certificate-dates"]


def test_a_lost_certificate_file_refuses_and_says_so(agency):
    agency.path.unlink()
    assert_refused(agency.sign(), agency, r"agency\.pem cannot be read")


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("canada-naad-2019-signed", 0),
        ("canada-naad-2019-signed", 1),
        ("us-ipaws-2020-cmamtext-embedded-audio", 0),
    ],
)
def test_real_signatures_verify(name, index, tmp_path):
    document = sample(f"world/{name}.cap")
    assert verify(document, pinned_from(document, index, tmp_path)).alert == read(document).alert


@pytest.mark.parametrize("name", ["canada-signed", "us-ipaws-cancel-no-info-signed"])
def test_sha1_is_refused_by_name(name, tmp_path):
    document = sample(f"world/{name}.cap")
    with pytest.raises(Unreadable, match="SHA-1"):
        verify(document, pinned_from(document, 0, tmp_path))
