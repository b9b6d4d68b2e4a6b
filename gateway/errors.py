"""Errors that every layer may raise."""


class UserError(Exception):
    """Something that a person can put right. Commands show its message, and no traceback."""


class StateConflict(UserError):
    """What an operator asked for cannot be done as things stand."""

    def __init__(self, code: str, message: str, replaced_by: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.replaced_by = replaced_by
        """The key of the alert that took this one's place."""
