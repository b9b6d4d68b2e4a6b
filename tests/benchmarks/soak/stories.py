"""What the agency sends, and whom it is meant for. No routing code is asked."""

import time
from dataclasses import dataclass, field

from gateway.alerts.cap.reader import read
from tests.support.alerts import CMAM_TEXT, HUALIEN, TAIPEI, cap, info

PARTNERS = {
    "carrier-a": {"adapter": "cbc-cap"},
    "carrier-b": {"adapter": "cbc-cap"},
    "carrier-east": {"adapter": "cbc-cap", "counties": ["花蓮縣"]},
    "carrier-lab": {"adapter": "cbc-cap", "exercises": True},
    "station-a": {"adapter": "tv-push"},
    "station-east": {"adapter": "tv-push", "counties": ["花蓮縣"]},
    "portal-a": {"adapter": "webhook"},
    "portal-b": {"adapter": "webhook"},
    "portal-drills": {"adapter": "webhook", "exercises": True},
    "mail": {"adapter": "email"},
}
_ALL = frozenset(PARTNERS)
_LIFETIME = 6 * 3600

# Each kind of message: how it is written, and who is to show it.
_KINDS = {
    "warning": ({}, _ALL),
    "worse": ({"cmam_text": "[大雷雨]雨勢加劇，請立即避難。", "severity": "Extreme"}, _ALL),
    "elsewhere": ({"polygon": TAIPEI}, _ALL - {"carrier-east", "station-east"}),
    "web": (
        {"channel": "14,0", "tv_text": None},
        {"portal-a", "portal-b", "portal-drills", "mail"},
    ),
    "exercise": ({"status": "Exercise"}, {"carrier-lab", "portal-drills"}),
    "test": ({"status": "Test"}, set()),
    "private": ({"scope": "Private", "addresses": "portal-b"}, {"portal-b"}),
    "cancel": ({"msg_type": "Cancel"}, set()),
    "cancel that copies": ({"msg_type": "Cancel"}, set()),
    "all clear that copies": ({"response": "AllClear"}, set()),
    "exercise cancel": ({"msg_type": "Cancel", "status": "Exercise"}, set()),
}
# In a story each message cites the one before it. The number says how common the story is.
_PLOTS = {
    ("warning",): 30,
    ("elsewhere",): 5,
    ("web",): 5,
    ("test",): 8,
    ("exercise",): 5,
    ("private",): 2,
    ("exercise", "exercise cancel"): 3,
    ("warning", "cancel"): 8,
    ("warning", "cancel that copies"): 3,
    ("warning", "all clear that copies"): 2,
    ("warning", "warning"): 6,
    ("warning", "worse"): 4,
    ("warning", "worse", "worse"): 2,
    ("warning", "elsewhere"): 5,
    ("warning", "web"): 5,
    ("warning", "warning", "cancel"): 6,
    ("warning", "elsewhere", "warning", "cancel"): 4,
}
_SHARE_OUT_OF_ORDER = 0.2
_SHARE_OF_EARTHQUAKES = 0.2
_EARTHQUAKE = {"event": "地震速報", "event_code": "earthquakeEW"}
"""It overtakes other alerts, and takes two commits."""


@dataclass(slots=True)
class Message:
    identifier: str
    key: str
    meant_for: frozenset[str]
    exercise: bool
    text: str
    """For phones."""
    answered_at: float | None = None


@dataclass(slots=True)
class Story:
    plot: tuple[str, ...]
    order: list[int]
    """In which its messages are posted."""
    name: str
    hazard: dict
    messages: list[Message] = field(default_factory=list)

    def write(self):
        """Its documents, sent now. Written late, since a broadcast that is too old is held."""
        documents = []
        for number, kind in enumerate(self.plot):
            keys, meant_for = _KINDS[kind]
            header = {k: v for k, v in keys.items() if k in ("status", "scope", "addresses")}
            own = {k: v for k, v in keys.items() if k not in (*header, "msg_type")}
            msg_type = keys.get("msg_type", "Update" if number else "Alert")
            body = info(**{"polygon": HUALIEN, "expires": _LIFETIME} | self.hazard | own)
            document = cap(
                f"{self.name}-{number}",
                sent=time.time() - len(self.plot) + number,
                msg_type=msg_type,
                references=documents[-1:],
                infos=[] if kind.endswith("cancel") else [body],
                **header,
            )
            alert, exercise = read(document).alert, "exercise" in kind
            text = own.get("cmam_text", CMAM_TEXT)
            self.messages.append(Message(alert.identifier, alert.key, meant_for, exercise, text))
            documents.append(document)
        return documents


def make_stories(alerts, random):
    """Stories that have exactly this many messages between them."""
    stories = []
    while alerts:
        plot = random.choices(list(_PLOTS), list(_PLOTS.values()))[0][:alerts]
        order = list(range(len(plot)))
        if random.random() < _SHARE_OUT_OF_ORDER:
            random.shuffle(order)
        hazard = _EARTHQUAKE if random.random() < _SHARE_OF_EARTHQUAKES else {}
        stories.append(Story(plot, order, f"soak-{len(stories)}", hazard))
        alerts -= len(plot)
    return stories
