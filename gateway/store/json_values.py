"""How values are written into the JSON columns, and how dataclasses are read back."""

from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache
from sys import intern
from typing import Any, TypeVar

import orjson

T = TypeVar("T")


def to_json(value: Any) -> str | None:
    """A frozenset of codes is written as one string, which is quick to read and to share."""
    return None if value is None else orjson.dumps(value, default=_joined).decode()


def reader_of(record: Callable[..., T]) -> Callable[[str], T]:
    """Make the function that reads a dataclass from its JSON."""
    sets = [field.name for field in fields(record) if "frozenset" in str(field.type)]  # type: ignore[arg-type]

    @lru_cache(maxsize=256)
    def read(stored: str) -> T:
        values = orjson.loads(stored)
        for name in sets:
            if isinstance(values.get(name), str):
                values[name] = _split(values[name])
        return record(**values)

    return read


def _joined(codes: object) -> str:
    if not isinstance(codes, frozenset):
        raise TypeError(f"{type(codes).__name__} is no JSON value")
    return " ".join(sorted(codes))


@lru_cache(maxsize=256)
def _split(codes: str) -> frozenset[str]:
    return frozenset(map(intern, codes.split()))
