"""Made-up alerts, written as the Central Weather Administration's real files are."""

import time
from datetime import timedelta
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway.alerts.geo.coasts import coasts
from gateway.alerts.sample_sender import SAMPLE_MARK, SAMPLE_SENDER
from gateway.clock import in_taipei

HAZARDS = ("thunderstorm", "rain", "typhoon", "tsunami", "earthquake")


def sample_alert(hazard: str, now: float | None = None, *, sender: str = SAMPLE_SENDER) -> bytes:
    """Write a CAP document for one of `HAZARDS`, sent at `now`."""
    sent = in_taipei(time.time() if now is None else now).replace(microsecond=0)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("cap")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "sender": sender,
        "mark": SAMPLE_MARK,
        "sent": sent,
        "after": lambda **span: sent + timedelta(**span),
        "geocodes_of": _geocodes_of,
    }
    return environment.get_template(f"{hazard}.xml").render(hazard=hazard).encode()


def _geocodes_of(coast: str) -> str:
    """Write a coast's townships in the seven digits of Taiwan_Geocode_103."""
    return " ".join(
        code[:2] + code[4:7] + "00" if code.startswith("6") else code[:7]
        for code in sorted(coasts()[coast])
    )
