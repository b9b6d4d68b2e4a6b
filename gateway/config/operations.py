"""The `[operations]` table of the config."""

from typing import Annotated

from pydantic import Field

from channel_adapters import Settings
from channel_adapters.settings import Seconds


class OperationsSettings(Settings):
    second_approval: bool = True
    """Whether what makes phones sound by hand waits for a second operator."""
    approval_lapses_after: Seconds = 600
    least_free_mb: Annotated[int, Field(ge=0)] = 1024
    """A disk with less room is a problem of the gateway."""
    require_totp: bool = False
    """Whether the console is closed to a user until they have set up a second factor."""
