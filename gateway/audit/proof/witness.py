"""Posts checkpoints to a party that whoever runs this machine does not control."""

from pydantic import ValidationError

from channel_adapters import Attempt, Payload, Result
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.redaction import redact
from gateway.audit.proof.checkpoint import Checkpoint
from gateway.config.audit import AuditSettings
from gateway.errors import UserError

_DEADLINE = 5


class Witness:
    """Posts checkpoints to the witness's URL.

    Each checkpoint covers all before it, so one that was missed is not sent later.
    """

    def __init__(self) -> None:
        self._told: Checkpoint | None = None

    async def tell(self, settings: AuditSettings, checkpoint: Checkpoint) -> None:
        """Post one checkpoint. Raises UserError."""
        if settings.witness is None or checkpoint == self._told:
            return
        try:
            http = HttpSettings(url=(settings.witness,), token=settings.witness_token)
        except ValidationError as error:
            raise UserError(f"audit.witness: {error.errors()[0]['msg']}") from None
        link = HttpLink(http)
        payload = Payload(checkpoint.line, "application/json")
        try:
            outcome = await link.send(Attempt(payload, checkpoint.signature[:32], 1, _DEADLINE))
        finally:
            await link.close()
        if outcome.result is not Result.DELIVERED:
            reply = redact(outcome.reply, http.secrets())
            raise UserError(f"the witness did not take the checkpoint: {reply}")
        self._told = checkpoint
