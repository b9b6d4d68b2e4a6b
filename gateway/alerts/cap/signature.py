"""Verifies enveloped XML signatures against pinned certificates. It is slow to import."""

import copy
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from cryptography import x509
from lxml import etree
from signxml.exceptions import InvalidDigest, InvalidSignature
from signxml.verifier import SignatureConfiguration, XMLVerifier

from gateway.alerts.cap.document import XMLDSIG, Element, find_alert, parse
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import Reading, read_element
from gateway.alerts.cap.rules import FindingCollector, finding, refusal
from gateway.clock import TAIPEI

MAX_SIGNATURES = 4

_SIGNATURE = f"{{{XMLDSIG}}}Signature"
_DS = {"ds": XMLDSIG}


class _Form(NamedTuple):
    """A document as its signer may have seen it."""

    body: bytes
    before: bytes
    after: bytes


class _Verifier(XMLVerifier):
    # lxml's canonical form of SignedInfo gains a stray xmlns="" when the signature uses a
    # default namespace, as .NET and Java write it.
    excise_empty_xmlns_declarations = True

    def __init__(self, form: _Form) -> None:
        self._form = form

    def _apply_transforms(self, *arguments: Any, **options: Any) -> bytes:
        # URI="" means the whole document, but signxml digests only its root element. It has no
        # public way to add the rest, so pyproject.toml caps its version.
        root: bytes = super()._apply_transforms(*arguments, **options)
        return self._form.before + root + self._form.after


def load_certificates(path: Path) -> list[x509.Certificate]:
    """Load the certificates in a PEM or DER file. Raises ValueError naming the cause."""
    try:
        content = path.read_bytes()
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except OSError as error:
        raise ValueError(f"certificate {path.name} cannot be read: {error.strerror}") from None
    except ValueError:
        raise ValueError(f"{path.name} holds no X.509 certificate in PEM or DER") from None


def verify(raw: bytes, certificates: Sequence[Path], *, zone: tzinfo = TAIPEI) -> Reading:
    """Read an alert that one of the certificates signed whole. Raises Unreadable.

    The result equals `read(raw)`, so the stored bytes can be read again without the certificates.
    """
    report = FindingCollector()
    element = find_alert(parse(raw, report), report)
    reading = read_element(element, report, zone)
    try:
        pinned = [certificate for path in certificates for certificate in load_certificates(path)]
    except ValueError as error:
        fix = "The gateway's operator must restore the pinned certificate."
        raise refusal("signature-invalid", str(error), fix=fix) from None
    signed, signer = _signed_content(element, pinned)
    if not _says_the_same(signed, element, zone):
        raise refusal("signature-invalid", "the signature does not cover the whole alert")
    if signer.not_valid_before_utc <= reading.alert.sent <= signer.not_valid_after_utc:
        return reading
    # A pinned certificate is trusted at any date: a forgotten renewal must not stop a warning.
    period = f"{signer.not_valid_before_utc:%Y-%m-%d} to {signer.not_valid_after_utc:%Y-%m-%d}"
    dated = finding("certificate-dates", f"the signing certificate is valid only from {period}")
    return Reading(reading.alert, (dated, *reading.findings))


def _signed_content(
    alert: Element, pinned: Sequence[x509.Certificate]
) -> tuple[Element | None, x509.Certificate]:
    signatures = alert.findall(_SIGNATURE)
    if not signatures:
        raise refusal("signature-missing", "this source must sign its alerts", alert.sourceline)
    line = signatures[0].sourceline
    if len(signatures) > MAX_SIGNATURES:
        raise refusal("signature-invalid", f"there are over {MAX_SIGNATURES} signatures", line)
    cause = "the signature was not made with a pinned certificate's key"
    for index, signature in enumerate(signatures):
        if any(value.endswith("sha1") for value in _algorithms(signature)):
            cause = "the signature uses SHA-1, which can be forged; use SHA-256"
            continue
        for candidate in _as_signed(alert, index, len(signatures)):
            for certificate in pinned:
                try:
                    return _verified(candidate, certificate), certificate
                except InvalidDigest:
                    cause = "the alert was changed after it was signed"
                except InvalidSignature:
                    continue
                # On a malformed signature, signxml passes on whatever its own parts raise.
                except Exception as error:
                    cause = f"the signature cannot be checked: {str(error)[:120]}"
    raise refusal("signature-invalid", cause, line)


def _algorithms(signature: Element) -> list[str]:
    return [element.get("Algorithm", "") for element in signature.iter("*")]


def _as_signed(alert: Element, index: int, count: int) -> list[_Form]:
    """List the alert's forms with one signature: a relay adds its own after the author's."""
    forms = _forms(alert)
    if count == 1:
        return forms
    alone = [form._replace(body=_with_one_signature(form.body, index)) for form in forms]
    # A relay that puts its signature first may have signed the author's along with the alert.
    return alone + forms if index == 0 else alone


def _with_one_signature(body: bytes, index: int) -> bytes:
    alert = etree.fromstring(body)
    for number, signature in enumerate(alert.findall(_SIGNATURE)):
        if number != index:
            signature.tag = "other-signature"
    etree.strip_elements(alert, "other-signature", with_tail=False)
    return etree.tostring(alert)


def _forms(alert: Element) -> list[_Form]:
    """List how a signer may have seen the alert. The forms differ only in what is not read."""
    written = [etree.tostring(alert, with_tail=False)]
    if alert.getparent() is not None:
        # Signed before it was put in its envelope, whose namespaces it now inherits.
        written.append(etree.tostring(copy.deepcopy(alert), with_tail=False))
    # XML-DSig §4.4.3.3 drops comments before any transform. Some signers keep them.
    bodies = dict.fromkeys([*map(_without_comments, written), *written])
    return [_Form(body, *around) for body in bodies for around in dict.fromkeys(_around(alert))]


def _without_comments(body: bytes) -> bytes:
    """Drop the comments, except those in a signature, which its own method may cover."""
    alert = etree.fromstring(body)
    for comment in alert.xpath("//comment()[not(ancestor::ds:Signature)]", namespaces=_DS):
        marker = etree.Element("dropped-comment")
        marker.tail = comment.tail
        comment.getparent().replace(comment, marker)
    etree.strip_elements(alert, "dropped-comment", with_tail=False)
    return etree.tostring(alert)


def _around(alert: Element) -> list[tuple[bytes, bytes]]:
    """Give the processing instructions around the root, in canonical form; then none."""

    def canonical(*, preceding: bool) -> list[bytes]:
        found = alert.itersiblings(etree.ProcessingInstruction, preceding=preceding)
        return [etree.tostring(each, encoding="utf-8", with_tail=False) for each in found]

    before = b"".join(each + b"\n" for each in reversed(canonical(preceding=True)))
    after = b"".join(b"\n" + each for each in canonical(preceding=False))
    # A publisher may add its style sheet after signing.
    return [(before, after), (b"", b"")]


def _verified(form: _Form, certificate: x509.Certificate) -> Element | None:
    """Verify, and give the element that the signature covers, if it covers a single one."""
    expected = SignatureConfiguration(
        location="./",
        ignore_ambiguous_key_info=True,  # only the pinned key is ever used
        verification_time=certificate.not_valid_before_utc,
    )
    # Real signatures fail the XML-DSig schema on details such as a space in their Id.
    result = _Verifier(form).verify(
        form.body, x509_cert=certificate, expect_config=expected, validate_schema=False
    )
    return None if isinstance(result, list) else result.signed_xml


def _says_the_same(signed: Element | None, alert: Element, zone: tzinfo) -> bool:
    """Whether both read as one alert. An envelope is not signed, and so is left out."""
    if signed is None:
        return False
    try:
        first, second = (
            read_element(copy.deepcopy(e), FindingCollector(), zone) for e in (signed, alert)
        )
    except Unreadable:
        return False
    return first.alert == second.alert
