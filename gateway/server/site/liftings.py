"""Where a warning has just been lifted. Pure.

It is worked out from the warning that ended, since a Cancel may name every county or none, and
an Update lifts a place just by leaving it out.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from channel_adapters.bulletin import Block, Hazard
from gateway.alerts.bulletin.local import local_blocks
from gateway.server.site.entries import SiteEntry
from gateway.store.queries.public import PublicAlert
from gateway.store.schema import AlertState

SHOWN_FOR = 3 * 3600
"""Seconds for which the home page says 解除."""


class Lifting(NamedTuple):
    warning: PublicAlert
    by: PublicAlert
    townships: frozenset[str]
    """Empty for a warning that had no township."""

    def blocks(self, entry: SiteEntry, places: frozenset[str]) -> list[Block]:
        """What the warning said where it is lifted, or in those of `places`."""
        blocks = [block for block in entry.bulletin.blocks if not block.past]
        if not self.townships:
            return [] if places else blocks
        return local_blocks(blocks, self.townships & places if places else self.townships)


class Lifted(NamedTuple):
    """What the home page says of a message that lifted a warning."""

    by: PublicAlert
    entry: SiteEntry
    blocks: Sequence[Block]


def liftings(rows: Mapping[str, PublicAlert]) -> list[Lifting]:
    """All that the rows tell of, newest first."""
    all_clears = defaultdict(list)
    for row in rows.values():
        if row.on_web and row.coverage.lifts:
            all_clears[row.chain].append(row)
    found = [
        lifting
        for row in rows.values()
        if row.on_web and row.coverage.warns and row.state is not AlertState.STOPPED
        for lifting in _of_warning(row, rows.get(row.replaced_by or ""), all_clears[row.chain])
        if lifting.by.state is not AlertState.STOPPED
    ]
    return sorted(found, key=lambda one: (one.by.sent, one.warning.sent), reverse=True)


def recent_liftings(rows: Mapping[str, PublicAlert], now: float) -> Iterator[Lifting]:
    """Each place's latest, unless the place is warned of the same thing again."""
    recent = [one for one in liftings(rows) if one.by.sent + SHOWN_FOR > now]
    land, shore = defaultdict[object, set[str]](set), defaultdict[object, set[str]](set)
    for row in rows.values() if recent else ():
        if row.on_web and row.in_force(now) and row.coverage.warns:
            land[_subject(row)] |= row.coverage.warned - row.lifted
            shore[_subject(row)] |= row.coverage.shore - row.lifted
    for one in recent:
        subject = _subject(one.warning)
        left = one.townships - land[subject] - (shore[subject] & one.warning.coverage.shore)
        land[subject] |= left
        if left or not one.townships:
            yield one._replace(townships=left)


def _subject(row: PublicAlert) -> object:
    return row.chain if row.hazard is Hazard.OTHER else row.hazard


def _of_warning(
    row: PublicAlert, successor: PublicAlert | None, all_clears: Collection[PublicAlert]
) -> Iterator[Lifting]:
    for by in all_clears if row.lifted else ():
        if by is not row and (over := row.lifted & by.coverage.lifts & row.coverage.reach):
            yield Lifting(row, by, over)
    if not successor:
        return
    old, new = row.coverage, successor.coverage
    if successor.lifts:
        yield Lifting(row, successor, old.reach - row.lifted)
        return
    # A county that leaves the land warning has left it, though it may lie on a warned sea.
    over = ((old.warned - new.warned) | (old.shore - new.reach)) - row.lifted
    if over and (new.reach or new.lifts) and not new.unplaced:
        yield Lifting(row, successor, over)
