"""What the gateway has to say about a message: a departure that it notes, or a refusal."""

from dataclasses import dataclass
from enum import StrEnum


class FindingLevel(StrEnum):
    ERROR = "error"
    """The message is refused."""
    WARNING = "warning"
    """It departs from a rule. Strict reading refuses it."""
    NOTE = "note"
    """It breaks no rule, but its sender should know."""


@dataclass(frozen=True, slots=True)
class Finding:
    level: FindingLevel
    code: str
    message: str
    line: int | None = None
    clause: str | None = None
    fix: str | None = None
    """What to write instead."""


class Unreadable(Exception):
    """The bytes are not an alert that can be routed safely."""

    def __init__(self, finding: Finding, *, status: int = 422) -> None:
        where = f"line {finding.line}: " if finding.line else ""
        super().__init__(where + finding.message)
        self.finding = finding
        self.status = status
        """400 if it is not XML, 413 if it is past a limit, 422 if it is XML but no usable CAP."""
