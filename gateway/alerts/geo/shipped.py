"""Outlines that were drawn ahead of time, so that the most urgent alerts cost a look-up."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.alerts.cap.model import Circle, Polygon
from gateway.alerts.geo.atlas import DATA
from gateway.alerts.geo.residents import NO_DOTS, Dots


class Outline(NamedTuple):
    """The shapes of one broadcast, and the people outside its ground whom they reach."""

    rings: tuple[NDArray[np.signedinteger], ...] = ()
    """In steps of `GRID`. Shipped ones have 32 bits, so do not multiply them."""
    spill: Dots = NO_DOTS
    asked_km2: float = 0.0
    added_km2: float = 0.0
    written: tuple[Polygon | Circle, ...] = ()
    """The agency's shapes that are sent unchanged, in addition to the rings."""

    @property
    def points(self) -> int:
        """Of the rings, with the point that closes each."""
        return sum(len(ring) + 1 for ring in self.rings)


class Shipped:
    def __init__(self, path: Path) -> None:
        with np.load(path) as data:
            self.keys = data["keys"].tobytes().decode().splitlines()
            self._numbers = {key: number for number, key in enumerate(self.keys)}
            self._corners = np.cumsum(data["steps"], axis=1, dtype=np.int32).T
            self._spill = np.cumsum(data["spill"], dtype=np.int32)
            self._km2 = data["km2"]
            self._corner_starts = _starts(data["corners_a_ring"])
            self._ring_starts = _starts(data["rings_an_outline"])
            self._spill_starts = _starts(data["spill_an_outline"])

    def get(self, key: str) -> Outline | None:
        if (number := self._numbers.get(key)) is None:
            return None
        first, last = self._ring_starts[number : number + 2]
        rings = [
            self._corners[self._corner_starts[ring] : self._corner_starts[ring + 1]]
            for ring in range(first, last)
        ]
        spill = self._spill[self._spill_starts[number] : self._spill_starts[number + 1]]
        asked, added = self._km2[number].tolist()
        return Outline(tuple(rings), spill, asked, added)


def save(outlines: Mapping[str, Outline], path: Path) -> None:
    drawn = outlines.values()
    rings = [ring for outline in drawn for ring in outline.rings]
    np.savez_compressed(
        path,
        keys=np.frombuffer("\n".join(outlines).encode(), dtype=np.uint8),
        steps=np.diff(np.vstack(rings).T, prepend=0).astype("<i4", order="C"),
        spill=np.diff(np.concatenate([o.spill for o in drawn]), prepend=0).astype("<i4"),
        km2=np.array([(o.asked_km2, o.added_km2) for o in drawn]),
        corners_a_ring=np.array([len(ring) for ring in rings], dtype="<i4"),
        rings_an_outline=np.array([len(o.rings) for o in drawn], dtype="<i4"),
        spill_an_outline=np.array([len(o.spill) for o in drawn], dtype="<i4"),
    )


@cache
def shipped() -> Shipped:
    return Shipped(DATA / "outlines.npz")


def _starts(counts: NDArray[np.int32]) -> list[int]:
    return [0, *np.cumsum(counts).tolist()]
