"""Finds the lines of the partners' mailing lists that were skipped when the config was read."""

from typing import NamedTuple

from channel_adapters.email.mailing_list import SkippedLine
from channel_adapters.email.settings import EmailSettings
from gateway.config.load import Config


class PartnersSkippedLine(NamedTuple):
    partner: str
    skipped: SkippedLine


def skipped_lines(config: Config) -> list[PartnersSkippedLine]:
    return [
        PartnersSkippedLine(name, line)
        for name, settings in _email_partners(config).items()
        for line in settings.to_file.skipped
    ]


def without_recipients(config: Config) -> list[str]:
    """Name the partners who mail nobody, because every line of their list was skipped."""
    return [name for name, settings in _email_partners(config).items() if not settings.recipients]


def _email_partners(config: Config) -> dict[str, EmailSettings]:
    return {
        partner.settings.name: partner.adapter_settings
        for partner in config.partners
        if isinstance(partner.adapter_settings, EmailSettings)
    }
