"""The ground that a broadcast is meant for: whole places, and patches of any other shape."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.alerts.cap.model import Circle, Polygon
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS, TOWNSHIP_DIGITS, VILLAGE_DIGITS
from gateway.alerts.geo.residents import NO_DOTS, DotMask, Dots, distinct, residents
from gateway.alerts.geo.shapes import GRID, polygons_in
from gateway.alerts.geo.survey import Survey
from gateway.alerts.geo.villages import villages

_SLIVER = 0.001
"""Degrees, about 100 m. A village's border and its township's differ by up to this."""
_HAIR = 1e-6
"""Degrees. Ground that is thinner than this is an error of rounding."""
_GRAZE = 0.001
"""A shape that loses less than this share of itself is not cut."""


@dataclass(frozen=True)
class Patch:
    """An agency's polygon or circle, or what a cut has left of a shape or a place."""

    shape: BaseGeometry
    townships: frozenset[str]
    written: Polygon | Circle | None = None
    """As the agency wrote it, if it can go out so."""

    @cached_property
    def dots(self) -> Dots:
        return residents().inside(self.shape)

    @cached_property
    def villages(self) -> frozenset[str]:
        """Those whose people it holds, and at least one in each township that it meets."""
        found = residents().villages_at(self.dots)
        grazed = self.townships - {village[:TOWNSHIP_DIGITS] for village in found}
        if not grazed:
            return frozenset(found)
        nearest = [residents().nearest(self.shape, township) for township in grazed]
        return frozenset(found + residents().villages_at(np.array(nearest, dtype=np.intp)))

    def cut_to(self, shape: BaseGeometry) -> tuple["Patch", ...]:
        """Make a patch of a piece of this one. The result is empty if that piece has no area."""
        kept = [part for part in polygons_in(shape) if part.area > _HAIR * part.length]
        if not kept:
            return ()
        rest = shapely.MultiPolygon(kept)
        met = [t for t in self.townships if _overlap(atlas().townships[t].shape, rest)]
        return (Patch(rest, frozenset(met)),)


@dataclass(frozen=True)
class Ground:
    codes: frozenset[str] = frozenset()
    """Townships, and known villages of other townships."""
    patches: tuple[Patch, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.codes or self.patches)

    def __or__(self, other: "Ground") -> "Ground":
        return Ground(_outermost(self.codes | other.codes), self.patches + other.patches)

    @cached_property
    def geocodes(self) -> frozenset[str]:
        """Its codes, with a county in place of all of that county's townships."""
        return _with_counties(self.codes)

    @property
    def counties(self) -> frozenset[str]:
        """Its counties, if it is whole counties and nothing else."""
        whole = not self.patches and all(len(code) == COUNTY_DIGITS for code in self.geocodes)
        return self.geocodes if whole else frozenset()

    @cached_property
    def townships(self) -> frozenset[str]:
        """Those that it lies in."""
        own = frozenset([code[:TOWNSHIP_DIGITS] for code in self.codes])
        return own.union(*(patch.townships for patch in self.patches))

    @cached_property
    def places(self) -> frozenset[str]:
        """The counties, townships and villages that it lies in, in the fewest codes."""
        codes = _outermost(self.codes.union(*(patch.villages for patch in self.patches)))
        counts = Counter(code[:TOWNSHIP_DIGITS] for code in codes if len(code) == VILLAGE_DIGITS)
        if not (counts or self.patches):
            return self.geocodes
        whole = [t for t, count in counts.items() if count == residents().count_villages(t)]
        return _with_counties(_outermost(codes.union(whole)))

    @cached_property
    def people(self) -> int:
        people = sum(map(people_of, self.geocodes))
        if self._patch_dots.size:
            dots = self._patch_dots
            return people + round(residents().count(dots[~self._in_places(dots)]))
        return people + round(sum(map(_people_by_area, self.patches)))

    def has(self, dots: Dots) -> DotMask:
        """For each dot, whether it lies in this ground."""
        found = self._in_places(dots)
        if self.patches:
            own = self._patch_dots
            found |= own.searchsorted(dots, side="right") > own.searchsorted(dots)
        return found

    def outside(self, dots: Dots) -> Dots:
        return dots.compress(~self.has(dots))

    def _in_places(self, dots: Dots) -> DotMask:
        return (self._edges.searchsorted(dots, side="right") % 2).astype(bool)

    @cached_property
    def _edges(self) -> Dots:
        return residents().edges(self.geocodes)

    @cached_property
    def _patch_dots(self) -> Dots:
        if len(self.patches) == 1:
            return self.patches[0].dots
        return distinct(patch.dots for patch in self.patches) if self.patches else NO_DOTS

    def shape(self) -> BaseGeometry:
        townships = [code for code in self.codes if len(code) == TOWNSHIP_DIGITS]
        others = [villages().shape(code) for code in sorted(self.codes.difference(townships))]
        others += [patch.shape for patch in self.patches]
        outline = atlas().outline(townships)
        return shapely.union_all([outline, *others]) if others else outline

    def holds(self, code: str) -> bool:
        """Whether a township or village is wholly among its codes."""
        return code in self.codes or code[:TOWNSHIP_DIGITS] in self.codes

    def without(self, other: "Ground", *, whole_places: bool = False) -> "Ground":
        """This ground minus the other. With `whole_places`, a place is dropped or kept whole."""
        if not other:
            return self
        codes = {code for code in self.codes if not other.holds(code)}
        patches = [rest for patch in self.patches for rest in other._left_of(patch)]
        for code in sorted(codes):
            if code[:TOWNSHIP_DIGITS] in other.townships and other._may_cut(code):
                place = as_patch(code)
                left = other._left_of(place)
                if not left or (left != (place,) and not whole_places):
                    codes.remove(code)
                    patches += left
        return Ground(frozenset(codes), tuple(patches))

    def near(self, patch: Patch) -> BaseGeometry:
        """Its shape in and around a patch, to cut that patch with."""
        codes = sorted(code for code in self.codes if code[:TOWNSHIP_DIGITS] in patch.townships)
        shapes = [shape_of(code) for code in codes]
        shapes += [own.shape for own in self.patches if own.shape.intersects(patch.shape)]
        # The rim keeps a cut from leaving a sliver between a village and its township's border.
        for township in sorted({c[:TOWNSHIP_DIGITS] for c in codes if len(c) == VILLAGE_DIGITS}):
            members = residents().villages_in(township)
            own = shapely.union_all([shape_of(v) for v in members if v in self.codes])
            rest = shapely.union_all([shape_of(v) for v in members if v not in self.codes])
            shapes.append((own.buffer(_SLIVER) - rest) & shape_of(township).buffer(_HAIR))
        return shapely.union_all(shapes)

    def _may_cut(self, code: str) -> bool:
        return bool(self.patches) or len(code) == TOWNSHIP_DIGITS

    def _left_of(self, patch: Patch) -> tuple[Patch, ...]:
        rest = patch.shape - self.near(patch)
        grazed = rest.area > (1 - _GRAZE) * patch.shape.area
        if grazed and not self.has(patch.dots).any():
            return (patch,)
        return patch.cut_to(rest)


def ground_of(surveys: Sequence[Survey]) -> Ground:
    codes = [code for found in surveys for code in codes_to_draw(found)]
    patches = {
        figure.written: Patch(
            figure.ground,
            frozenset(found.under_figures)
            if len(found.figures) == 1
            else atlas().under(figure.ground),
            None if figure.crosses_itself else figure.written,
        )
        for found in surveys
        for figure in found.figures
    }
    return Ground(ground_at(codes).codes, tuple(patches.values()))


def ground_at(places: Iterable[str]) -> Ground:
    """An unknown village stands for its township."""
    codes: set[str] = set()
    for code in places:
        if len(code) == VILLAGE_DIGITS and residents().knows(code):
            codes.add(code)
        else:
            codes |= atlas().within(code)
    return Ground(_outermost(frozenset(codes)))


def codes_to_draw(found: Survey) -> list[str]:
    """A geocode that its area's shapes meet is taken as a coarser name for those shapes."""
    if found.bad_shapes or not found.under_figures:
        return list(found.codes)
    return [code for code, within in found.codes.items() if within.isdisjoint(found.under_figures)]


def shape_of(code: str) -> BaseGeometry:
    return villages().shape(code) if len(code) == VILLAGE_DIGITS else atlas().townships[code].shape


def as_patch(code: str) -> Patch:
    return Patch(shape_of(code), frozenset([code[:TOWNSHIP_DIGITS]]))


def people_of(code: str) -> int:
    if len(code) == VILLAGE_DIGITS:
        return round(residents().count(residents().of(code)))
    return (atlas().counties.get(code) or atlas().townships[code]).people


def _people_by_area(patch: Patch) -> float:
    """For a patch that is too small to hold a dot."""
    everyone = residents()
    dots = [everyone.nearest(patch.shape, township) for township in sorted(patch.townships)]
    shares = [min(1, patch.shape.area * (GRID / everyone.spacing[dot]) ** 2) for dot in dots]
    return float(np.dot(everyone.people[dots], shares)) / max(1, len(dots))


def _overlap(one: BaseGeometry, other: BaseGeometry) -> bool:
    shared = one & other
    return shared.area > _HAIR * shared.length


def _outermost(codes: frozenset[str]) -> frozenset[str]:
    inner = [c for c in codes if len(c) == VILLAGE_DIGITS and c[:TOWNSHIP_DIGITS] in codes]
    return codes.difference(inner)


def _with_counties(codes: frozenset[str]) -> frozenset[str]:
    whole = [county for county in atlas().counties.values() if county.townships <= codes]
    return codes.difference(*(c.townships for c in whole)).union([c.code for c in whole])
