"""What a check found."""

from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    PROBLEM = "problem"
    """The gateway cannot start, or cannot do all of its work."""


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    subject: str
    found: str
    fix: str | None = None


def ok(subject: str, found: str) -> Check:
    return Check(Verdict.OK, subject, found)


def warning(subject: str, found: str, fix: str) -> Check:
    return Check(Verdict.WARNING, subject, found, fix)


def problem(subject: str, found: str, fix: str) -> Check:
    return Check(Verdict.PROBLEM, subject, found, fix)
