"""LINE's Messaging API, which answers 409 to a retry key that it has accepted before."""

from typing import Any
from uuid import uuid4

from aiohttp import web

from gateway.simulator.behaviours import Action
from gateway.simulator.http import HttpStandIn
from gateway.simulator.stand_in import Received, takes


class LineStandIn(HttpStandIn):
    def __init__(self, port: int = 0, **common: Any) -> None:
        super().__init__(port, **common)
        self._first_with_key: dict[str, tuple[Received, str]] = {}

    def _action_for(self, message: Received) -> Action:
        action = super()._action_for(message)
        if takes(action) and (key := message.headers.get("X-Line-Retry-Key")):
            self._first_with_key.setdefault(key, (message, str(uuid4())))
        return action

    def _acceptance(self, message: Received) -> web.Response:
        key = message.headers.get("X-Line-Retry-Key", "")
        first, request = self._first_with_key.get(key, (message, str(uuid4())))
        if first is message:
            return web.json_response({}, headers={"X-Line-Request-Id": request})
        return web.json_response(
            {"message": "The retry key is already accepted"},
            status=409,
            headers={"X-Line-Accepted-Request-Id": request},
        )
