"""Problems of the gateway itself, which belong to no alert.

The code that finds one only raises it. It is on the board, in the audit log and in a metric,
and the duty desks are told once. `templates/problems.toml` has the words for each code.

Something that happened is raised with `raise_problem`, and stays until an operator acknowledges
it. A state that nodes can check is reported with `watch_problems`, and ends when it is fixed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from enum import StrEnum, auto

from gateway.errors import StateConflict
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.queries import nodes
from gateway.store.transaction import Transaction

Values = Mapping[str, str | int | float]

_OWNER = "problems"
_LONGEST_VALUE = 2000


class ProblemCode(StrEnum):
    RELOAD_REFUSED = auto()
    DISK_LOW = auto()
    LIST_LINES_SKIPPED = auto()
    PARTNER_MISSING = auto()
    CLOCK_STEPPED = auto()
    TASK_DIED = auto()
    DATABASE_WENT_BACK = auto()
    DATABASE_FAILED_OVER = auto()
    STOPPED_BLIND = auto()
    KEPT_OFF_TV = auto()
    PARTNER_DOWN = auto()
    SOURCE_SILENT = auto()
    REQUEST_WAITING = auto()


@dataclass(frozen=True, slots=True, kw_only=True)
class GatewayProblem:
    id: int
    at: float
    code: str
    subject: str
    """Sets it apart from others of its code: a partner's name, say. It may be empty."""
    values: Values
    nodes: Sequence[str] = ()
    """Those that watch it, and still see it."""
    told: bool = False
    """The duty desks have their messages."""


def open_problems(database: Database) -> list[GatewayProblem]:
    """List them, oldest first."""
    found = (GatewayProblem(**stored) for stored in recall_all(database, _OWNER).values())
    return sorted(found, key=lambda problem: problem.id)


def raise_problem(
    tx: Transaction, code: ProblemCode, subject: str = "", **values: str | int | float
) -> None:
    """Open a problem. One that is open already only takes the new values."""
    _save(
        tx,
        replace(
            _find(tx, code, subject) or _begin(tx, code, subject, values), values=_storable(values)
        ),
    )


def clear_problem(tx: Transaction, code: ProblemCode, subject: str = "") -> None:
    """End a problem, if it is open."""
    if problem := _find(tx, code, subject):
        _end(tx, problem)


def watch_problems(
    tx: Transaction, code: ProblemCode, node: str, seen: Mapping[str, Values]
) -> None:
    """Report all that a node now sees of this code, by subject.

    A problem lasts while any running node sees it, so a healthy node does not clear another's.
    """
    known = {problem.subject: problem for problem in open_problems(tx) if problem.code == code}
    running = {row.id for row in nodes.eldest_first(tx)} | {node} if known else {node}
    watched = {subject for subject, problem in known.items() if problem.nodes}
    for subject in sorted(watched | seen.keys()):
        problem = known.get(subject) or _begin(tx, code, subject, seen[subject])
        others = set(problem.nodes) & running - {node}
        watchers = sorted(others | {node} if subject in seen else others)
        values = _storable(seen[subject]) if watchers[:1] == [node] else problem.values
        if not watchers:
            _end(tx, problem)
        elif (watchers, values) != (problem.nodes, problem.values):
            _save(tx, replace(problem, nodes=watchers, values=values))


def acknowledge_problem(tx: Transaction, problem_id: int, actor: str) -> None:
    problem = next((one for one in open_problems(tx) if one.id == problem_id), None)
    if problem is None:
        raise StateConflict("no-such-problem", f"There is no open problem {problem_id}.")
    if problem.nodes:
        raise StateConflict("problem-lasts", "It leaves the board by itself, once it is fixed.")
    _end(tx, problem, actor)


def mark_told(tx: Transaction, problem: GatewayProblem) -> None:
    _save(tx, replace(problem, told=True))


def _find(database: Database, code: str, subject: str) -> GatewayProblem | None:
    stored = recall(database, _OWNER, f"{code} {subject}")
    return GatewayProblem(**stored) if stored else None


def _begin(tx: Transaction, code: str, subject: str, values: Values) -> GatewayProblem:
    problem = GatewayProblem(
        id=tx.next_id(), at=tx.now, code=code, subject=subject, values=_storable(values)
    )
    _audit(tx, Event.PROBLEM_RAISED, problem, None, values=problem.values or None)
    return problem


def _save(tx: Transaction, problem: GatewayProblem) -> None:
    remember(tx, _OWNER, f"{problem.code} {problem.subject}", asdict(problem))


def _end(tx: Transaction, problem: GatewayProblem, actor: str | None = None) -> None:
    remember(tx, _OWNER, f"{problem.code} {problem.subject}", None)
    _audit(tx, Event.PROBLEM_CLEARED, problem, actor)


def _audit(
    tx: Transaction,
    event: Event,
    problem: GatewayProblem,
    actor: str | None,
    values: Values | None = None,
) -> None:
    code, subject = problem.code, problem.subject or None
    tx.audit(event, actor=actor, problem=problem.id, code=code, subject=subject, values=values)


def _storable(values: Values) -> Values:
    """Texts come from files and errors: they may be of any length, and need not be Unicode."""
    return {
        name: value[:_LONGEST_VALUE].encode(errors="replace").decode()
        if isinstance(value, str)
        else value
        for name, value in values.items()
    }
