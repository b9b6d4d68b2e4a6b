"""Where an alert applies, in a few words for a list."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from gateway.alerts.bulletin.places import by_county, county_label
from gateway.store.database import Database
from gateway.store.queries import status
from gateway.store.queries.status import ListedAlert

_COUNTIES_NAMED = 6
_TOWNSHIPS_NAMED = 4


@dataclass(frozen=True, slots=True)
class Place:
    """Both texts are empty if the alert's area cannot be placed."""

    zh: str = ""
    en: str = ""


def place_of_alert(alert: ListedAlert) -> Place:
    return place_of(alert.coverage.reach - alert.facts.lifted or alert.coverage.lifts)


def places_of_alerts(database: Database, ids: Collection[int]) -> dict[int, Place]:
    found = status.alerts_by_id(database, ids) if ids else ()
    return {alert.id: place_of_alert(alert) for alert in found}


@lru_cache(maxsize=512)
def place_of(townships: frozenset[str]) -> Place:
    """Name the first few counties and, as far as there is room, their townships."""
    parts = by_county(townships)
    room = _TOWNSHIPS_NAMED // len(parts) if parts else 0
    named = [Place(*county_label(part, room)) for part in parts[:_COUNTIES_NAMED]]
    more = f" +{len(parts) - len(named)}" if len(parts) > len(named) else ""
    return Place("、".join(p.zh for p in named) + more, "; ".join(p.en for p in named) + more)
