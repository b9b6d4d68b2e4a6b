"""What a check found."""

from dataclasses import dataclass
from enum import StrEnum


class CheckResult(StrEnum):
    OK = "ok"
    WARNING = "warning"
    PROBLEM = "problem"
    """The gateway cannot start, or cannot do all of its work."""


@dataclass(frozen=True)
class Check:
    verdict: CheckResult
    subject: str
    found: str
    fix: str | None = None


def ok(subject: str, found: str) -> Check:
    return Check(CheckResult.OK, subject, found)


def warning(subject: str, found: str, fix: str) -> Check:
    return Check(CheckResult.WARNING, subject, found, fix)


def problem(subject: str, found: str, fix: str) -> Check:
    return Check(CheckResult.PROBLEM, subject, found, fix)
