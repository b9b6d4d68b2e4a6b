"""Decides how many broadcasts each text gets, and which ground goes in which.

A text starts as one broadcast. While its broadcasts reach too many people outside the area, or
reach people twice, the worst one is cut in two. All texts share the limit `max_broadcasts`.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from channel_adapters.notice import ShapeLimits
from gateway.alerts.geo.dividing import by_coasts, by_earlier, by_shapes, halves
from gateway.alerts.geo.geocodes import VILLAGE_DIGITS
from gateway.alerts.geo.ground import Ground, people_of
from gateway.alerts.geo.outlines import WORSE_SHARE, fits, outline
from gateway.alerts.geo.residents import residents
from gateway.alerts.geo.shipped import Outline

_SHARE = 0.025
"""Good enough: people rung outside or twice, as a share of those meant."""
_SHARE_OF_A_COUNTY = 0.05
"""Its outline has all the points to itself, so it adds only a thin rim."""
_SHARE_OF_VILLAGES = 0.15
"""A village is so small that a thin rim around it holds many people."""
_FEW_PEOPLE = 300
"""Not worth another broadcast."""
_LEAST_GAIN = 0.05
"""A cut must spare this share of a broadcast's harm."""


@dataclass(frozen=True, eq=False)
class Part:
    """One broadcast of a text."""

    ground: Ground
    outline: Outline
    harm: float
    """People rung outside its ground. Those under a worse grade count for more."""
    extends: int | None = None
    new: Ground | None = None
    """Of a part that extends a broadcast: the ground that has joined it, and may leave again."""


class Split:
    """The parts of one text."""

    def __init__(self, ground: Ground, worse: Ground, limits: ShapeLimits, geocodes: bool) -> None:
        self.ground, self.worse, self.limits, self.geocodes = ground, worse, limits, geocodes
        self.parts: list[Part] = []
        self._settled: set[Part] = set()
        self._allowed = _allowed(ground)

    def start(self, spare: int) -> None:
        """Begins with one part, or with up to `spare` more if the division is obvious."""
        self.parts = self._plainly_divided(self.ground, spare)

    def carry_on(self, earlier: Sequence[frozenset[str]]) -> None:
        """Begins with one part for each broadcast on air that still has ground."""
        if len(earlier) > 1 and self.ground.patches and self._comes_out_as(earlier):
            return
        kept, new = by_earlier(self.ground, earlier, whole_places=self.geocodes)
        if len(earlier) == 1 and not kept[0]:
            self.parts = [self._part(new, 0, new)] if new else []
            return
        numbers = [number for number, ground in enumerate(kept) if ground]
        if not numbers:
            self.parts = []
            return
        # New ground joins the broadcast that has most room, which is the smallest.
        host = min(numbers, key=lambda n: len(kept[n].codes) + len(kept[n].patches))
        self.parts = [
            self._part(kept[n] | new, n, new) if n == host and new else self._part(kept[n], n)
            for n in numbers
        ]

    def worst(self) -> Part | None:
        """The part to cut next, unless all is good enough."""
        too_much = sum(part.harm for part in self.parts) > self._allowed
        wanting = [
            part
            for part in self.parts
            if part not in self._settled and (part.extends is None or part.new)
            if (too_much and part.harm > _allowed(part.ground)) or self._reduces_a_shape(part)
        ]
        return max(wanting, key=lambda part: part.harm, default=None)

    def cut(self, part: Part, spare: int) -> None:
        """Replaces a part by up to `spare` more, if that helps."""
        if part.new and part.new != part.ground:
            old = Ground(
                part.ground.codes - part.new.codes,
                tuple(patch for patch in part.ground.patches if patch not in part.new.patches),
            )
            pieces = [self._part(old, part.extends), *self._plainly_divided(part.new, spare - 1)]
            helps = True  # New ground can be cut further only once it stands alone.
        else:
            pieces = [self._part(half) for half in halves(part.ground, self.limits)]
            gain = part.harm - sum(piece.harm for piece in pieces)
            helps = (
                gain > _LEAST_GAIN * part.harm
                or self._reduces_a_shape(part)
                or len(part.ground.counties) > 1  # The next cut will help, and is cheap.
            )
        if helps and len(pieces) > 1:
            self.parts.remove(part)
            self.parts += pieces
        else:
            self._settled.add(part)

    def _plainly_divided(self, ground: Ground, spare: int) -> list[Part]:
        if self.geocodes:  # Codes have no limit, so they go with the first shapes.
            first, *others = by_shapes(Ground(patches=ground.patches), self.limits)
            grounds = [first | Ground(ground.codes), *others]
        else:
            grounds = by_shapes(ground, self.limits) if ground.patches else by_coasts(ground)
        return [self._part(each) for each in (grounds if len(grounds) <= spare + 1 else [ground])]

    def _comes_out_as(self, earlier: Sequence[frozenset[str]]) -> bool:
        """Split again, and say whether that gives the earlier broadcasts.

        Their `places` alone cannot tell two shapes in one village apart.
        """
        self.start(len(earlier) - 1)
        share_out([self], len(earlier))
        waiting = dict(enumerate(earlier))
        parts = []
        for part in self.in_order():
            number = next((n for n in waiting if waiting[n] == part.ground.places), None)
            if number is None:
                return False
            del waiting[number]
            parts.append(replace(part, extends=number))
        self.parts = parts
        return not waiting

    def in_order(self) -> list[Part]:
        """Most people first."""
        return sorted(self.parts, key=lambda p: (-p.ground.people, min(p.ground.codes, default="")))

    def _reduces_a_shape(self, part: Part) -> bool:
        """Whether it redraws an agency's shape that would fit unchanged in its own broadcast."""
        return not part.outline.written and any(
            patch.written and fits([patch.written], self.limits) for patch in part.ground.patches
        )

    def _part(self, ground: Ground, extends: int | None = None, new: Ground | None = None) -> Part:
        to_draw = Ground(patches=ground.patches) if self.geocodes else ground
        drawn = outline(to_draw, self.limits, self.worse) if to_draw else Outline()
        people = residents().people[drawn.spill]
        if self.worse:
            weight = max(1, self._allowed / max(1, WORSE_SHARE * self.worse.people))
            people = people * np.where(self.worse.has(drawn.spill), weight, 1)
        return Part(ground, drawn, float(people.sum()), extends, new)


def _allowed(ground: Ground) -> float:
    """The harm that is not worth another broadcast."""
    in_villages = sum(people_of(code) for code in ground.geocodes if len(code) == VILLAGE_DIGITS)
    share = _SHARE_OF_A_COUNTY if len(ground.counties) == 1 else _SHARE
    return max(
        _FEW_PEOPLE, share * (ground.people - in_villages) + _SHARE_OF_VILLAGES * in_villages
    )


def share_out(splits: Sequence[Split], max_broadcasts: int) -> None:
    """Cuts the most harmful part of any text, until all are good enough or none may be added."""
    spare = max_broadcasts - sum(len(split.parts) for split in splits)
    queue: list[tuple[float, int, Part]] = []

    def offer(number: int) -> None:
        if part := splits[number].worst():
            heapq.heappush(queue, (-part.harm, number, part))

    for number in range(len(splits)):
        offer(number)
    while queue and spare > 0:
        _, number, part = heapq.heappop(queue)
        before = len(splits[number].parts)
        splits[number].cut(part, spare)
        spare -= len(splits[number].parts) - before
        offer(number)
