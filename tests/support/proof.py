"""A store with a varied past, and the means to change it behind the gateway's back."""

import asyncio
import json
from contextlib import contextmanager

from sqlalchemy import text

from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.verify_database import verify_served
from gateway.config.load import load_config
from gateway.simulator import HttpStandIn, Status
from gateway.store.audit_entry import GENESIS, chain_hash
from gateway.store.store import backend_for
from tests.support.acts import act_on, release_holds
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import InProcessGateway, eventually, partner


async def play(gateway, carrier, portal):
    """A retry, a rejection, an Update, a Cancel, a refusal, a conflict, and two holds."""
    now = gateway.clock()
    carrier.script(Status(503), times=1)
    portal.script(Status(400), times=1)
    first = cap("first", sent=now)
    second = update(first, identifier="second", sent=now)
    for document in (first, second, cancel(second, identifier="lifted", sent=now)):
        await gateway.accept(document)
        await gateway.settled()
    assert (await gateway.post(first)).status == 200
    assert (await gateway.post(cap("first", sent=now, headline="不同"))).status == 409
    assert (await gateway.post(b"<not-cap/>")).status == 422
    await gateway.accept(cap("held", sent=now - 900), cap("released", sent=now - 900))
    await release(gateway, "released")
    await gateway.settled()


async def release(gateway, identifier):
    await act_on(gateway, release_holds, identifier)


async def record_past(folder, **keys):
    """Run a gateway through `play`, and stop it. Returns it."""
    async with HttpStandIn() as carrier, HttpStandIn() as portal:
        partners = [partner("carrier", "cbc-cap", carrier), partner("portal", "webhook", portal)]
        async with InProcessGateway(folder, partners, **keys) as gateway:
            await eventually(lambda: gateway.service.checkpoint_signer.latest)
            await play(gateway, carrier, portal)
    return gateway


def config_of(gateway):
    return load_config(gateway.config_file)


async def verified(gateway):
    config = config_of(gateway)
    return await asyncio.to_thread(verify_served, config.database_url, KeyFiles(config))


class Database:
    """Plain SQL, with the append-only triggers out of the way."""

    def __init__(self, connection):
        self._connection = connection

    def __call__(self, statement, **values):
        return self._connection.execute(text(statement), values)

    def entries(self, **wanted):
        bodies = self("SELECT body FROM audit ORDER BY seq").scalars()
        return [entry for entry in map(json.loads, bodies) if wanted.items() <= entry.items()]

    def rehash(self):
        previous = GENESIS
        for seq, body in self("SELECT seq, body FROM audit ORDER BY seq").all():
            previous = chain_hash(previous, body.encode())
            self("UPDATE audit SET hash = :hash WHERE seq = :seq", hash=previous, seq=seq)
        self("UPDATE head SET audit_seq = :seq, audit_hash = :hash", seq=seq, hash=previous)


@contextmanager
def tampering(url):
    backend = backend_for(url, create=False)
    with backend.engine.begin() as connection:
        for trigger in ("audit_no_update", "audit_no_delete"):
            where = " ON audit" if backend.shared else ""
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {trigger}{where}")
        yield Database(connection)
    backend.engine.dispose()
