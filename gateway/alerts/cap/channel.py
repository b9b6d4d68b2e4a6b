"""The CHANNEL parameter: pairs `medium,sub-code`, separated by white space."""

import re
from typing import NamedTuple

from gateway.alerts.cap.values import plain

CELL_BROADCAST = "13"
WEB = "14"

_SEPARATORS = str.maketrans(dict.fromkeys(";|\"'“”", " "))
_RUN_OF_PAIRS = re.compile(r"1[34],\d++(?:,1[34],\d++)++", re.A)


class ChannelPair(NamedTuple):
    medium: str
    sub_code: str
    """Empty if none was written."""


def parse_channel(value: str) -> tuple[ChannelPair, ...]:
    """Parse each distinct pair, in order. What is not understood stays as written."""
    pairs: list[ChannelPair] = []
    for word in plain(plain(value).translate(_SEPARATORS)).split():
        word = word.strip(",")
        if _RUN_OF_PAIRS.fullmatch(word):
            numbers = word.split(",")
            pairs += map(ChannelPair, numbers[::2], numbers[1::2])
        elif word:
            medium, _, sub_code = word.partition(",")
            pairs.append(ChannelPair(medium, sub_code))
    return tuple(dict.fromkeys(pairs))
