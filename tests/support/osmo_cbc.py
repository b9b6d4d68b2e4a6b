"""A stand-in for osmo-cbc's REST interface, with the ways in which the real one surprises."""

import asyncio
import json
import re

from aiohttp import web

MESSAGES = "/api/ecbe/v1/message"


class OsmoStandIn:
    """`on_air` maps an identifier to its message; `aired` lists the serial of each broadcast.

    `faults` is used up a request at a time: None, "hang", "hang after", or a status.
    """

    def __init__(self):
        self.on_air, self.aired, self.requests, self.faults = {}, [], [], []
        self.has_controller = True
        self.controller = "takes"  # As the console shows it; or "refuses", or "is away".

    async def __aenter__(self):
        self._runner = web.ServerRunner(web.Server(self._handle, handler_cancellation=True))
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        self._console = await asyncio.start_server(self._show, "127.0.0.1", 0)
        self.vty_port = self._console.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._console.close()
        await self._runner.cleanup()

    async def _show(self, reader, writer):
        writer.write(b"OsmoCBC> ")
        asked = (await reader.readline()).split()[-1]
        if asked == b"peers":
            state = "<disconnected>" if self.controller == "is away" else "IDLE"
            lines = [f"|bsc1    | 127.0.0.1  | -1   | CBSP  | {state}   |"]
        elif message := self.on_air.get(int(asked)):
            serial, cell = message["serial_nr"]["serial_nr_encoded"], ["   CGI 901-70-23-0"]
            lines = [f"Message ID {int(asked):04X}, Serial Number {serial:04X}, State: ACTIVE"]
            lines += ["  Cells Installed:", *cell * (self.controller == "takes")]
            lines += ["  Cells Failed:", *cell * (self.controller == "refuses")]
        else:
            lines = ["Unknown Message ID"]
        writer.write("\r\n".join(["", *lines, "OsmoCBC> "]).encode())
        writer.close()

    def text(self, message_id=911):
        pages = self.on_air[message_id]["payload"]["payload_encoded"]["pages"]
        return bytes.fromhex("".join(pages)).decode("utf-16-be")

    async def _handle(self, request):
        body = await request.read()
        fault = self.faults.pop(0) if self.faults else None
        if isinstance(fault, int):
            status, text = fault, "fault"
        elif fault == "hang":
            status, text = None, ""
        elif request.method == "POST" and request.path == MESSAGES:
            is_json = request.content_type == "application/json"
            status, text = self._create(json.loads(body)) if is_json else (400, "No JSON Body")
        elif request.method == "DELETE" and request.path.startswith(f"{MESSAGES}/"):
            found = self.on_air.pop(int(request.path.rpartition("/")[2]), None)
            status, text = (200, "OK") if found else (404, "Unknown message ID")
        else:
            status, text = 404, ""
        self.requests.append((request.method, status))
        if fault in ("hang", "hang after"):
            await asyncio.Future()
        return web.Response(status=status, text=text)

    def _create(self, posted):
        for key in ("cbe_name", "repetition_period", "scope", "smscb_message"):
            if key not in posted:
                return 400, f"CBCMSG '{key}' is mandatory"
        message = posted["smscb_message"]
        pages = message["payload"].get("payload_encoded", {}).get("pages")
        if "scope_plmn" not in posted["scope"] or not 0 <= posted["num_of_bcast"] <= 65535:
            return 400, "out of range"
        if pages is not None and not (1 <= len(pages) <= 15 and max(map(len, pages)) <= 164):
            return 400, "'pages' out of range"
        if message["message_id"] in self.on_air or re.search("[ .]", posted["cbe_name"]):
            return 409, "Could not allocate"
        self.on_air[message["message_id"]] = message
        if not self.has_controller:
            return 200, ""
        if pages:
            self.aired.append(message["serial_nr"]["serial_nr_encoded"])
        return 201, "Created"
