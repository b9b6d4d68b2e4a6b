"""Made-up alerts in the shape of the Central Weather Administration's, one for each hazard."""

import time
from datetime import timedelta
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway.clock import in_taipei

SENDER = "demo@weather.example"
"""Not the agency's address, so that a real gateway refuses these alerts if they stray."""

HAZARDS = ("rainfall", "thunderstorm", "typhoon", "tsunami")


def demo_alerts(now: float | None = None, *, sender: str = SENDER) -> dict[str, bytes]:
    """A CAP document for each of `HAZARDS`, sent at `now`."""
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
        "sent": sent,
        "after": lambda **span: sent.replace(second=0) + timedelta(**span),
    }
    return {
        hazard: environment.get_template(f"{hazard}.xml").render(hazard=hazard).encode()
        for hazard in HAZARDS
    }
