"""Taiwan_Geocode values of editions 100, 103, 106, 107, 112 and 113, in today's form.

No value means one place in one edition and another place in another, so its form is enough. That
also places a value whose valueName gives the wrong edition.
"""

import re

COUNTY_DIGITS, TOWNSHIP_DIGITS, VILLAGE_DIGITS = 5, 8, 11

_NAME = re.compile(r"taiwan[ _-]?geocode", re.IGNORECASE)
_VALUE = re.compile(r"(\d{2}|\d{5}|\d{7,8})|(\d{7,8})-(\d{3})|(\d{8})(\d{3})", re.ASCII)
_OLD_MUNICIPAL_DISTRICT = re.compile(r"(6\d)0(\d\d)00")
_TAOYUAN_COUNTY, _TAOYUAN_CITY = "10003", "68000"


def is_taiwan_geocode(value_name: str) -> bool:
    return _NAME.match(value_name.strip()) is not None


def current_code(value: str) -> str | None:
    """5 digits for a county, 8 for a township, 11 for a village; None for any other form."""
    match = _VALUE.fullmatch(value.strip())
    if not match:
        return None
    code, *village = filter(None, match.groups())
    if district := _OLD_MUNICIPAL_DISTRICT.fullmatch(code):
        code = f"{district[1]}000{district[2]}"
    elif len(code) == 7 and code.startswith("6"):
        return None
    code = code.ljust(TOWNSHIP_DIGITS, "0")
    if code.startswith(_TAOYUAN_COUNTY):
        code = _TAOYUAN_CITY + code[COUNTY_DIGITS:]
    if code.endswith("000"):
        return None if village else code[:COUNTY_DIGITS]
    return code + "".join(village)
