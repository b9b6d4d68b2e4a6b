"""Who a user is, and what that allows."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """Each may do all that the one before it may."""

    AUDITOR = "auditor"
    OPERATOR = "operator"
    ADMIN = "admin"


_RANK = {role: rank for rank, role in enumerate(Role)}


@dataclass(frozen=True)
class User:
    name: str
    role: Role

    def may(self, role: str) -> bool:
        return _RANK[self.role] >= _RANK[Role(role)]
