"""What a stand-in can do with a message."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any


@dataclass(frozen=True)
class Accept:
    """Take the message, and say so after `delay` seconds."""

    delay: float = 0


@dataclass(frozen=True)
class Status:
    """Answer with this HTTP status or SMTP reply code. Only a 2xx takes the message."""

    code: int
    retry_after: int | str | None = None
    text: str = "simulated reply"


@dataclass(frozen=True)
class Stall:
    """Say nothing until `release()`, then take the message."""


@dataclass(frozen=True)
class Trickle:
    """Send the reply a byte at a time, and never finish its first line."""

    interval: float = 1


@dataclass(frozen=True)
class Reset:
    """Reset the connection without a reply, before or after taking the message."""

    taken: bool = False


@dataclass(frozen=True)
class Redirect:
    """Point elsewhere. The default is another path of the same stand-in."""

    location: str = "/elsewhere"
    code: int = 302


@dataclass(frozen=True)
class Endless:
    """Begin a reply with this HTTP status, and go on sending for as long as anyone reads."""

    code: int = 200


Action = Accept | Status | Stall | Trickle | Reset | Redirect | Endless


@dataclass
class Flaky:
    """Do `failure` to this share of messages, and accept the rest. A seed repeats its choices."""

    rate: float
    seed: int = 0
    failure: Action | None = None
    """By default, the protocol's "try again later"."""
    _random: Random = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._random = Random(self.seed)

    def fails(self) -> bool:
        return self._random.random() < self.rate


Behaviour = Action | Flaky | Callable[[Any], Action]
"""A function is given each `Received`, and chooses what to do with it."""
