"""The areas in which phones are to sound, as broadcasts that one carrier takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from channel_adapters.notice import BroadcastArea, ShapeLimits
from gateway.alerts.cap.model import Circle, Polygon
from gateway.alerts.geo import account
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.coasts import coasts
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.alerts.geo.ground import Ground, ground_at, ground_of, people_of
from gateway.alerts.geo.outlines import SHIPPED_LIMITS
from gateway.alerts.geo.proportion import out_of_proportion
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shapes import GRID
from gateway.alerts.geo.splitting import Part, Split, share_out
from gateway.alerts.geo.survey import Survey
from gateway.pacing import paced

__all__ = [
    "Fitted",
    "Target",
    "draw",
    "is_looked_up",
    "out_of_proportion",
    "people_in",
    "people_meant",
    "prepare",
]

_UNLIMITED = ShapeLimits(shapes=1000, points=1_000_000)
_MOST_PARTS_PREPARED = 24


@dataclass(frozen=True)
class Target:
    """Where one text is meant to go."""

    surveys: tuple[Survey, ...]
    worse: tuple[Survey, ...] = ()
    """Areas under a worse grade of the same warning. They are cut out, and avoided."""
    earlier: tuple[frozenset[str], ...] = ()
    """The `places` of each broadcast of this text that is on air."""


@dataclass(frozen=True, slots=True)
class Fitted:
    """One broadcast's area."""

    area: BroadcastArea
    notes: tuple[str, ...]
    """Each way in which it differs from what the alert says, for the preview and the audit log."""
    added_km2: float = 0.0
    taken_in: int = 0
    """The number of townships outside the target in which it reaches most people."""
    people_meant: int = 0
    people_added: int = 0
    """The people outside the target whose phones sound."""
    townships: frozenset[str] = frozenset()
    """The townships that it is meant for, in whole or in part."""
    places: frozenset[str] = frozenset()
    """The counties, townships and villages that it is meant for, in the fewest codes."""
    extends: int | None = None
    """The index in `Target.earlier` of the broadcast that it continues."""


def draw(
    targets: Sequence[Target], limits: ShapeLimits | None, *, max_broadcasts: int, geocodes: bool
) -> list[tuple[Fitted, ...]]:
    """The broadcasts of each target, most people first.

    `max_broadcasts` limits splitting only: each target with ground gets a broadcast, and so does
    each earlier broadcast whose ground is still meant.
    """
    splits = []
    worse_grounds: dict[tuple[int, ...], Ground] = {}  # Targets of one grade share theirs.
    for target in paced(targets):
        grade = tuple(map(id, target.worse))
        if grade not in worse_grounds:
            worse_grounds[grade] = ground_of(target.worse)
        worse = worse_grounds[grade]
        ground = ground_of(target.surveys).without(worse, whole_places=geocodes)
        splits.append(Split(ground, worse, limits or _UNLIMITED, geocodes))
        if target.earlier:
            splits[-1].carry_on(target.earlier)

    waiting = [split for split in splits if split.ground and not split.parts]
    spare = max_broadcasts - len(waiting) - sum(len(split.parts) for split in splits)
    for split in paced(sorted(waiting, key=lambda split: -split.ground.people)):
        split.start(max(0, spare))
        spare -= len(split.parts) - 1
    share_out(splits, max_broadcasts)
    return [
        _broadcasts(split, target) for split, target in zip(paced(splits), targets, strict=True)
    ]


def prepare(limits: ShapeLimits | None) -> None:
    """Loads or draws what an earthquake or tsunami warning would otherwise wait for."""
    shores = [Ground(coast) for coast in coasts().values()]
    likely = [(ground_at([county]), Ground()) for county in atlas().counties]
    likely += [
        (shore, worse) for shore in shores for worse in (Ground(), *shores) if worse != shore
    ]
    for ground, worse in likely:
        split = Split(ground, worse, limits or _UNLIMITED, geocodes=False)
        split.start(spare=0)
        share_out([split], _MOST_PARTS_PREPARED)


def is_looked_up(surveys: Sequence[Survey], limits: Iterable[ShapeLimits | None]) -> bool:
    """Whether these areas are whole counties, whose shipped outlines suit all these limits."""
    least = SHIPPED_LIMITS
    roomy = all(own.shapes >= least.shapes and own.points >= least.points for own in limits if own)
    return roomy and all(
        not found.figures and all(len(code) == COUNTY_DIGITS for code in found.codes)
        for found in surveys
    )


def people_in(townships: Iterable[str]) -> int:
    return sum(map(people_of, set(townships)))


def people_meant(surveys: Sequence[Survey]) -> int:
    """The residents of the ground that is broadcast for these areas, each counted once."""
    return ground_of(surveys).people


def _broadcasts(split: Split, target: Target) -> tuple[Fitted, ...]:
    uncut = not split.worse or split.ground == ground_of(target.surveys)
    notes = _departures(target.surveys)
    if not uncut:
        notes += ("What is under a worse grade of this warning is left out.",)
    whole = uncut and len(split.parts) == 1
    return tuple(
        _fitted(part, split, account.description(part.ground, target.surveys, whole=whole), notes)
        for part in split.in_order()
    )


def _fitted(part: Part, split: Split, description: str, notes: tuple[str, ...]) -> Fitted:
    ground, outline = part.ground, part.outline
    added = split.ground.outside(outline.spill)
    people_added = round(residents().count(added))
    taken_in = account.taken_in(added, split.ground.townships) if people_added else []
    if outline.rings:
        drawn = Ground(patches=ground.patches) if split.geocodes else ground
        notes += (account.drawing(drawn, outline, people_added),)
    if taken_in:
        notes += (account.taking_in(taken_in),)

    polygons = [shape.points for shape in outline.written if isinstance(shape, Polygon)]
    rings = [(ring[:, ::-1] / GRID).tolist() for ring in outline.rings]
    area = BroadcastArea(
        description,
        tuple(
            tuple([(lat, lon) for lat, lon in ring])
            for ring in (*polygons, *(ring + ring[:1] for ring in rings))
        ),
        tuple((*s.centre, s.radius_km) for s in outline.written if isinstance(s, Circle)),
        tuple(sorted(ground.geocodes)) if split.geocodes else (),
    )
    return Fitted(
        area,
        notes,
        added_km2=outline.added_km2,
        taken_in=len(taken_in),
        people_meant=ground.people,
        people_added=people_added,
        townships=ground.townships,
        places=ground.places,
        extends=part.extends,
    )


def _departures(surveys: Sequence[Survey]) -> tuple[str, ...]:
    return tuple(note for found in surveys for note in account.departures(found))
