"""The partners that the simulator plays, and the config tables that lead a gateway to them."""

import json
from typing import NamedTuple

from gateway.simulator.http import HttpStandIn
from gateway.simulator.ibag import IbagStandIn
from gateway.simulator.line import LineStandIn
from gateway.simulator.mqtt import MqttStandIn
from gateway.simulator.smtp import SmtpStandIn
from gateway.simulator.stand_in import StandIn


class SimulatedPartner(NamedTuple):
    stand_in: type[StandIn]
    adapter: str
    usual_port: int | None = None
    """None for one that runs only when it is given a port."""


ROLES = {
    "carrier": SimulatedPartner(HttpStandIn, "cbc-cap", 9001),
    "broadcaster": SimulatedPartner(HttpStandIn, "tv-push", 9002),
    "website": SimulatedPartner(HttpStandIn, "webhook", 9003),
    "mail": SimulatedPartner(SmtpStandIn, "email", 2525),
}
ALL_ROLES = ROLES | {
    "ibag": SimulatedPartner(IbagStandIn, "cbc-ibag"),
    "mqtt": SimulatedPartner(MqttStandIn, "mqtt"),
    "line": SimulatedPartner(LineStandIn, "line"),
}

_REQUIRED_KEYS: dict[str, dict[str, object]] = {
    "email": {"from": "災防告警 <alerts@example.org>", "to": ["desk@example.org"]},
    "mqtt": {"topic": "origin/a/wis2/example/data/core/weather/advisories-warnings"},
    "line": {"token": "simulated-line-token", "to": ["C" + "0" * 32]},
}


def partner_table(name: str, role: SimulatedPartner, stand_in: StandIn) -> str:
    keys: dict[str, object] = {"name": name, "adapter": role.adapter, "url": stand_in.url}
    keys |= _REQUIRED_KEYS.get(role.adapter, {})
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[partner]]\n" + "".join(lines)
