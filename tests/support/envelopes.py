"""EDXL-DE envelopes of our own writing."""

import re


def bare(document):
    return re.sub(rb"^<\?xml .*?\?>\s*", b"", document)


def edxl(*documents, status="Actual", stamped="2026-04-22T14:53:00+08:00"):
    contents = "".join(
        "<contentObject><xmlContent><embeddedXMLContent>"
        f"{bare(document).decode()}</embeddedXMLContent></xmlContent></contentObject>"
        for document in documents
    )
    return (
        '<EDXLDistribution xmlns="urn:oasis:names:tc:emergency:EDXL:DE:1.0"'
        ' xmlns:georss="http://www.georss.org/georss">'
        f"<distributionID>{stamped}</distributionID><senderID>relay@example.org</senderID>"
        f"<dateTimeSent>{stamped}</dateTimeSent><distributionStatus>{status}</distributionStatus>"
        f"{contents}</EDXLDistribution>"
    ).encode()
