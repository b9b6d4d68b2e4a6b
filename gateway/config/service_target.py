"""A partner's `service_target`. `docs/auditors.md` explains each key."""

from typing import Annotated

from pydantic import Field

from channel_adapters import Settings
from channel_adapters.settings import Seconds


class ServiceTarget(Settings):
    """What a month's report holds the partner to. A key that is left out is not judged."""

    availability: Annotated[float, Field(gt=0, le=100)] | None = None
    """In percent, at least."""
    missed: Annotated[int, Field(ge=0)] | None = None
    """Alerts, at most."""
    latency: Seconds | None = None
    """For 95% of the deliveries, without the time held or paused."""
