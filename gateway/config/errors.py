"""Says what is wrong with a config, in the config's own words."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gateway.errors import UserError


class ConfigError(UserError):
    def __init__(self, file: object, problems: Sequence[str]) -> None:
        super().__init__("\n".join(f"{file}: {problem}" for problem in problems))


def suggest(written: str, known: Iterable[str]) -> str:
    names = sorted(known)
    if nearest := get_close_matches(written.lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(names)}"


def describe(
    error: ValidationError, model: type[BaseModel], other_keys: Iterable[str] = ()
) -> list[str]:
    """Put each validation error in the config's own words.

    `other_keys` may stand in the same table, but another model reads them.
    """
    problems = []
    for found in error.errors(include_input=False):
        *within, key = found["loc"] or ("",)
        if found["type"] == "extra_forbidden":
            known = _keys_at(model, within) | (set() if within else set(other_keys))
            problems.append(f"unknown key {_path(found['loc'])!r}; {suggest(str(key), known)}")
        elif found["type"] == "missing":
            problems.append(f"the key {_path(found['loc'])!r} is missing")
        else:
            cause = found["msg"].removeprefix("Value error, ")
            if found["type"] in ("frozen_set_type", "tuple_type", "list_type"):
                cause = 'write a list, such as ["a", "b"]'
            problems.append(": ".join(filter(None, (_path(found["loc"]), cause))))
    return problems


def keys_of(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _path(location: Sequence[int | str]) -> str:
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> set[str]:
    for step in location:
        if isinstance(step, str):
            model = _model_in(keys_of(model).get(step)) or model
    return set(keys_of(model))


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
