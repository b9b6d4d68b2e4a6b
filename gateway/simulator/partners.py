"""The partners that the simulator plays, and the config tables that lead a gateway to them."""

import json
from typing import NamedTuple

from gateway.simulator.http import HttpStandIn
from gateway.simulator.smtp import SmtpStandIn
from gateway.simulator.stand_in import StandIn


class Role(NamedTuple):
    stand_in: type[HttpStandIn | SmtpStandIn]
    adapter: str
    usual_port: int


ROLES = {
    "carrier": Role(HttpStandIn, "cbc-cap", 9001),
    "broadcaster": Role(HttpStandIn, "tv-push", 9002),
    "website": Role(HttpStandIn, "webhook", 9003),
    "mail": Role(SmtpStandIn, "email", 2525),
}


def partner_table(name: str, role: Role, stand_in: StandIn) -> str:
    keys: dict[str, object] = {"name": name, "adapter": role.adapter, "url": stand_in.url}
    if role.adapter == "email":
        keys |= {"from": "災防告警 <alerts@example.org>", "to": ["desk@example.org"]}
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[partner]]\n" + "".join(lines)
