"""The six coasts for which the weather agency warns of a tsunami."""

from functools import cache

from gateway.alerts.geo.atlas import DATA


@cache
def coasts() -> dict[str, frozenset[str]]:
    """The townships of each coast, by its name."""
    rows = (DATA / "coasts.tsv").read_text(encoding="utf-8").splitlines()
    return {name: frozenset(townships) for name, *townships in map(str.split, rows)}
