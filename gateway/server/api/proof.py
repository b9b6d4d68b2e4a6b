"""The state of the audit log's proof, for auditors."""

import asyncio
import logging
from typing import Any

from aiohttp import web

from gateway.audit.proof.verify_process import CannotVerify, last_verification
from gateway.clock import iso
from gateway.config.signing_key import public_pem
from gateway.errors import UserError
from gateway.operations.values import Model
from gateway.server.http.responses import SERVICE, Problem
from gateway.server.http.routes import USER, Access, Routes
from gateway.server.service import Service
from gateway.store.queries.status import last_seq

log = logging.getLogger(__name__)

routes = Routes()


class LogFault(Model):
    seq: int | None
    """The first entry that cannot be relied on; null for a row that has no entry."""
    code: str
    message: str


class Verification(Model):
    at: str
    actor: str
    whole: bool
    fault: LogFault | None
    first: int
    last: int
    signed: int | None
    """The last entry that a checkpoint by a trusted key covers."""
    checkpoints: int
    blobs: int
    alerts: int
    deliveries: int
    notes: list[str]


class LatestCheckpoint(Model):
    seq: int
    hash: str
    at: str
    line: str
    """Keep it in a file, for `audit verify --checkpoints`."""


class Proof(Model):
    last_entry: int
    checkpoint: LatestCheckpoint | None
    public_keys: str
    """In PEM, for `audit verify --key`."""
    witnessed: bool
    """Whether checkpoints are posted to a witness."""
    trouble: str | None
    """Why checkpoints are not being signed, kept or witnessed."""
    verifying: bool
    verification: Verification | None
    """The latest that was asked for in the API or the console."""


@routes.get(
    "/api/v1/audit/proof",
    Access.AUDITOR,
    "The latest checkpoint, the public keys and the latest verification",
    answers={200: Proof},
)
async def show_proof(request: web.Request) -> Proof:
    return await proof_of(request.app[SERVICE])


@routes.post(
    "/api/v1/audit/verifications",
    Access.AUDITOR,
    "Verify the log, and answer when that is done",
    answers={200: Verification},
    problems={500: "The verification could not be run"},
)
async def verify(request: web.Request) -> Verification:
    service = request.app[SERVICE]
    try:
        entry = await service.verify_process.verify(service.setup.config, request[USER].name)
    except CannotVerify as error:
        log.error("the audit log could not be verified: %s", error)
        detail = "The verification could not be run; the gateway's log says why."
        raise Problem(500, "cannot-verify", detail) from None
    return _verification(entry)


async def proof_of(service: Service) -> Proof:
    signer, latest, trouble = (
        service.checkpoint_signer,
        service.checkpoint_signer.latest,
        service.checkpoint_signer.trouble,
    )
    try:
        keys = await asyncio.to_thread(signer.key_files.trusted)
    except UserError as error:
        keys, trouble = [], str(error)
    last_entry, entry = await service.store.read(lambda c: (last_seq(c), last_verification(c)))
    checkpoint = verification = None
    if latest:
        line = latest.line.decode()
        checkpoint = LatestCheckpoint(
            seq=latest.seq, hash=latest.hash, at=iso(latest.time), line=line
        )
    if entry:
        verification = _verification(entry)
    return Proof(
        last_entry=last_entry,
        checkpoint=checkpoint,
        public_keys="".join(map(public_pem, keys)),
        witnessed=service.setup.config.settings.audit.witness is not None,
        trouble=trouble,
        verifying=service.verify_process.busy,
        verification=verification,
    )


def _verification(entry: dict[str, Any]) -> Verification:
    return Verification(at=entry["at"], actor=entry["actor"], **entry["report"])
