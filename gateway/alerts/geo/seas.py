"""The counties on the shore of a sea that a typhoon warning names."""

from functools import partial

from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.alerts.geo.survey import Survey

_OFFSHORE = 0.04
"""Degrees, about 4 km. The agency draws its seas coarsely, in places short of the coast."""

# The specification lists no shores; these are read off the map.
_SHORES = {
    "臺灣北部海面": "基隆市 新北市 桃園市 連江縣",
    "臺灣東北部海面": "新北市 宜蘭縣 花蓮縣",
    "臺灣東南部海面": "花蓮縣 臺東縣 屏東縣",
    "臺灣海峽北部": "桃園市 新竹縣 新竹市 苗栗縣 臺中市 彰化縣 雲林縣 嘉義縣 臺南市 澎湖縣 金門縣",
    "臺灣海峽南部": "臺南市 高雄市 屏東縣",
    "巴士海峽": "屏東縣 臺東縣",
}


def shore_of(sea: Survey) -> frozenset[str]:
    """All the townships of each county on this sea's shore."""
    known, written = atlas(), sea.area.description.replace("台", "臺")
    near = (known.under(figure.ground.buffer(_OFFSHORE, 2)) for figure in sea.figures)
    counties = {code[:COUNTY_DIGITS] for townships in near for code in townships}
    # The agency redraws a sea as the storm moves. Its shore is warned while it is listed.
    seas = [written] if sea.figures else filter(partial(_may_mean, written), _SHORES)
    counties.update(county for name in seas for county in _SHORES.get(name, "").split())
    return frozenset().union(*map(known.resolve, counties))


def _may_mean(written: str, sea: str) -> bool:
    return len(written) > 3 and (sea in written or sea.startswith(written))
