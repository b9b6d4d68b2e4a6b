"""Reads and validates a config file, and reports all of its problems at once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from channel_adapters import Adapter, Channel, Settings
from channel_adapters.registry import adapter_names, load_adapter
from gateway.config.errors import ConfigError, describe, keys_of, suggest
from gateway.config.settings import GatewaySettings, PartnerSettings
from gateway.config.sources import KINDS, PushSettings, SourceSettings
from gateway.config.toml_file import read_toml

SettingsT = TypeVar("SettingsT", bound=Settings)
Table = Mapping[str, Any]


@dataclass(frozen=True)
class PartnerConfig:
    settings: PartnerSettings
    adapter_type: type[Adapter[Any]]
    adapter_settings: Settings


@dataclass(frozen=True)
class Config:
    file: Path
    settings: GatewaySettings
    sources: tuple[SourceSettings, ...]
    partners: tuple[PartnerConfig, ...]

    @property
    def database_url(self) -> str:
        return self.settings.database.get_secret_value()


def load_config(file: Path) -> Config:
    """Read and validate a config file. Raises ConfigError."""
    try:
        document = read_toml(file)
    except OSError as error:
        hint = "; `cap-gateway init` writes one" if isinstance(error, FileNotFoundError) else ""
        raise ConfigError(file, [f"{error.strerror}{hint}"]) from None
    except ValueError as error:
        raise ConfigError(file, [str(error)]) from None
    return parse_config(document, file)


def parse_config(document: Table, file: Path = Path("gateway.toml")) -> Config:
    """Validate a config that has been read as TOML.

    Paths in `document` are relative to `file`. An empty document gives the defaults.
    """
    return _Parser(file).parse(document)


class _Parser:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._problems: list[str] = []

    def parse(self, document: Table) -> Config:
        lists = ("source", "partner")
        top = {key: value for key, value in document.items() if key not in lists}
        settings = self._validate(GatewaySettings, top, "", other_keys=lists)
        sources = tuple(filter(None, (self._source(*t) for t in self._tables(document, "source"))))
        partners = tuple(
            filter(None, (self._partner(*t) for t in self._tables(document, "partner")))
        )
        self._require_unique("source", (source.name for source in sources))
        self._require_unique("partner", (partner.settings.name for partner in partners))
        tokens = [source.token for source in sources if isinstance(source, PushSettings)]
        if len(set(tokens)) < len(tokens):
            self._problems.append("two sources have the same token; give each its own")
        if self._problems or settings is None:
            raise ConfigError(self._file, self._problems)
        return Config(self._file, settings, sources, partners)

    def _tables(self, document: Table, name: str) -> Iterator[tuple[Table, str]]:
        tables = document.get(name, [])
        if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
            self._problems.append(f"write each {name} under [[{name}]], with double brackets")
            return
        for number, table in enumerate(tables, 1):
            yield table, f"{name} {table.get('name', number)!r}: "

    def _source(self, table: Table, where: str) -> SourceSettings | None:
        kind = str(table.get("kind", "push"))
        if kind not in KINDS:
            self._problems.append(f"{where}unknown kind {kind!r}; {suggest(kind, KINDS)}")
            return None
        return self._validate(KINDS[kind], table, where)

    def _partner(self, table: Table, where: str) -> PartnerConfig | None:
        common = keys_of(PartnerSettings)
        ours = {key: value for key, value in table.items() if key in common}
        theirs = {key: value for key, value in table.items() if key not in common}
        settings = self._validate(PartnerSettings, ours, where)
        adapter = self._adapter(str(table["adapter"]), where) if "adapter" in table else None
        if adapter is None:
            return None
        adapter_settings = self._validate(adapter.settings_type, theirs, where, other_keys=common)
        if settings is None or adapter_settings is None:
            return None
        if adapter.channel in (Channel.CELL_BROADCAST, Channel.TV):
            self._problems += [
                f"{where}{key} is for web and email partners; this one reaches the public"
                for key in ("notify_holds", "audiences")
                if getattr(settings, key)
            ]
        return PartnerConfig(settings, adapter, adapter_settings)

    def _adapter(self, name: str, where: str) -> type[Adapter[Any]] | None:
        try:
            return load_adapter(name)
        except KeyError:
            cause = f"unknown adapter {name!r}; {suggest(name, adapter_names())}"
        except Exception as error:
            cause = f"the adapter {name!r} cannot be loaded: {error}"
        self._problems.append(where + cause)
        return None

    def _validate(
        self, model: type[SettingsT], table: Table, where: str, other_keys: Iterable[str] = ()
    ) -> SettingsT | None:
        try:
            return model.model_validate(table, context={"folder": self._file.absolute().parent})
        except ValidationError as error:
            self._problems += [where + problem for problem in describe(error, model, other_keys)]
            return None

    def _require_unique(self, what: str, names: Iterable[str]) -> None:
        self._problems += [
            f"{count} {what}s are named {name!r}; give each its own name"
            for name, count in Counter(names).items()
            if count > 1
        ]
