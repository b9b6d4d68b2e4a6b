"""A carrier that answers IBAG with an Ack."""

import re
from datetime import UTC, datetime

from aiohttp import web

from gateway.simulator.http import HttpStandIn
from gateway.simulator.stand_in import Received


class IbagStandIn(HttpStandIn):
    def _acceptance(self, message: Received) -> web.Response:
        if not (number := re.search("<IBAG_message_number>([0-9A-Fa-f]{8})<", message.text)):
            return web.Response(status=400, text="not an IBAG message")
        fields = {
            "protocol_version": "1.0",
            "sending_gateway_id": "simulator",
            "message_number": number[1],
            "referenced_message_number": number[1],
            "sent_date_time": datetime.now(UTC).isoformat("T", "seconds"),
            "status": "System",
            "message_type": "Ack",
        }
        content = "".join(f"<IBAG_{name}>{value}</IBAG_{name}>" for name, value in fields.items())
        ack = f'<IBAG_Alert_Attributes xmlns="ibag:1.0">{content}</IBAG_Alert_Attributes>'
        return web.Response(text=ack, content_type="application/xml")
