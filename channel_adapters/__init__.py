"""The protocols that partners speak. The names exported here are the public adapter contract."""

from channel_adapters.bulletin import Block, Bulletin, Hazard, Level
from channel_adapters.contract import Adapter, Attempt, Context, Outcome, Payload, Probe, Result
from channel_adapters.notice import (
    BroadcastArea,
    Channel,
    Earlier,
    Kind,
    Notice,
    ShapeLimits,
    StopCause,
)
from channel_adapters.settings import ConfigPath, Secret, Settings

__all__ = [
    "Adapter",
    "Attempt",
    "Block",
    "BroadcastArea",
    "Bulletin",
    "Channel",
    "ConfigPath",
    "Context",
    "Earlier",
    "Hazard",
    "Kind",
    "Level",
    "Notice",
    "Outcome",
    "Payload",
    "Probe",
    "Result",
    "Secret",
    "Settings",
    "ShapeLimits",
    "StopCause",
]
