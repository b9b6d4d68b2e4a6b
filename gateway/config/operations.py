"""The `[operations]` table of the config."""

from channel_adapters import Settings
from channel_adapters.settings import Seconds


class OperationsSettings(Settings):
    second_approval: bool = True
    """Whether what makes phones sound by hand waits for a second operator."""
    approval_lapses_after: Seconds = 600
