"""A config that is valid, and yet would lose warnings or let strangers in; and partners' links."""

import os
from collections.abc import Iterator
from ipaddress import ip_address

from channel_adapters import Channel, Outcome, Probe, Result
from gateway.config.load import Config
from gateway.config.setup import Partner
from gateway.config.sources import FolderSettings, PushSettings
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
    if reached & {Channel.EMAIL, Channel.WEB} and not settings.public_url:
        found = f"links in messages lead to {settings.public_listen}"
        yield warning("config", found, "Set public_url to the address that the public uses.")
    if not (settings.tls or settings.trusted_proxies or _is_loopback(settings.listen.host)):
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


async def check_link(partner: Partner) -> Check:
    """The link test of `cap-gateway partner test`."""
    outcome = await partner.guarded.probe(Probe(partner.deadline))
    await partner.adapter.close()
    subject = f"partner {partner.name}"
    fix = f"Mend its keys or the network, then run `cap-gateway partner test {partner.name}`."
    match outcome:
        case Outcome(Result.DELIVERED, details={"urls": urls, "working": good}) if good < urls:
            return problem(subject, f"only {good} of {urls} URLs work: {outcome.reply}", fix)
        case Outcome(Result.DELIVERED):
            return ok(subject, f"the link works: {outcome.reply}")
    return problem(subject, f"the link fails: {outcome.reply}", fix)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
