import pytest

from tests.support.gateway import partner


@pytest.fixture
async def four_partners(http_partner, mail_server):
    """A stand-in on each channel by name, and their tables for the config."""
    adapters = {"carrier": "cbc-cap", "station": "tv-push", "hook": "webhook", "mail": "email"}
    stand_ins = {
        name: await (mail_server if adapter == "email" else http_partner)()
        for name, adapter in adapters.items()
    }
    return stand_ins, [partner(name, adapters[name], each) for name, each in stand_ins.items()]
