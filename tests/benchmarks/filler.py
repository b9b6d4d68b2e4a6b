"""Fills a store quickly with a year's kind of traffic, validly chained.

    python -m tests.benchmarks.filler sqlite:////tmp/big.db --entries 1000000

Rows go through the store's own Transaction, in the shapes that the gateway writes. Nothing is
left pending, so a gateway can serve the result. Rare things are there to be searched for: one
tsunami, a partner and a sender of the first days only, failures, and replays by two operators.
"""

import argparse
import asyncio
import random
import shutil
import time

from gateway.alerts.cap.model import Reference
from gateway.alerts.geo.atlas import atlas
from gateway.audit.block_index import summarise
from gateway.clock import in_taipei, iso
from gateway.store import schema
from gateway.store.audit_entry import AlertName, Event
from gateway.store.queries.alerts import add_member
from gateway.store.records import Citation
from gateway.store.store import open_store
from tests.support.alerts import SENDER, cap

PARTNERS = {
    **dict.fromkeys(("carrier-a", "carrier-b", "carrier-c"), ("cbc-cap", "cell_broadcast")),
    **dict.fromkeys(("tv-one", "tv-two"), ("tv-push", "tv")),
    **dict.fromkeys(("portal", "news", "city-hall"), ("webhook", "web")),
    **dict.fromkeys(("duty-desk", "schools"), ("email", "email")),
}
EARLY_PARTNER = "pilot"
EARLY_SENDER = "weather@cwb.gov.tw"
EVENTS = {"thunderstorm": "雷雨", "rainfall": "降雨", "typhoon": "颱風", "tsunami": "海嘯"}
ENTRIES_AN_ALERT = 22
FAILURE_RATE = 0.001

_NODE = "filler"
_ALERTS_A_COMMIT = 200


async def fill(url, *, entries=0, deliveries=0, days=365, seed=0):
    """Add at least that many of each, spread over the `days` that end two hours ago."""
    count = max(-(-entries // ENTRIES_AN_ALERT), -(-deliveries // len(PARTNERS)))
    step = days * 86400 / count
    start = time.time() - 7200 - days * 86400
    async with open_store(url) as store:
        for first in range(0, count, _ALERTS_A_COMMIT):

            def add(tx, first=first):
                for number in range(first, min(first + _ALERTS_A_COMMIT, count)):
                    rng = random.Random(seed << 32 | number)
                    _Story(tx, rng, number, count, start + number * step).tell()

            await store.write(add)
        await summarise(store)
        await store.tidy()


async def copy_of_million(file, folder):
    """The URL of a copy of `file`, which is first filled if it does not exist."""
    if not file.exists():
        await fill(f"sqlite:///{file.resolve()}", entries=1_000_000)
    return f"sqlite:///{shutil.copyfile(file, folder / 'gateway.db')}"


class _Story:
    """One alert, from its receipt to its last reply."""

    def __init__(self, tx, rng, number, count, at):
        self.tx, self.rng, self.number, self.at = tx, rng, number, at
        self.early = number <= count // 200
        season = 0.3 < number / count < 0.4
        self.hazard = rng.choice(["typhoon", "rainfall"] if season else list(EVENTS)[:2])
        if number == count // 10:
            self.hazard = "tsunami"
        sender = EARLY_SENDER if self.early else SENDER
        self.name = AlertName(tx.next_id(), sender, f"CWA-Weather_{self.hazard}_{number:08}")
        self.key = Reference(sender, self.name.identifier, in_taipei(int(at))).key

    def tell(self):
        self.set_clock(self.at)
        raw = self.receive()
        partners = PARTNERS | ({EARLY_PARTNER: ("webhook", "web")} if self.early else {})
        channels = dict.fromkeys(channel for _, channel in partners.values())
        self.audit(Event.ROUTED, state="live", channels=dict.fromkeys(channels, "default_channels"))
        blobs = {name: self.tx.keep(raw[:400] + name.encode()) for name in channels}
        rows = [self.queue(name, *kind, blobs[kind[1]]) for name, kind in partners.items()]
        self.deliver(rows, blobs, FAILURE_RATE)
        for row in rows:
            if row["state"] == "failed" and self.rng.random() < 0.5:
                blob, actor = blobs[row["channel"]], self.rng.choice(["day-shift", "night-shift"])
                kind = partners[row["partner"]]
                self.deliver([self.queue(row["partner"], *kind, blob, row["id"], actor)], blobs, 0)

    def receive(self):
        tx, name, event = self.tx, self.name, EVENTS[self.hazard]
        raw = cap(
            name.identifier, sender=name.sender, sent=self.at, event=event, event_code=self.hazard
        )
        blob = tx.keep(raw)
        counties = self.rng.sample(sorted(atlas().counties)[2:], self.rng.randint(1, 3))
        row = dict.fromkeys(schema.alerts.columns.keys()) | name._asdict()
        row |= {"key": self.key, "chain": name.id, "sent": int(self.at), "received_at": self.at}
        row |= {"status": "Actual", "msg_type": "Alert", "scope": "Public", "state": "live"}
        row |= {"public": True, "lifts": False, "cites": [], "findings": [], "web": [0]}
        row |= {"source": "cwa", "channels": ["cell_broadcast", "email", "tv", "web"]}
        row |= {"zone": "Asia/Taipei", "blob": blob.id, "content_digest": blob.digest}
        row |= {"event": event, "title": f"{event}警訊", "hazard": self.hazard, "level": "orange"}
        row |= {"counties": " ".join(sorted(counties)), "expires": int(self.at) + 3600}
        tx.insert(schema.alerts, row | {"version": tx.next_alerts_version()})
        add_member(tx, Citation.of(name.sender, name.identifier, int(self.at)), name.id)
        stored = {"blob": blob.id, "digest": blob.digest, "size": len(raw)}
        self.audit(Event.RECEIVED, key=self.key, source="cwa", origin="127.0.0.1", **stored)
        return raw

    def queue(self, partner, adapter, channel, blob, replay_of=None, actor=None):
        row = dict.fromkeys(schema.deliveries.columns.keys())
        row |= {"id": self.tx.next_id(), "alert": self.name.id, "turn": self.name.id}
        row |= {"partner": partner, "adapter": adapter, "channel": channel, "kind": "show"}
        row |= {"item": 0, "priority": 2, "notice": self.key, "withdrawing": False}
        row |= {"key": f"{self.rng.getrandbits(128):032x}", "blob": blob.id}
        row |= {"content_type": "application/xml", "replay_of": replay_of, "requested_by": actor}
        row |= {"created_at": self.tx.now, "expires": int(self.at) + 3600}
        why = "replay" if replay_of else "default_channels"
        queued = {"state": "pending", "action": "show", "reason": why, "replay_of": replay_of}
        self.audit_delivery(Event.QUEUED, row, blob, actor=actor, **queued)
        return row

    def deliver(self, rows, blobs, failure_rate):
        replies = []
        for row in rows:
            row["attempts"] = 1 if self.rng.random() < 0.98 else self.rng.randint(2, 4)
            for number in range(1, row["attempts"] + 1):
                seconds = min(self.rng.lognormvariate(-4.5, 0.8), 0.4)
                replies.append((self.tx.now + 0.5 * (number - 1) + seconds, seconds, number, row))
        for moment, seconds, number, row in sorted(replies, key=lambda reply: reply[0]):
            self.set_clock(moment)
            state, reason, outcome, reply = "delivered", None, "delivered", "HTTP 200"
            if number < row["attempts"]:
                state, outcome, reply = "pending", "retry", "HTTP 503"
            elif self.rng.random() < failure_rate:
                state, reason, outcome, reply = "failed", "rejected", "rejected", "HTTP 400"
            tried = {"state": state, "reason": reason, "reply": reply}
            row |= tried | {"reached": state == "delivered", "ended_at": moment}
            tried |= {"attempt": number, "outcome": outcome, "node": _NODE}
            tried |= {"started": iso(moment - seconds), "duration_ms": round(seconds * 1000, 1)}
            self.audit_delivery(Event.ATTEMPT, row, blobs[row["channel"]], **tried)
        for row in rows:
            self.tx.insert(schema.deliveries, row)

    def audit_delivery(self, kind, row, blob, **details):
        about = {"delivery": row["id"], "partner": row["partner"], "channel": row["channel"]}
        self.audit(kind, **about, key=row["key"], digest=blob.digest, **details)

    def audit(self, kind, **details):
        self.tx.audit(kind, alert=self.name, **details)

    def set_clock(self, moment):
        # One transaction holds many hours here.
        self.tx.now, self.tx._now_as_text = moment, iso(moment)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("url")
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("--deliveries", type=int, default=0)
    asyncio.run(fill(**vars(parser.parse_args())))
