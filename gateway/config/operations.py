"""The `[operations]` table of the config."""

from typing import Annotated

from pydantic import Field

from channel_adapters import Settings
from channel_adapters.settings import Seconds


class OperationsSettings(Settings):
    second_approval: bool = True
    """An operator's request that rings phones waits for a second operator."""
    approval_lapses_after: Seconds = 600
    """A request that nobody has approved by then ends."""
    least_free_mb: Annotated[int, Field(ge=0)] = 1024
    """Less free disk space is a problem on the board. A PostgreSQL server is not watched."""
    require_totp: bool = False
    """Users must set up two-step log-in before they use the console."""
    strict_two_people: bool = False
    """Also refuse an approval if the approver, or any third user, may know the credentials of both
    sides."""
