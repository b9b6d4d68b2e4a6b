"""A partner's `service_target`."""

from typing import Annotated

from pydantic import Field

from channel_adapters import Settings
from channel_adapters.settings import Seconds


class ServiceTarget(Settings):
    """What a month's report holds the partner to. A key that is left out is not judged."""

    availability: Annotated[float, Field(gt=0, le=100)] | None = None
    """The least percentage of the month with no outage."""
    missed: Annotated[int, Field(ge=0)] | None = None
    """The most alerts missed."""
    latency: Seconds | None = None
    """Seconds for 95% of the deliveries, without the time held or paused."""
