"""The partners that the simulator plays, and the config tables that lead a gateway to them."""

import json
from typing import NamedTuple

from gateway.simulator.http import HttpStandIn
from gateway.simulator.smtp import SmtpStandIn
from gateway.simulator.stand_in import StandIn


class SimulatedPartner(NamedTuple):
    stand_in: type[HttpStandIn | SmtpStandIn]
    adapter: str
    usual_port: int


ROLES = {
    "carrier": SimulatedPartner(HttpStandIn, "cbc-cap", 9001),
    "broadcaster": SimulatedPartner(HttpStandIn, "tv-push", 9002),
    "website": SimulatedPartner(HttpStandIn, "webhook", 9003),
    "mail": SimulatedPartner(SmtpStandIn, "email", 2525),
}


def partner_table(name: str, role: SimulatedPartner, stand_in: StandIn) -> str:
    keys: dict[str, object] = {"name": name, "adapter": role.adapter, "url": stand_in.url}
    if role.adapter == "email":
        keys |= {"from": "災防告警 <alerts@example.org>", "to": ["desk@example.org"]}
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[partner]]\n" + "".join(lines)
