"""Writes docs/config-keys.md from the settings models: `python -m tests.manual.keys`.

A key's description is the docstring under its field.
"""

import ast
import inspect
import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, get_args

from pydantic import SecretStr

from channel_adapters import Settings
from channel_adapters.cell_broadcast.carrier import CarrierSettings
from channel_adapters.email.mailing_list import MailingList
from channel_adapters.http import HttpSettings
from channel_adapters.http.proxy import ProxySettings
from channel_adapters.registry import BUILT_IN, load_adapter
from channel_adapters.tls import TlsSettings
from gateway.config.listeners import IntakeTls
from gateway.config.settings import GatewaySettings, PartnerSettings
from gateway.config.sources import KINDS, SourceSettings

PAGE = Path(__file__).parents[2] / "docs/config-keys.md"
OPENING = """\
# Config keys

<!-- Written by `python -m tests.manual.keys`. Edit the models' docstrings, not this page. -->

Times are in seconds. Paths are relative to the config file, with forward slashes. A key marked †
is a secret: a literal, `env:NAME` or `file:PATH`. [Configuration](configuration.md) has examples.
"""
SHARED = {
    SourceSettings: "`[[source]]`",
    HttpSettings: "HTTP keys",
    CarrierSettings: "Carrier keys",
    TlsSettings: "TLS keys",
    ProxySettings: "Proxy key",
}
"""Models that others build on. Their keys are listed once."""


class Section(NamedTuple):
    title: str
    model: type[Settings]
    note: str = ""


def _kinds(annotation) -> Iterator[object]:
    yield annotation
    for within in get_args(annotation):
        yield from _kinds(within)


def _table_in(field) -> type[Settings] | None:
    kinds = (kind for kind in _kinds(field.annotation) if isinstance(kind, type))
    return next((kind for kind in kinds if issubclass(kind, Settings)), None)


def _with_tables(title, model, prefix="") -> Iterator[Section]:
    yield Section(title, model)
    for name, field in model.model_fields.items():
        table, path = _table_in(field), prefix + (field.alias or name)
        if table and not issubclass(IntakeTls, table) and not issubclass(table, IntakeTls):
            repeated = isinstance(field.default, tuple)
            yield from _with_tables(f"`[[{path}]]`" if repeated else f"`[{path}]`", table, path)


def sections() -> Iterator[Section]:
    yield from _with_tables("Top level", GatewaySettings)
    note = "Also `[stream.tls]`, and `[public_tls]` without `client_ca`."
    yield Section("`[tls]`", IntakeTls, note)
    note = "`kind` is `push` by default. Each kind has more keys."
    yield Section(SHARED[SourceSettings], SourceSettings, note)
    yield from (Section(f'`kind = "{kind}"`', model) for kind, model in KINDS.items())
    yield from _with_tables("`[[partner]]`", PartnerSettings, "partner.")
    yield from (Section(f"`{name}`", load_adapter(name).settings_type) for name in BUILT_IN)
    yield from (Section(SHARED[model], model) for model in SHARED if model is not SourceSettings)


def _description(model, name) -> str:
    owner = next(each for each in model.__mro__ if name in inspect.get_annotations(each))
    [definition] = ast.parse(inspect.getsource(owner)).body
    for field, after in pairwise(definition.body):
        if isinstance(field, ast.AnnAssign) and field.target.id == name:
            if isinstance(after, ast.Expr):
                return " ".join(after.value.value.split())
            break
    raise ValueError(f"{owner.__name__}.{name} needs a docstring")


def _toml(value) -> str:
    if isinstance(value, SecretStr):
        return _toml(value.get_secret_value())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if type(value) in (tuple, frozenset):
        items = sorted(value) if isinstance(value, frozenset) else value
        return f"[{', '.join(map(_toml, items))}]"
    return json.dumps(value, ensure_ascii=False, default=str) if _plain(value) else f'"{value}"'


def _plain(value) -> bool:
    return isinstance(value, str | int | float)


def _line(model, name, field) -> str:
    key = field.alias or name
    default = field.get_default(call_default_factory=True)
    secret = "†" if SecretStr in _kinds(field.annotation) else ""
    if field.is_required():
        head = f"`{key}`{secret}, required"
    elif isinstance(default, int | float) or default not in (
        None,
        (),
        {},
        frozenset(),
        MailingList(),
    ):
        head = f"`{key} = {_toml(default)}`{secret}"
    else:
        head = f"`{key}`{secret}"
    return f"- {head}: {_description(model, name)}"


def _anchor(title) -> str:
    return "".join(c for c in title.lower() if c.isalnum() or c in " -_").replace(" ", "-")


def _section(title, model, note) -> str:
    bases = [base for base in SHARED if base is not model and issubclass(model, base)]
    lines = [
        _line(model, name, field)
        for name, field in model.model_fields.items()
        if name != "kind"
        and not _table_in(field)
        and (
            name in inspect.get_annotations(model)
            or not any(name in base.model_fields for base in bases)
        )
    ]
    nearest = [
        f"[{SHARED[base]}](#{_anchor(SHARED[base])})"
        for base in bases
        if base is not SourceSettings
        and not any(other is not base and issubclass(other, base) for other in bases)
    ]
    if nearest:
        note = f"It also has the {' and the '.join(nearest)}."
    return "\n\n".join(filter(None, (f"## {title}", note, "\n".join(lines))))


def reference() -> str:
    return "\n".join([OPENING, *(_section(*section) + "\n" for section in sections())])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
