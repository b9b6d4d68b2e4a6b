"""Memory that changes with a commit, and not before."""

from typing import Generic, TypeVar, cast

from gateway.store.transaction import Transaction

T = TypeVar("T")


class Staged(Generic[T]):
    """Holds an immutable value. A transaction sees its own change; others see it once committed."""

    __slots__ = ("committed",)

    def __init__(self, value: T) -> None:
        self.committed = value

    def get(self, tx: Transaction) -> T:
        return cast(T, tx.staged.get(self, self.committed))

    def set(self, tx: Transaction, value: T) -> None:
        tx.staged[self] = value
