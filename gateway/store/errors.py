"""Why the database cannot be used."""

from gateway.errors import UserError


class StoreError(UserError):
    """The database cannot be used as it is; the message says what to do."""


class StoreUnavailable(StoreError):
    """The database is locked, full or out of reach. The same call may work later."""
