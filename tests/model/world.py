"""What the agency has said, and what follows from it. No code of the gateway is asked."""

from dataclasses import dataclass, field

from tests.support.alerts import HUALIEN, TAIPEI, cap, info

PARTNERS = {
    "phones": {"adapter": "cell_broadcast"},
    "phones-east": {"adapter": "cell_broadcast", "counties": ["花蓮縣"], "exercises": True},
    "station": {"adapter": "tv"},
    "portal": {"adapter": "web", "concurrency": 1, "min_severity": "Severe"},
    "desk": {"adapter": "email", "exercises": True, "notify_holds": True},
}
PHONES = {"phones", "phones-east"}
HOLD_AFTER = 600


@dataclass(eq=False)
class Message:
    identifier: str
    sent: int
    msg_type: str
    status: str
    scope: str
    cites: list["Message"] = field(repr=False)
    east: bool
    rings: bool
    severity: str
    lifetime: int
    has_info: bool
    arrived_at: float | None = None
    stopped: bool = False
    released: bool = False

    def __post_init__(self):
        body = info(
            channel="13,130911 14,0" if self.rings else "14,0",
            polygon=HUALIEN if self.east else TAIPEI,
            severity=self.severity,
            expires=self.lifetime,
        )
        self.expires = self.sent + self.lifetime
        self.document = cap(
            self.identifier,
            sent=self.sent,
            msg_type=self.msg_type,
            status=self.status,
            scope=self.scope,
            restriction="desk" if self.scope == "Restricted" else None,
            addresses="desk" if self.scope == "Private" else None,
            references=[earlier.document for earlier in self.cites],
            infos=[body] if self.has_info else [],
        )

    @property
    def counts(self):
        return self.status in ("Actual", "Exercise") and self.msg_type != "Ack"

    @property
    def held(self):
        """Whether its broadcast waits for an operator."""
        return self.arrived_at - self.sent > HOLD_AFTER and not self.released

    def may_reach(self, partner):
        exercise_allowed = self.status == "Actual" or PARTNERS[partner].get("exercises", False)
        return self.counts and exercise_allowed and (self.scope == "Public" or partner == "desk")

    def is_for(self, partner):
        """Whether the partner is to put it before people."""
        # A Cancel here copies its warning, so it must not ring.
        if self.msg_type == "Cancel" or not self.may_reach(partner):
            return False
        if partner in PHONES:
            return self.rings and (self.east or partner == "phones")
        return partner != "portal" or self.severity != "Minor"

    def may_end(self, other):
        return self.status == other.status and (self.scope == "Public" or other.scope != "Public")

    def ends(self):
        """What it references and what those referenced, as far as they have arrived."""
        found, citing = set(), [self]
        while citing:
            message = citing.pop()
            if message.arrived_at and message.counts and message.msg_type != "Alert":
                new = {m for m in message.cites if self.may_end(m)} - found
                found |= new
                citing += new
        return found

    def ancestors(self):
        return {older for cited in self.cites for older in (cited, *cited.ancestors())}


class Agency:
    def __init__(self):
        self.messages = []

    def __getitem__(self, identifier):
        return next(message for message in self.messages if message.identifier == identifier)

    @property
    def arrived(self):
        return [message for message in self.messages if message.arrived_at]

    def is_over(self, message, now):
        ended = any(message in other.ends() for other in self.messages)
        return ended or message.stopped or message.expires <= now

    def may_be_over(self, message, now):
        """A later Update or Cancel of the same episode can mean this one too, uncited."""
        ending = [message, *(other for other in self.messages if message in other.ancestors())]
        return self.is_over(message, now) or any(
            later.msg_type in ("Update", "Cancel")
            and later.may_end(message)
            and later is not other
            and later.sent >= other.sent
            and later in self.episode_of(other)
            for later in self.arrived
            for other in ending
        )

    def episode_of(self, message):
        found = {message}
        for _ in self.messages:
            for other in self.messages:
                if found & {other, *other.cites}:
                    found |= {other, *other.cites}
        return found
