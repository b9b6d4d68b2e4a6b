"""A root without a Subject Key Identifier, which Python refuses by default from 3.13."""

import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from channel_adapters import Attempt, Payload
from channel_adapters.http import HttpLink, HttpSettings

PEM = serialization.Encoding.PEM


def issue(name, issuer=None, *, ca=False, address="127.0.0.1", days=1):
    """A certificate and its key. All is as RFC 5280 wants, but a root has no key identifier."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    builder = (
        x509.CertificateBuilder(
            issuer[0].subject if issuer else subject,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            now - timedelta(days=9),
            now + timedelta(days=days),
        )
        .add_extension(x509.BasicConstraints(ca, None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(address))]), False)
    )
    signs = x509.KeyUsage(True, False, False, False, False, ca, ca, False, False)
    builder = builder.add_extension(signs, critical=True)
    if issuer:
        own = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
        issuers = x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer[1].public_key())
        builder = builder.add_extension(own, False).add_extension(issuers, False)
    return builder.sign(issuer[1] if issuer else key, hashes.SHA256()), key


@pytest.mark.parametrize(
    ("middle", "leaf", "said"),
    [
        ({"ca": True}, {}, "HTTP 200"),
        ({"ca": True}, {"days": -1}, "expired"),
        ({"ca": True}, {"address": "127.0.0.2"}, "mismatch"),
        ({"ca": True, "issuer": None}, {}, "set ca_file"),
        ({"ca": False}, {}, "invalid CA"),
    ],
)
async def test_an_old_root_is_trusted_and_a_bad_chain_under_it_is_not(
    http_partner, tmp_path, middle, leaf, said
):
    root = issue("root", ca=True)
    between = issue("between", **{"issuer": root} | middle)
    certificate, key = issue("partner", between, **leaf)
    (tmp_path / "root.pem").write_bytes(root[0].public_bytes(PEM))
    (tmp_path / "partner.pem").write_bytes(
        key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + certificate.public_bytes(PEM)
        + between[0].public_bytes(PEM)
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "partner.pem")
    partner = await http_partner(tls=context)
    link = HttpLink(HttpSettings(url=partner.url, ca_file=tmp_path / "root.pem"))
    outcome = await link.send(Attempt(Payload(b"storm", "text/plain"), "key"))
    await link.close()
    assert said in outcome.reply
