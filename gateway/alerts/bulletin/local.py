"""Cuts blocks down to the places of one reader."""

from collections.abc import Iterable
from dataclasses import replace

from channel_adapters.bulletin import Block, Hazard, Level
from gateway.alerts.bulletin import typhoon
from gateway.alerts.bulletin.places import by_county, townships_named
from gateway.alerts.geo.geocodes import COUNTY_DIGITS


def local_block(block: Block, places: frozenset[str]) -> Block:
    """The block as the people of these townships are told it. It must reach one of them."""
    here = block.reach & places
    # An area that cannot be placed may be here. A sea with no shore is not.
    areas = {
        name: inside & here
        for name, inside in block.townships_by_area.items()
        if not inside.isdisjoint(here) or not (inside or block.sea)
    }
    elsewhere = block.townships_by_area.keys() - areas.keys()
    # The agency's own list leaves out the townships that its polygon only grazes.
    listed = here.intersection(code for part in block.counties for code in part.codes)
    return replace(
        block,
        townships=block.townships & here,
        shore=block.shore & here,
        counties=by_county(listed or here),
        areas=tuple(areas),
        townships_by_area=areas,
        # A name such as 花蓮縣、臺東縣 would bring the other places back.
        places=tuple(
            name
            for name in block.places
            if name not in elsewhere and not _names_other_counties(name, here)
        ),
        waves=tuple(wave for wave in block.waves if wave.place not in elsewhere),
        counties_named=not block.sea,
        local=True,
    )


def local_blocks(blocks: Iterable[Block], places: frozenset[str]) -> list[Block]:
    """Those that reach one of these townships, each cut down to them."""
    return [local_block(block, places) for block in blocks if not block.reach.isdisjoint(places)]


def lifted_block(block: Block, places: frozenset[str]) -> Block:
    """Says that the warning of `block` is over in these townships."""
    land = block.hazard is Hazard.TYPHOON and block.chinese
    return replace(
        block,
        title=typhoon.LAND_WARNING_LIFTED if land else block.title,
        level=Level.GREEN,
        grade=None,
        lifted=True,
        instruction=None,
        responses=(),
        waves=(),
        areas=(),
        places=(),
        townships_by_area={},
        townships=places,
        counties=by_county(places),
        counties_named=True,
        sea=False,
        shore=frozenset(),
        minutes_count=False,
        local=True,
    )


def land_lifted_blocks(
    blocks: Iterable[Block], left: frozenset[str], *, local: bool
) -> list[Block]:
    """Says 陸上警報解除 for the townships that have left a typhoon's land warning, if any have."""
    live = [block for block in blocks if block.hazard is Hazard.TYPHOON and not block.lifted]
    return [replace(lifted_block(live[0], left), local=local)] if live and left else []


def _names_other_counties(name: str, here: frozenset[str]) -> bool:
    named = {code[:COUNTY_DIGITS] for code in townships_named(name)}
    return not named <= {code[:COUNTY_DIGITS] for code in here}
