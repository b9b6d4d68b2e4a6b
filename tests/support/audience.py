"""A running gateway, and what the people at the far end of each channel are told by it."""

import re
import time
from datetime import datetime
from typing import NamedTuple

import pytest
import shapely
from lxml import etree

from tests.support.alerts import field, moved_to_now
from tests.support.gateway import SOURCE, partner
from tests.support.users import make_user

AGENCY = SOURCE | {"senders": ["*"]}
RELAY = AGENCY | {"name": "relay", "token": "relay-token-for-tests"}
RELAY["channels"] = ["web", "email", "tv"]
TSUNAMI_RULE = {
    "name": "tsunami",
    "senders": ["*"],
    "events": ["tsunami"],
    "urgencies": ["Immediate"],
    "message_id": 911,
}
ADAPTERS = {"carrier": "cbc-cap", "tv": "tv-push", "web": "webhook", "mail": "email"}


class Broadcast(NamedTuple):
    id: str
    replaces: list
    text: str | None
    """None for a stop."""
    serial: tuple
    expires: float
    shapes: list
    geocodes: list

    @classmethod
    def of(cls, body):
        root = etree.fromstring(body)

        def texts(name):
            return [found.text for found in root.iterfind(f".//{{*}}{name}")]

        def points(polygon):
            return [[float(n) for n in point.split(",")][::-1] for point in polygon.split()]

        values = [(p[0].text, p[1].text) for p in root.iter("{*}parameter", "{*}geocode")]
        named = dict(values)
        return cls(
            texts("identifier")[0],
            [cited.split(",")[1] for cited in " ".join(texts("references")).split()],
            named.get("CMAMtext"),
            (named.get("MessageIdentifier"), named.get("SerialNumber")),
            max(map(seconds, texts("expires")), default=0),
            [shapely.Polygon(points(polygon)) for polygon in texts("polygon")],
            [value for name, value in values if "Geocode" in name],
        )

    def covers(self, place):
        latitude, longitude = place
        return any(shapely.contains_xy(shape, longitude, latitude) for shape in self.shapes)


def seconds(written):
    return datetime.fromisoformat(written).timestamp()


def from_now(*documents):
    """Shift every time in the documents alike, so that the first of them was sent now."""
    times = [seconds(field(document, "sent")) for document in documents]
    moved = moved_to_now(*documents, now=int(time.time()) + max(times) - min(times))
    return moved if len(documents) > 1 else [moved]


class Audience:
    """Partners are named for their channel: `carrier`, `tv`, `web`, `mail`, `mail-hualien`."""

    def __init__(self, gateway, stand_ins, operator):
        self.gateway, self.stand_ins, self.operator = gateway, stand_ins, operator

    async def send(self, *documents, source=AGENCY, status=202, wait=True):
        """Post each alert no sooner than its `sent`. Returns the last answer."""
        for document in documents:
            if (early := seconds(field(document, "sent")) - self.gateway.clock()) > 0:
                await self.gateway.pass_time(early)
            answer = await self.gateway.post(document, source["token"])
            assert answer.status == status, answer.text
            if wait:
                await self.gateway.settled()
        return answer.json

    async def approved(self, path, document, **terms):
        """Ask for a replay or a release, and have a second operator approve it."""
        terms |= {name: field(document, name) for name in ("sender", "identifier")}
        asked = await self.operator.post(f"/api/v1/{path}", {"reason": "a test"} | terms)
        assert asked.status == 202, asked.text
        second = await make_user(self.gateway, name=f"second-{asked.json['id']}", password=None)
        answer = await second.post(f"/api/v1/requests/{asked.json['id']}/approve")
        assert answer.status == 202, answer.text
        await self.gateway.settled()

    async def pass_time(self, span):
        await self.gateway.pass_time(span)
        await self.gateway.settled()

    def broadcasts(self, name="carrier"):
        taken = self.stand_ins[name].accepted
        return [Broadcast.of(r.body) for r in taken if b"<status>Test<" not in r.body]

    def on_air(self, name="carrier"):
        sent = self.broadcasts(name)
        ended = {id_ for broadcast in sent for id_ in broadcast.replaces}
        return [b for b in sent if b.id not in ended and b.expires > self.gateway.clock()]

    def on_air_at(self, place, name="carrier"):
        return [broadcast.text for broadcast in self.on_air(name) if broadcast.covers(place)]

    def rings(self, place, name="carrier"):
        """The texts that a phone there has sounded for. It drops a serial that it has had."""
        heard = {}
        for broadcast in self.broadcasts(name):
            if broadcast.covers(place):
                heard.setdefault(broadcast.serial, broadcast.text)
        return list(heard.values())

    def events(self, name):
        """What a station or a website has taken."""
        return [r.json.get("data", r.json) for r in self.stand_ins[name].accepted]

    def showing(self, name):
        live = {}
        for event in self.events(name):
            for earlier in event["replaces"]:
                live.pop(earlier["id"] if isinstance(earlier, dict) else earlier, None)
            if not event.get("cause") and seconds(event["expires"]) > self.gateway.clock():
                live[event["id"]] = event
        return list(live.values())

    def crawls(self, name="tv"):
        return [event["text"] for event in self.showing(name)]

    def subjects(self, name="mail"):
        return [received.headers["Subject"] for received in self.stand_ins[name].accepted]

    def last_mail(self, name="mail", kind="plain"):
        body = self.stand_ins[name].accepted[-1].mail.get_body((kind,)).get_content()
        return body.replace("\r\n", "\n")

    async def feed(self, path, **query):
        answer = await self.gateway.site(path, params=query)
        assert answer.status == 200, answer.text
        return answer.json["items"] if path == "/alerts.json" else answer.json

    async def board(self):
        return (await self.operator.get("/api/v1/board")).json

    async def needs_a_person(self):
        """Each hold and miss as (identifier, cause), once the desk and /metrics agree."""
        await self.gateway.service.housekeeping.once()
        await self.gateway.settled(partner="desk")
        board, told = await self.board(), self.events("desk")
        misses = [(miss["identifier"], miss["cause"]) for miss in board["misses"]]
        holds = [(h["identifier"], why) for h in board["holds"] for why in h["reasons"]]
        for identifier, _ in misses + holds:
            assert identifier in [event["identifier"] for event in told]
        metrics = (await self.gateway.request("GET", "/metrics")).text
        counted = re.findall(r'^cap_gateway_open_misses\{cause="(\w+)"\} [1-9]', metrics, re.M)
        assert set(counted) == {cause for _, cause in misses}
        return sorted({*misses, *holds})


@pytest.fixture(name="start_audience")
def audience_fixture(start_gateway, http_partner, mail_server, monkeypatch):
    """`partners` maps more names, or the usual ones, to their keys. Keywords are config keys."""
    monkeypatch.setattr("gateway.server.metrics.FRESH_FOR", 0)

    async def start(partners=None, **keys):
        desk = {"desk": {"notify_holds": "only"}}
        stand_ins, tables = {}, []
        for name, own in ({name: {} for name in ADAPTERS} | desk | (partners or {})).items():
            adapter = ADAPTERS.get(name.partition("-")[0], "webhook")
            stand_ins[name] = await (mail_server() if adapter == "email" else http_partner())
            tables.append(partner(name, adapter, stand_ins[name], **own))
        keys = {"source": [AGENCY, RELAY], "rule": [TSUNAMI_RULE]} | keys
        gateway = await start_gateway(*tables, **keys)
        return Audience(gateway, stand_ins, await make_user(gateway, password=None))

    return start
