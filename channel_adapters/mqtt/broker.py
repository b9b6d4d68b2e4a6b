"""One visit to an MQTT broker: connect, log in, publish at QoS 1, leave.

It drives paho-mqtt in a thread. aiomqtt, its asyncio wrapper, drops the reason code of a PUBACK,
so a message that the broker refused would count as delivered.
"""

import asyncio
import math
import selectors
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from channel_adapters.contract import Outcome, Result
from channel_adapters.extras import needs_extra
from channel_adapters.mqtt.settings import MqttSettings
from channel_adapters.tls import diagnose

with needs_extra("mqtt"):
    from paho.mqtt.client import Client, MQTTv5, MQTTv311
    from paho.mqtt.enums import CallbackAPIVersion
    from paho.mqtt.properties import Properties
    from paho.mqtt.reasoncodes import ReasonCode

VISITS_AT_ONCE = 4

_PAYLOAD_FORMAT_INVALID = 0x99
"""The only refusal that is about the message itself, so a retry cannot help (MQTT 5, 3.4.2.1)."""


class Broker:
    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._url = url = settings.broker
        self._name = f"{url.host_subcomponent}:{url.port}"
        self._tls = settings.ssl_context() if url.scheme == "mqtts" else None
        # Its own threads, with one for a link test, so a hung broker delays no other partner.
        self._threads = ThreadPoolExecutor(VISITS_AT_ONCE + 1, "mqtt")

    async def visit(self, message: bytes | None, deadline: float) -> Outcome:
        """Publish the message. Without one, only log in."""
        until = time.monotonic() + deadline
        return await asyncio.wrap_future(self._threads.submit(self._visit, message, until))

    def _visit(self, message: bytes | None, until: float) -> Outcome:
        session, in_doubt = _Session(self._settings, until), False
        try:
            if self._tls:
                session.client.tls_set_context(self._tls)
            code, said = session.connect(self._url.raw_host or "", self._url.port or 0)
            if code.is_failure:
                return Outcome(Result.RETRY, f"{self._name} refused the connection: {said}")
            if message is None:
                return Outcome(Result.DELIVERED, f"{self._name} takes the connection")
            in_doubt = True
            code, said = session.publish(self._settings.topic, message)
        except OSError as error:
            if in_doubt:
                return Outcome(Result.UNKNOWN, f"no PUBACK from {self._name}: {diagnose(error)}")
            return Outcome(Result.RETRY, f"cannot connect to {self._name}: {diagnose(error)}")
        finally:
            session.close()
        refused = Result.REJECTED if code.value == _PAYLOAD_FORMAT_INVALID else Result.RETRY
        return Outcome(refused if code.is_failure else Result.DELIVERED, f"PUBACK: {said}")


class _Session:
    """Each request blocks until the broker's reason code and text come, or raises OSError."""

    def __init__(self, settings: MqttSettings, until: float) -> None:
        protocol = MQTTv5 if settings.version == "5" else MQTTv311
        self.client = Client(
            CallbackAPIVersion.VERSION2, protocol=protocol, reconnect_on_failure=False
        )
        self.client.username_pw_set(*settings.login)
        self.client.on_connect = self.client.on_publish = self._heard
        self._until = until
        self._answers: list[tuple[ReasonCode, str]] = []

    def connect(self, host: str, port: int) -> tuple[ReasonCode, str]:
        self.client.connect_timeout = left = self._time_left()
        self.client.connect(host, port, keepalive=math.ceil(left))  # It bounds the TLS handshake.
        return self._answer()

    def publish(self, topic: str, message: bytes) -> tuple[ReasonCode, str]:
        self._time_left()
        self.client.publish(topic, message, qos=1)
        return self._answer()

    def close(self) -> None:
        with suppress(OSError):
            self.client.disconnect()
        if connection := self.client.socket():
            connection.close()
        # Break the cycle, so that paho's own sockets close now and not at the next collection.
        self.client.on_connect = self.client.on_publish = None

    def _heard(
        self, _client: Client, _data: object, _id: object, code: ReasonCode, more: Properties | None
    ) -> None:
        words = getattr(more, "ReasonString", None)
        self._answers.append((code, f"{code} ({words})" if words else str(code)))

    def _answer(self) -> tuple[ReasonCode, str]:
        # Not paho's own loop, whose select() fails in a process with over 1,024 open files.
        with selectors.DefaultSelector() as selector:
            if connection := self.client.socket():
                selector.register(connection, selectors.EVENT_READ)
            while not self._answers:
                if (self.client.loop_write() or self.client.loop_read()) and not self._answers:
                    raise ConnectionError
                if not self._answers:
                    selector.select(min(0.05, self._time_left()))
        return self._answers.pop()

    def _time_left(self) -> float:
        if (left := self._until - time.monotonic()) <= 0:
            raise TimeoutError
        return left
