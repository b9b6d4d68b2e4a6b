"""Finds an adapter by the name that the config gives it. Only those in use are imported."""

from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any

from channel_adapters.contract import Adapter

ENTRY_POINT_GROUP = "cap_gateway.adapters"

BUILT_IN = {
    "cbc-cap": "channel_adapters.cell_broadcast.cbc_cap:CbcCap",
    "cbc-ibag": "channel_adapters.cell_broadcast.ibag:CbcIbag",
    "osmo-cbc": "channel_adapters.cell_broadcast.osmo_cbc:OsmoCbc",
    "tv-push": "channel_adapters.tv.push:TvPush",
    "tv-drop": "channel_adapters.tv.drop:TvDrop",
    "webhook": "channel_adapters.web.webhook:Webhook",
    "mqtt": "channel_adapters.mqtt.wis2:Mqtt",
    "line": "channel_adapters.web.line:Line",
    "email": "channel_adapters.email.smtp:Email",
}


def adapter_names() -> list[str]:
    return sorted({*BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def load_adapter(name: str) -> type[Adapter[Any]]:
    """Raises KeyError for a name that nothing installed provides."""
    if name in BUILT_IN:
        found = resolve_name(BUILT_IN[name])
    else:
        found = entry_points(group=ENTRY_POINT_GROUP)[name].load()
    if not (isinstance(found, type) and issubclass(found, Adapter)):
        raise TypeError(f"the entry point {name!r} is not a subclass of channel_adapters.Adapter")
    return found
