"""Why a request is turned down."""

from collections.abc import Sequence

from gateway.errors import StateConflict, UserError
from gateway.operations.requests.steps import Step


class Invalid(UserError):
    """The request names something that does not exist, or cannot be meant."""

    def __init__(self, status: int, code: str, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.code = code


class Declined(StateConflict):
    """Nothing was sent, and the steps say why."""

    def __init__(self, code: str, message: str, steps: Sequence[Step]) -> None:
        pointers = (step.replaced_by for step in steps if step.replaced_by)
        super().__init__(code, message, next(pointers, None))
        self.steps = steps
