"""How values are written into the JSON columns, and how dataclasses are read back."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import lru_cache
from sys import intern
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

import orjson

T = TypeVar("T")


def to_json(value: Any) -> str | None:
    """A frozenset of codes is written as one string, which is quick to read and to share."""
    return None if value is None else orjson.dumps(value, default=_joined).decode()


def reader_of(record: Callable[..., T]) -> Callable[[str], T]:
    """Make the function that reads a dataclass from its JSON."""
    build = _builder(record)
    assert build
    return lru_cache(maxsize=256)(lambda stored: build(orjson.loads(stored)))


def _builder(kind: Any) -> Callable[[Any], Any] | None:
    """Make the function that gives a JSON value this type. None if it has that type already."""
    origin = get_origin(kind)
    if origin is UnionType:
        return _builder(get_args(kind)[0])
    if origin is frozenset:
        return _split
    if origin is tuple:
        each = _builder(get_args(kind)[0])
        return (lambda values: tuple(map(each, values))) if each else tuple
    if not (is_dataclass(kind) and isinstance(kind, type)):
        return None
    builders = [(field.name, build) for field in fields(kind) if (build := _builder(field.type))]

    def record(values: dict[str, Any]) -> Any:
        for name, build in builders:
            if values.get(name) is not None:
                values[name] = build(values[name])
        return kind(**values)

    return record


def _joined(codes: object) -> str:
    if not isinstance(codes, frozenset):
        raise TypeError(f"{type(codes).__name__} is no JSON value")
    return " ".join(sorted(codes))


@lru_cache(maxsize=256)
def _split(codes: str) -> frozenset[str]:
    return frozenset(map(intern, codes.split()))
