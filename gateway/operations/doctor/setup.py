"""Checks partners' links, and finds valid configs that would lose warnings or let anyone in."""

import os
from collections.abc import Iterator, Sequence, Set
from urllib.parse import urlsplit

from pydantic import SecretStr

from channel_adapters import Channel, Outcome, Probe, Result
from channel_adapters.loopback import is_loopback
from gateway.alerts.cap.model import Severity, Urgency
from gateway.alerts.sample_sender import SAMPLE_SENDER
from gateway.config.load import Config, PartnerConfig
from gateway.config.mailing_lists import skipped_lines, without_recipients
from gateway.config.setup import Partner
from gateway.config.sources import FolderSettings, PushSettings, SourceSettings
from gateway.config.values import matches_sender
from gateway.operations.doctor.check import Check, ok, problem, warning

_SHORTEST_TOKEN = 20


def check_config(config: Config) -> Iterator[Check]:
    settings, sources, partners = config.settings, config.sources, config.partners
    yield ok(
        "config", f"{config.file} is valid; sources: {len(sources)}, partners: {len(partners)}"
    )
    if not sources:
        yield problem("config", "there is no source, so no alert can come in", "Add a [[source]].")
    reached = {partner.adapter_type.channel for partner in partners}
    allowed = {channel for source in sources for channel in source.channels}
    for channel in sorted(reached - allowed) if sources else ():
        found = f"no source may use the channel {channel}, so its partners get nothing"
        yield warning("config", found, "Add it to the `channels` of a source that you trust.")
    if Channel.CELL_BROADCAST in reached and not any(p.settings.notify_holds for p in partners):
        found = "no partner is told when a broadcast is held"
        yield warning("config", found, "Set notify_holds = true on the duty desk's partner.")
    if Channel.CELL_BROADCAST in reached & allowed and not _rings_for_a_tsunami(config):
        found = "no rule covers a tsunami warning, so one would ring no phone"
        fix = "Copy the [[rule]] that `cap-gateway init --config example.toml` writes."
        yield warning("config", found, fix)
    if reached & {Channel.EMAIL, Channel.WEB} and not settings.public_url:
        found = f"links in messages lead to {settings.public_listen}"
        yield warning("config", found, "Set public_url to the address that the public uses.")
    if not (settings.tls or settings.trusted_proxies or is_loopback(settings.listen.host)):
        found = f"tokens and passwords reach {settings.listen} unencrypted"
        yield warning("listen", found, "Add [tls], or name your TLS proxy in trusted_proxies.")
    for source in sources:
        subject = f"source {source.name}"
        if isinstance(source, PushSettings) and len(source.token) < _SHORTEST_TOKEN:
            fix = "Make one with `openssl rand -hex 24`."
            yield warning(subject, "its token is short enough to be guessed", fix)
        if isinstance(source, FolderSettings) and not os.access(source.path, os.R_OK | os.X_OK):
            fix = "Create it, and let the gateway's user read it."
            yield problem(subject, f"the folder {source.path} cannot be read", fix)
        yield from _check_samples(source, partners)
    for name, skipped in skipped_lines(config):
        fix = "Correct or remove the line, then reload. Until then its owner may get no mail."
        yield warning(f"partner {name}", f"skipped {skipped}", fix)
    for name in without_recipients(config):
        found = "no line of its list can be read, so it mails nobody"
        yield problem(f"partner {name}", found, "Correct the list, then reload.")


def _rings_for_a_tsunami(config: Config) -> bool:
    """Whether a rule matches the agency's tsunami warning, from a source that may broadcast."""
    trusted = {p for s in config.sources if Channel.CELL_BROADCAST in s.channels for p in s.senders}
    return any(
        not rule.events.isdisjoint({"tsunami", "海嘯"})
        and Urgency.IMMEDIATE in (rule.urgencies or Urgency)
        # Extreme is for waves of over 3 m. The agency warns of far lower ones.
        and Severity.EXTREME not in (rule.min_severity, rule.min_level)
        and _overlap(rule.senders - {SAMPLE_SENDER}, trusted - {SAMPLE_SENDER})
        for rule in config.settings.rules
    )


def _overlap(these: Set[str], those: Set[str]) -> bool:
    """Whether a pattern on one side takes in a pattern on the other."""
    return any(matches_sender(these, pattern) for pattern in those) or any(
        matches_sender(those, pattern) for pattern in these
    )


def _check_samples(source: SourceSettings, partners: Sequence[PartnerConfig]) -> Iterator[Check]:
    """Check that a made-up alert cannot reach the public."""
    real = [partner for partner in partners if not _is_stand_in(partner)]
    if not (real and matches_sender(source.senders, SAMPLE_SENDER)):
        return
    carriers = [p for p in real if p.adapter_type.channel is Channel.CELL_BROADCAST]
    names = ", ".join(partner.settings.name for partner in carriers or real)
    subject = f"source {source.name}"
    found = f"it accepts the alerts of `cap-gateway sample`, and {names} is not on loopback"
    if SAMPLE_SENDER in source.senders:
        verdict = problem if carriers else warning
        yield verdict(subject, found, f"Remove {SAMPLE_SENDER} from its `senders`.")
    elif carriers and Channel.CELL_BROADCAST in source.channels:
        yield warning(subject, found, "Name only the agencies in its `senders`.")


def _is_stand_in(partner: PartnerConfig) -> bool:
    """Whether it has a `url`, and each one is on loopback."""
    written = getattr(partner.adapter_settings, "url", None)
    urls = written if isinstance(written, tuple | list) else [written]
    plain = (url.get_secret_value() if isinstance(url, SecretStr) else str(url) for url in urls)
    return all(is_loopback(urlsplit(url).hostname or "") for url in plain)


async def check_link(partner: Partner) -> Check:
    """Run the link test of `cap-gateway partner test`."""
    outcome = await partner.guarded.probe(Probe(partner.deadline))
    await partner.adapter.close()
    subject = f"partner {partner.name}"
    fix = f"Fix its keys or the network, then run `cap-gateway partner test {partner.name}`."
    match outcome:
        case Outcome(Result.DELIVERED, details={"urls": urls, "working": good}) if good < urls:
            return problem(subject, f"only {good} of {urls} URLs work: {outcome.reply}", fix)
        case Outcome(Result.DELIVERED):
            return ok(subject, f"the link works: {outcome.reply}")
    return problem(subject, f"the link fails: {outcome.reply}", fix)
