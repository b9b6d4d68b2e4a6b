"""The names under which a stream's archive keeps alerts, as in Canada's NAAD System."""

import re
from urllib.parse import quote

from gateway.alerts.cap.model import Reference


def underscored(text: str) -> str:
    return re.sub("[-:+]", "_", text)


def file_name(reference: Reference) -> str:
    return underscored(f"{reference.sent.isoformat(timespec='seconds')}I{reference.identifier}.xml")


def archive_path(reference: Reference) -> str:
    return f"/{reference.sent:%Y-%m-%d}/{quote(file_name(reference), safe='')}"
