"""An enveloped XML signature, as CAP 1.2 (3.3.4.1) and IBAG allow."""

from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from lxml import etree
from signxml.algorithms import CanonicalizationMethod
from signxml.signer import XMLSigner

_DSIG = "http://www.w3.org/2000/09/xmldsig#"


class Signer:
    """RSA with SHA-256, which gives the same bytes for the same message, as `render` must."""

    def __init__(self, certificate: Path, key: Path, password: str | None) -> None:
        try:
            chain_pem, key_pem = certificate.read_bytes(), key.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None
        try:
            self._chain = x509.load_pem_x509_certificates(chain_pem)
        except ValueError:
            raise ValueError(f"{certificate} holds no PEM certificate") from None
        try:
            private_key = load_pem_private_key(key_pem, password.encode() if password else None)
        except (TypeError, ValueError):
            raise ValueError(f"{key} holds no PEM key that signing_key_password opens") from None
        if not isinstance(private_key, RSAPrivateKey):
            raise ValueError(f"{key} is not an RSA key")
        if private_key.public_key() != self._chain[0].public_key():
            raise ValueError(f"{key} is not the key of {certificate}")
        self._key = private_key

    def sign(self, document: bytes) -> bytes:
        exclusive = CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0
        return self._signed(_parsed(document), exclusive)

    def sign_ibag(self, document: bytes) -> bytes:
        """Sign as GOV.UK does: C14N 1.1, and inside an element that is itself signed."""
        root = _parsed(document)
        holder = etree.SubElement(root, "{ibag:1.0}IBAG_Digital_Signature")
        etree.SubElement(holder, f"{{{_DSIG}}}Signature", Id="placeholder", nsmap={"ds": _DSIG})
        return self._signed(root, CanonicalizationMethod.CANONICAL_XML_1_1)

    def _signed(self, root: etree._Element, method: CanonicalizationMethod) -> bytes:
        signed = XMLSigner(c14n_algorithm=method).sign(root, key=self._key, cert=self._chain)
        return etree.tostring(signed, encoding="UTF-8", xml_declaration=True)


def _parsed(document: bytes) -> etree._Element:
    return etree.fromstring(document, etree.XMLParser(resolve_entities=False))
