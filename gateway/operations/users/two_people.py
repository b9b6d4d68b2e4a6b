"""Tells whether two names are two people.

Whoever makes a password or a token for someone else has seen it, and so has anyone who could be
acting as that maker. Each credential keeps those names as `known_to`. A session takes them from its
password. Only the owner's change of their own password, with the old one, starts afresh.

The command line is not counted: whoever has it can write to the database anyway.
"""

from collections.abc import Iterable

from gateway.store.audit_entry import Actor


def people_behind(actor: str) -> frozenset[str]:
    """Name the users who could be acting. There are none behind the command line."""
    return actor.known_to | {str(actor)} if isinstance(actor, Actor) else frozenset()


def others_behind(actor: str, *, besides: str) -> list[str] | None:
    """Give `known_to` for something that the actor makes for the user `besides`."""
    return sorted(people_behind(actor) - {besides}) or None


def who_could_be_both(
    requester: str, known_to: Iterable[str] | None, approver: str, *, strict: bool
) -> list[str]:
    """Name the users who could have made a request and also be approving it.

    Unless `strict`, only the requester is suspected. An admin makes most accounts, and operators
    must be able to approve each other with the tokens that they were given.
    """
    suspects = {requester, *(known_to or ())} if strict else {requester}
    return sorted(suspects & people_behind(approver))
