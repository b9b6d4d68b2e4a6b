"""A config made ready for use. A reload builds a new Setup; none is ever changed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from channel_adapters import Adapter, Channel, Context
from channel_adapters.contract import Memory
from channel_adapters.guard import Guarded
from gateway.config.errors import ConfigError
from gateway.config.load import Config, PartnerConfig
from gateway.config.settings import RoutingSettings
from gateway.config.templates import Templates


class Partner:
    def __init__(self, config: PartnerConfig, context: Context) -> None:
        self.settings = settings = config.settings
        self.name = settings.name
        self.adapter: Adapter[Any] = config.adapter_type(config.adapter_settings, context)
        self.guarded = Guarded(self.adapter)
        self.channel: Channel = self.adapter.channel
        self.deadline = settings.deadline or self.adapter.default_deadline
        self.concurrency = settings.concurrency or self.adapter.default_concurrency
        self.townships = (settings.counties or frozenset()) | (settings.townships or frozenset())
        """Empty if it is not limited to an area."""


@dataclass(frozen=True)
class Setup:
    config: Config
    templates: Templates
    partners: Mapping[str, Partner]
    public_url: str
    console_url: str
    restored_at: float = 0
    """The database may have forgotten what became of an alert that was sent before then."""

    @property
    def routing(self) -> RoutingSettings:
        return self.config.settings.routing


class _PassingMemory:
    """An adapter's memory that is not stored, for commands that open no store."""

    def __init__(self, partner: str) -> None:
        self._values: dict[str, Any] = {}

    async def get(self, name: str) -> Any:
        return self._values.get(name)

    async def set(self, name: str, value: Any) -> None:
        self._values[name] = value


def build_setup(
    config: Config,
    *,
    memory_of: Callable[[str], Memory] = _PassingMemory,
    public_url: str | None = None,
    console_url: str | None = None,
) -> Setup:
    """Build the partners' adapters and the templates.

    Opens no connection. The two URLs serve if the config has none. Raises ConfigError.
    """
    settings = config.settings
    templates = Templates(settings.templates)
    problems = [
        f"rule {rule.name!r}: there is no template {rule.template}"
        for rule in settings.rules
        if not templates.path(rule.template).is_file()
    ]
    partners = {}
    for partner in config.partners:
        name = partner.settings.name
        try:
            partners[name] = Partner(partner, Context(name, templates, memory_of(name)))
        except Exception as error:
            problems.append(f"partner {name!r}: {error}")
    if problems := problems + templates.problems():
        raise ConfigError(config.file, problems)
    url = settings.public_url or public_url or f"http://{settings.public_listen}"
    console_url = settings.console_url or console_url or f"http://{settings.listen}"
    return Setup(config, templates, partners, url, console_url)
