"""The oracle: what the agency has said, and what follows from it at each place.

No code of the gateway is asked. What is in force depends on which messages have arrived, and
never on their order.
"""

from dataclasses import dataclass, field
from functools import cache

PLACES = {"花": "10015010", "東": "10014010", "宜": "10002010", "北": "63000030"}
LEVELS = ("Minor", "Moderate", "Severe", "Extreme")
HOLD_AFTER = 600


@dataclass(frozen=True)
class Partner:
    channel: str
    places: frozenset[str] = frozenset(PLACES)
    least_level: int = 0
    exercises: bool = False


PARTNERS = {
    "phones": Partner("cell_broadcast"),
    "phones-east": Partner("cell_broadcast", frozenset("花東"), exercises=True),
    "station": Partner("tv"),
    "portal": Partner("web", frozenset("花宜"), least_level=2),
    "desk": Partner("email", exercises=True),
}
PHONES = ("phones", "phones-east")
ON_AIR = (*PHONES, "station")


@dataclass(frozen=True)
class Info:
    places: str
    level: int
    text: str
    lifetime: int = 3600
    rings: bool = True
    doubtful: bool = False
    """Its sub-code is unknown, so its broadcast is held."""
    all_clear: bool = False

    def __repr__(self):
        marks = {"silent": not self.rings, "doubtful": self.doubtful, "AllClear": self.all_clear}
        said = (self.places, LEVELS[self.level], self.text, f"{self.lifetime}s")
        return " ".join([*said, *filter(marks.get, marks)])


@dataclass(eq=False)
class Message:
    identifier: str
    sent: int
    msg_type: str
    infos: list[Info]
    cites: list["Message"] = field(default_factory=list, repr=False)
    status: str = "Actual"
    scope: str = "Public"
    number: int | None = None
    arrived: bool = field(default=False, repr=False)
    pushed_at: float | None = field(default=None, repr=False)
    """When the agency's own copy came. A relay's may not use cell broadcast."""
    stopped: bool = field(default=False, repr=False)

    @property
    def counts(self):
        return self.status in ("Actual", "Exercise") and self.msg_type != "Ack"

    @property
    def warnings(self):
        return [] if self.msg_type == "Cancel" else [i for i in self.infos if not i.all_clear]

    @property
    def warned(self):
        return {place for info in self.warnings for place in info.places}

    @property
    def lifted(self):
        """The places that it lifts: those that it names, or all if it names none."""
        liftings = [info for info in self.infos if info not in self.warnings]
        return {place for info in liftings for place in info.places} if self.infos else set(PLACES)

    def is_held(self, info):
        return info.doubtful or self.pushed_at - self.sent > HOLD_AFTER

    def may_reach(self, partner):
        exercise_allowed = self.status == "Actual" or PARTNERS[partner].exercises
        return self.counts and exercise_allowed and (self.scope == "Public" or partner == "desk")

    def may_end(self, other):
        same_audience = self.scope == "Public" or other.scope != "Public"
        return self.counts and self.status == other.status and same_audience

    def superseded(self):
        """What it references and what those referenced, as far as they have arrived."""
        cited = [other for other in self.cites if self.arrived and self.may_end(other)]
        return {older for other in cited for older in (other, *other.superseded())}


class Agency:
    def __init__(self):
        self.messages = []
        self._episode_of = cache(self._find_episode)

    def __getitem__(self, identifier):
        return next(message for message in self.messages if message.identifier == identifier)

    @property
    def arrived(self):
        return [message for message in self.messages if message.arrived]

    def episode_of(self, message):
        """The messages that have arrived, and that references or an event number tie to it."""
        return self._episode_of(message, len(self.arrived))

    def _find_episode(self, message, _arrivals):
        ties = [{other, *self._tied_to(other)} for other in self.arrived if other.counts]
        found = {message}
        for _ in ties:
            found = found.union(*(tie for tie in ties if tie & found))
        return [other for other in self.arrived if other in found]

    def _tied_to(self, message):
        return [*message.cites, *self._found_by_number(message)]

    def _found_by_number(self, message):
        lost = message.cites and not any(cited.arrived for cited in message.cites)
        numbered = [other for other in self.arrived if other.number and other.infos]
        return [m for m in numbered if lost and message.infos and m.number == message.number]

    def standing(self, message):
        """The places where nothing has ended it."""
        if message.stopped or not (message.arrived and message.counts):
            return set()
        places = message.warned
        for other in self.episode_of(message):
            if message in other.superseded():
                return set()
            # Whatever was missed between them, it led back to the event's one Alert.
            if other.warnings and not message.cites and message in self._found_by_number(other):
                return set()
            if other.sent > message.sent and other.cites and other.may_end(message):
                if other.warned & message.warned:
                    return set()
                places -= other.lifted
        return places

    def in_force(self, message, partner, now, *, anywhere=False):
        """Each place and info that this message has for the partner's people."""
        if not message.may_reach(partner):
            return set()
        its = PARTNERS[partner]
        return {
            (place, info)
            for place in self.standing(message) & (set(PLACES) if anywhere else its.places)
            for info in message.warnings
            if place in info.places
            and message.sent + info.lifetime > now
            and info.level >= its.least_level
            and (info.rings or partner not in PHONES)
        }

    def worst(self, message, partner, now):
        """Of what is in force, each place's worst grade."""
        found = self.in_force(message, partner, now)
        return {
            (place, info)
            for place, info in found
            if not any(there == place and other.level > info.level for there, other in found)
        }

    def allowed(self, message, partner, now):
        """The worst grades, and the milder ones that outlast them."""
        found = self.in_force(message, partner, now)
        return {
            (place, info)
            for place, info in found
            if not any(
                there == place and other.level > info.level and other.lifetime >= info.lifetime
                for there, other in found
            )
        }
