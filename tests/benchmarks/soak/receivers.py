"""Partners that fail on purpose, and note what each message told them to do."""

import re
from hashlib import sha256
from typing import NamedTuple

import orjson

from gateway.simulator import Accept, HttpStandIn, Reset, SmtpStandIn


class Landing(NamedTuple):
    """One message as it came off the wire."""

    time: float
    taken: bool
    confirmed: bool
    """Whether the partner answered that it took it."""
    key: str
    digest: str
    notice: str
    shows: bool
    alert: str
    """The identifier, or in a mail the alert's key."""
    takes_down: tuple[str, ...]
    marked_as_exercise: bool
    serial: str | None = None
    """Of a broadcast."""


class Receiver:
    def __init__(self, adapter, failure_rate, random):
        self.landings = []
        self.stand_in = (SmtpStandIn if adapter == "email" else HttpStandIn)(on_request=self._note)
        self._read = _READERS[adapter]
        # Half of the failures come before the message is taken, and half after.
        failures = [self.stand_in.try_later, Reset(), Reset(taken=True), Reset(taken=True)]
        self.stand_in.script(
            lambda _: random.choice(failures) if random.random() < failure_rate else Accept()
        )

    def _note(self, message):
        self.stand_in.received.clear()  # The bodies would fill the memory.
        key = message.headers.get("Idempotency-Key") or message.headers["Message-ID"]
        outcome = (message.time, message.accepted, isinstance(message.action, Accept))
        digest = sha256(message.body).hexdigest()
        self.landings.append(Landing(*outcome, key, digest, *self._read(message)))


def _from_carrier(message):
    fields = dict(re.findall(r"<(\w+)>([^<]*)</", message.text.partition("<info>")[0]))
    cited = tuple(reference.split(",")[1] for reference in fields.get("references", "").split())
    shows, identifier = fields["msgType"] != "Cancel", fields["source"].split(",")[1]
    serial = re.search(r"serial\w*</valueName>\s*<value>(.*?)<", message.text, re.IGNORECASE)
    exercise = fields["status"] == "Exercise"
    return fields["identifier"], shows, identifier, cited, exercise, serial[1] if shows else None


def _from_station(message):
    body = orjson.loads(message.body)
    cited = tuple(earlier["id"] for earlier in body["replaces"])
    return body["id"], body["action"] == "show", body["identifier"], cited, body["exercise"]


def _from_webhook(message):
    event = orjson.loads(message.body)
    data, shows = event["data"], event["type"] == "alert.show"
    return data["id"], shows, data["identifier"], tuple(data["replaces"]), "演習" in data["title"]


def _from_mail(message):
    headers = message.headers
    notice, *cited = re.findall(r"<(.*?)@", headers["Message-ID"] + headers.get("References", ""))
    key, _, part = notice.partition("-")
    return notice, not part.startswith("x"), key, tuple(cited), "演習" in headers["Subject"]


_READERS = {
    "cbc-cap": _from_carrier,
    "tv-push": _from_station,
    "webhook": _from_webhook,
    "email": _from_mail,
}
