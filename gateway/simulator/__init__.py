"""Stand-ins for carriers, broadcasters, websites and mail servers, which can be told to fail.

async with HttpStandIn() as carrier:
    carrier.script(Status(503), times=2)
    ...  # give carrier.url to the gateway and send an alert
    (message,) = await carrier.wait_for_accepted(1)
"""

from gateway.simulator.behaviours import (
    Accept,
    Behaviour,
    Endless,
    Flaky,
    Redirect,
    Reset,
    Stall,
    Status,
    Trickle,
)
from gateway.simulator.http import HttpStandIn
from gateway.simulator.ibag import IbagStandIn
from gateway.simulator.line import LineStandIn
from gateway.simulator.mqtt import MqttStandIn
from gateway.simulator.smtp import SmtpStandIn
from gateway.simulator.stand_in import Received, StandIn

__all__ = [
    "Accept",
    "Behaviour",
    "Endless",
    "Flaky",
    "HttpStandIn",
    "IbagStandIn",
    "LineStandIn",
    "MqttStandIn",
    "Received",
    "Redirect",
    "Reset",
    "SmtpStandIn",
    "Stall",
    "StandIn",
    "Status",
    "Trickle",
]
