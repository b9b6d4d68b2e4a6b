"""What makes the console sound: each new item of the board, until an operator says "heard".

Hearing an item silences it in every console. It stays on the board until it is dealt with.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from gateway.config.templates import Templates
from gateway.delivery.lifecycle.desk import DELAYS
from gateway.operations.places import Place
from gateway.operations.requests.stored_requests import State, open_requests
from gateway.operations.status.open_items import Trouble, holds, open_misses, problems, troubles
from gateway.routing.misses import MissCause
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.key_values import recall, remember
from gateway.store.problems import ProblemCode
from gateway.store.transaction import Transaction

_OWNER = "alarms"
_REMEMBERED = 2000


@dataclass(frozen=True, slots=True)
class Alarm:
    id: str
    what: dict[str, str]
    """In `zh` and `en`."""
    title: str = ""
    place: Place | None = None
    page: str = ""
    """Under /console/."""
    raised_by: str | None = None


def open_alarms(connection: ReadConnection, templates: Templates, now: float) -> list[Alarm]:
    """List all that waits for a person, heard or not."""
    return list({alarm.id: alarm for alarm in _alarms(connection, templates, now)}.values())


def sounding(
    connection: ReadConnection, templates: Templates, user: str, now: float
) -> list[Alarm]:
    """List the alarms not yet heard, except the user's own requests: others must hear those."""
    heard = set(recall(connection, _OWNER, "heard") or ())
    alarms = open_alarms(connection, templates, now)
    return [alarm for alarm in alarms if alarm.id not in heard and alarm.raised_by != user]


def hear(tx: Transaction, ids: Collection[str], actor: str) -> None:
    heard = recall(tx, _OWNER, "heard") or []
    if new := sorted(set(ids).difference(heard)):
        remember(tx, _OWNER, "heard", [*heard, *new][-_REMEMBERED:])
        tx.audit(Event.ACKNOWLEDGED, actor=actor, what="alarms", alarms=new)


def _alarms(connection: ReadConnection, templates: Templates, now: float) -> Iterator[Alarm]:
    words = templates.words("console/operators.toml")
    for request in open_requests(connection, now):
        if request.state is State.AWAITING_APPROVAL:
            step, kind = request.steps[0], words["kind"][request.kind]
            what = {
                to: text.format(kind=kind[to]) for to, text in words["alarm"]["request"].items()
            }
            page = f"requests/{request.id}"
            yield Alarm(page, what, step.title, step.place, page, request.requested_by)
    for hold in holds(connection, now):
        name = f"holds/{hold.alert}/{hold.held_at:.0f}"
        yield Alarm(name, words["hold"]["title"], hold.title, hold.place, f"alerts/{hold.alert}")
    for miss in open_misses(connection, templates):
        if now - miss.at >= DELAYS.get(MissCause(miss.cause), 0):
            what = templates.words("misses.toml")[miss.cause]["what"]
            yield Alarm(f"misses/{miss.seq}", what, miss.title, miss.place)
    for problem in problems(connection, templates):
        if problem.code != ProblemCode.REQUEST_WAITING:
            page = str(problem.values.get("page", ""))
            yield Alarm(f"problems/{problem.id}", dict(problem.words["what"]), page=page)
    for kind in (Trouble.FAILURES, Trouble.CONFLICTS, Trouble.REFUSALS):
        # Anybody can send a wrong token, so that raises no alarm.
        latest = troubles(connection, kind).latest
        if entry := next((e for e in latest if kind != Trouble.REFUSALS or "source" in e), None):
            what = words["trouble"][kind]
            yield Alarm(f"{kind}/{entry['seq']}", what, entry["title"] or "", entry["place"])
