"""The pauses in force, and what a resume would do to the warnings behind them."""

from collections import defaultdict
from dataclasses import dataclass
from enum import StrEnum, auto

from channel_adapters import Channel
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST, is_paused
from gateway.operations.status.alert_detail import AlertSummary, alert_summaries
from gateway.operations.values import Time
from gateway.store.database import ReadConnection
from gateway.store.queries import deliveries, status

_MOST_READ = 500


@dataclass(frozen=True, slots=True)
class Pause:
    partner: str | None
    """None for all cell broadcast."""
    by: str | None
    at: Time | None
    why: str | None
    """These three are None if the pause's audit entry has been archived."""
    waiting: int
    """The deliveries behind it."""


class OnResume(StrEnum):
    GOES = auto()
    HELD = auto()
    """It has waited so long that an operator must release it."""
    STAYS = auto()
    """Another pause keeps it."""


@dataclass(frozen=True, slots=True)
class Waiting:
    alert: AlertSummary
    outcome: OnResume
    partners: list[str]
    phones: bool


def pauses(connection: ReadConnection, setup: Setup) -> list[Pause]:
    targets = sorted(status.paused(connection))
    backlogs = {one.partner: one.size for one in status.backlogs(connection)} if targets else {}
    found = []
    for target in targets:
        partner = None if target == ALL_CELL_BROADCAST else target
        names = (name for name, one in setup.partners.items() if is_paused([target], one))
        entry = status.last_pause(connection, partner)
        found.append(
            Pause(
                partner=partner,
                by=entry.body.get("actor") if entry else None,
                at=entry.at if entry else None,
                why=entry.body.get("why") if entry else None,
                waiting=sum(backlogs.get(name, 0) for name in names),
            )
        )
    return found


def foresee_resume(
    connection: ReadConnection, setup: Setup, partner: str | None, now: float
) -> list[Waiting]:
    """List the warnings behind the pause of a partner or, for None, of all cell broadcast."""
    target = partner or ALL_CELL_BROADCAST
    others = set(status.paused(connection)) - {target}
    alike = defaultdict[tuple[int, OnResume, bool], dict[str, None]](dict)
    for one in (one for one in setup.partners.values() if is_paused([target], one)):
        phones = one.channel is Channel.CELL_BROADCAST
        for row in deliveries.waiting_warnings(
            connection, one.name, due_before=None, most=_MOST_READ
        ):
            late = phones and (row.due or now) < now - setup.routing.hold_after
            outcome = OnResume.HELD if late else OnResume.GOES
            if row.expires > now:
                outcome = OnResume.STAYS if is_paused(others, one) else outcome
                alike[row.alert, outcome, phones][one.name] = None
    alerts = alert_summaries(connection, {alert for alert, _, _ in alike})
    return [
        Waiting(alerts[alert], outcome, list(names), phones)
        for (alert, outcome, phones), names in alike.items()
    ]
