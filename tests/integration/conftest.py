from types import SimpleNamespace

import pytest

from tests.support.gateway import partner


@pytest.fixture
def start(start_gateway, database):
    """Like `start_gateway`, once on each kind of database."""
    return lambda *partners, **keys: start_gateway(*partners, database=database, **keys)


@pytest.fixture
def every_channel(start, http_partner, mail_server):
    """A gateway with a partner on each channel. `filters` are given to all four."""

    async def make(filters=None, **keys):
        filters = filters or {}
        carrier, station, hook = [await http_partner() for _ in range(3)]
        mail = await mail_server()
        gateway = await start(
            partner("carrier", "cbc-cap", carrier, **filters),
            partner("station", "tv-push", station, **filters),
            partner("hook", "webhook", hook, **filters),
            partner("mail", "email", mail, **filters),
            **keys,
        )

        async def deliver(*documents):
            for document in documents:
                answer = await gateway.accept(document)
                await gateway.settled()
            return answer

        return SimpleNamespace(
            gateway=gateway,
            carrier=carrier,
            station=station,
            hook=hook,
            mail=mail,
            deliver=deliver,
            counts=lambda: [len(p.accepted) for p in (carrier, station, hook, mail)],
        )

    return make
