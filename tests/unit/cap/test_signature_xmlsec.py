"""xmlsec1 signs and judges, and the gateway must agree with it."""

import subprocess

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from gateway.alerts.cap.signature import verify
from tests.support.envelopes import edxl
from tests.support.samples import sample
from tests.support.signatures import ALERT, Signer, pinned_from
from tests.support.tools import tool

INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
METHODS = [
    INCLUSIVE,
    f"{INCLUSIVE}#WithComments",
    "http://www.w3.org/2006/12/xml-c14n11",
    EXCLUSIVE,
    f"{EXCLUSIVE}WithComments",
]
TEMPLATE = """<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo><!-- by -->
<CanonicalizationMethod Algorithm="{0}"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<Reference URI=""><Transforms>
<Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<Transform Algorithm="{0}"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>
</SignedInfo><SignatureValue/></Signature>
</alert>"""
STYLED = ALERT.replace(
    b"<alert ", '<?xml-stylesheet href="警報.xsl?a&b"?>\n<!-- top -->\n<?plain?><alert '.encode()
)
COMMENTED = ALERT.replace(b"<info>", b"<!-- one --> <!-- two -->\n<info>")
DOCUMENTS = {"plain": ALERT, "styled": STYLED + b"\n<?after  it ?>", "commented": COMMENTED}


@pytest.fixture(scope="module")
def agency(tmp_path_factory):
    path = tmp_path_factory.mktemp("agency") / "agency.pem"
    signer = Signer(path, rsa.generate_private_key(65537, 2048))
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    key = signer.key.private_bytes(*form, serialization.NoEncryption())
    path.with_suffix(".key").write_bytes(key)
    return signer


def xmlsec(document, *arguments):
    command = [tool("xmlsec1"), *map(str, arguments), "-"]
    return subprocess.run(command, input=document, capture_output=True, check=False)


def signed(document, agency, method=INCLUSIVE):
    template = document.replace(b"</alert>", TEMPLATE.format(method).encode())
    ran = xmlsec(template, "--sign", "--privkey-pem", agency.path.with_suffix(".key"))
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def verdicts(document, certificate):
    """Whether xmlsec1 accepts it, and whether the gateway does."""
    key = f"--pubkey-cert-{certificate.suffix[1:]}", certificate
    theirs = xmlsec(document, "--verify", "--enabled-key-data", "key-name", *key).returncode == 0
    try:
        return theirs, verify(document, [certificate]) == read(document)
    except Unreadable:
        return theirs, False


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DOCUMENTS)
def test_what_xmlsec_signs_verifies_until_it_is_changed(agency, name, method):
    document = signed(DOCUMENTS[name], agency, method)
    assert verdicts(document, agency.path) == (True, True)
    assert verdicts(document.replace(b"Severe", b"Minor"), agency.path) == (False, False)


def test_a_signed_style_sheet_cannot_be_changed(agency):
    document = signed(STYLED, agency).replace(b".xsl", b".xslt")
    assert verdicts(document, agency.path) == (False, False)


def test_an_alert_that_was_signed_and_then_put_in_an_envelope_verifies(agency):
    document = edxl(signed(ALERT, agency), status="Test")
    assert verify(document, [agency.path]).alert.status == "Test"


@pytest.mark.filterwarnings("ignore:Parsed a serial number")
def test_the_thai_sample_was_rewritten_after_it_was_signed(tmp_path):
    document = sample("world/thailand-tmd-2025.cap")
    (certificate,) = pinned_from(document, 0, tmp_path)
    assert verdicts(document, certificate) == (False, False)
    # Without the prefix that an XML library gave it, the signature is good, but not its digest.
    namespace = b'="http://www.w3.org/2000/09/xmldsig#"'
    restored = document.replace(b" xmlns:ns1" + namespace, b"").replace(b"ns1:", b"")
    restored = restored.replace(b"<Signature>", b"<Signature xmlns%s>" % namespace)
    assert verdicts(restored, certificate) == (False, False)
    with pytest.raises(Unreadable, match="changed after it was signed"):
        verify(restored, [certificate])
