"""Puts an alert's blocks in order, as the bulletin that templates show."""

from collections.abc import Iterable, Mapping
from typing import Any

from channel_adapters.bulletin import Block, Bulletin, Hazard, Level
from gateway.alerts.bulletin.levels import danger
from gateway.alerts.cap.model import Alert, Severity, Status

Importance = tuple[bool, bool, bool, float, bool, int, bool]


def importance(block: Block) -> Importance:
    """Sorts blocks, the greatest first: a coming tsunami, then by level, and reports last."""
    severity = Severity(block.severity).rank
    live = (not block.lifted, not block.past, block.minutes_count)
    return *live, danger(block.level), not block.sea, severity, block.chinese


def present(
    alert: Alert,
    blocks: Iterable[Block],
    *,
    key: str,
    cap: Mapping[str, Any],
    url: str | None = None,
    cap_file: bytes | None = None,
) -> Bulletin:
    """`cap` is the alert as JSON. If it is published, `url` is its page, `cap_file` its bytes."""
    ordered = sorted(blocks, key=importance, reverse=True)
    worst = ordered[0] if ordered else None
    lifted = worst.lifted if worst else alert.lifts
    return Bulletin(
        key=key,
        sender=alert.sender,
        identifier=alert.identifier,
        sent=alert.sent,
        status=alert.status.value,
        msg_type=alert.msg_type.value,
        scope=alert.scope.value,
        hazard=worst.hazard if worst else Hazard.OTHER,
        title=worst.title if worst else "",
        level=Level.GREEN if lifted else worst.level if worst else Level.UNKNOWN,
        lifted=lifted,
        exercise=alert.status is Status.EXERCISE,
        note=alert.note,
        blocks=tuple(ordered),
        url=url,
        cap_url=url and f"{url}.cap",
        cap=cap,
        cap_file=cap_file if url else None,
    )
