"""Keys that sign alerts, and the certificates inside real signatures."""

import base64
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from lxml import etree
from signxml import XMLSigner

from tests.support.alerts import cap

ALERT = cap("a-1", sent=datetime(2026, 4, 22, tzinfo=UTC).timestamp(), event_code="storm")


class Signer:
    def __init__(self, path, key=None, until=2040):
        self.key = key or ec.generate_private_key(ec.SECP256R1())
        name = x509.Name.from_rfc4514_string("CN=agency")
        start, end = datetime(2020, 1, 1, tzinfo=UTC), datetime(until, 1, 1, tzinfo=UTC)
        builder = x509.CertificateBuilder(name, name, self.key.public_key(), 1, start, end)
        self.certificate = builder.sign(self.key, hashes.SHA256())
        self.path = path
        path.write_bytes(self.certificate.public_bytes(serialization.Encoding.PEM))

    def sign(self, document=ALERT, **options):
        kind = "rsa" if isinstance(self.key, rsa.RSAPrivateKey) else "ecdsa"
        signed = XMLSigner(signature_algorithm=f"{kind}-sha256").sign(
            etree.fromstring(document), key=self.key, cert=[self.certificate], **options
        )
        return etree.tostring(signed, encoding="UTF-8")


def pinned_from(document, index, tmp_path):
    encoded = (
        etree.fromstring(document).findall("{*}Signature")[index].find(".//{*}X509Certificate")
    )
    (tmp_path / "real.der").write_bytes(base64.b64decode(encoded.text))
    return [tmp_path / "real.der"]
