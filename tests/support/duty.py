"""A gateway with a partner on each channel, and two operators on duty."""

import re
from dataclasses import dataclass

import pytest

from tests.support.alerts import field
from tests.support.gateway import partner
from tests.support.users import make_user

ADAPTERS = {"carrier": "cbc-cap", "tv": "tv-push", "portal": "webhook"}


@dataclass
class Duty:
    gateway: object
    first: object
    second: object
    carrier: object
    tv: object
    portal: object

    def partners(self, **own_keys):
        return [
            partner(name, adapter, getattr(self, name), **own_keys.get(name, {}))
            for name, adapter in ADAPTERS.items()
        ]

    async def send(self, *documents):
        """Returns the last one's key."""
        for document in documents:
            key = (await self.gateway.accept(document))["key"]
            await self.gateway.settled()
        return key

    async def ask(self, path, document=None, *, status=202, **terms):
        if document:
            terms |= {name: field(document, name) for name in ("sender", "identifier")}
        answer = await self.first.post(f"/api/v1/{path}", {"reason": "a test"} | terms)
        assert answer.status == status, answer.text
        return answer.json

    async def approve(self, request, *, status=202, by=None):
        answer = await (by or self.second).post(f"/api/v1/requests/{request['id']}/approve")
        assert answer.status == status, answer.text
        return answer.json

    async def broadcasts(self):
        """The CAP messages that the carrier has taken, link tests aside."""
        await self.gateway.settled()
        return [r.text for r in self.carrier.accepted if "<status>Test<" not in r.text]


def outcomes(request):
    return {step["partner"]: step["reason"] or step["outcome"] for step in request["steps"]}


def parameter(message, name):
    return re.search(rf"{name}</valueName>\s*<value>(.*?)<", message)[1]


@pytest.fixture(name="start_duty")
def duty_fixture(start_gateway, http_partner):
    """Keywords are config keys; `carrier`, `tv` and `portal` take that partner's own keys."""

    async def start(*more_partners, password=None, **keys):
        duty = Duty(None, None, None, *[await http_partner() for _ in ADAPTERS])
        own_keys = {name: keys.pop(name, {}) for name in ADAPTERS}
        duty.gateway = await start_gateway(*duty.partners(**own_keys), *more_partners, **keys)
        duty.first = await make_user(duty.gateway, name="first", password=password)
        duty.second = await make_user(duty.gateway, name="second", password=password)
        return duty

    return start
