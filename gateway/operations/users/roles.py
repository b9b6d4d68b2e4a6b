"""Who a user is, and what that allows."""

from dataclasses import dataclass
from enum import StrEnum

from gateway.store.audit_entry import Actor


class Role(StrEnum):
    """Each may do all that the one before it may."""

    PARTNER = "partner"
    """Reads what concerns one partner, in the API."""
    AUDITOR = "auditor"
    OPERATOR = "operator"
    ADMIN = "admin"


STAFF = (Role.AUDITOR, Role.OPERATOR, Role.ADMIN)

_RANK = {role: rank for rank, role in enumerate(Role)}


@dataclass(frozen=True)
class User:
    name: Actor
    role: Role
    partner: str | None = None
    """Set for the role `partner`, and for no other."""
    has_totp: bool = False

    def may(self, role: str) -> bool:
        return _RANK[self.role] >= _RANK[Role(role)]
