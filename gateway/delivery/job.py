"""A claimed attempt, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from time import monotonic
from typing import Any

from channel_adapters import Outcome, Payload
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import AlertName
from gateway.store.records import Delivery, Sendable


@dataclass(slots=True)
class Job:
    delivery: int
    alert: AlertName
    partner: str
    adapter: str
    channel: str
    kind: str
    priority: int
    key: str
    payload: Payload
    digest: str
    number: int
    progress: Mapping[str, Any]
    created_at: float
    expires: float
    claimed_at: float
    """On this process's monotonic clock."""

    @classmethod
    def of(cls, row: Delivery | Sendable, payload: Payload, digest: str) -> "Job":
        """Make the attempt after those that the delivery's row counts."""
        return cls(
            row.id,
            AlertName(row.alert, row.sender, row.identifier),
            row.partner,
            row.adapter,
            row.channel,
            row.kind,
            row.priority,
            row.key,
            payload,
            digest,
            row.attempts + 1,
            row.progress or {},
            row.created_at,
            row.expires,
            monotonic(),
        )


@dataclass(slots=True)
class Finished:
    job: Job
    outcome: Outcome
    started_at: float | None = None
    seconds: float | None = None
    """Both are None if the node that made the attempt is gone."""
    wait: float = 0
    """Before the next attempt, if there is to be one."""
    take_down: bool = False
    """Whether the partner needs a stop when the alert expires."""
    refusal: Reason = Reason.REJECTED
    """Why the delivery fails, if the outcome is a rejection."""

    @property
    def ended_at(self) -> float | None:
        return self.started_at and self.started_at + (self.seconds or 0)
