"""`line`, judged by LINE's OpenAPI file and by the models of its SDK."""

import json
from uuid import UUID

import pytest
import yaml
from openapi_schema_validator import OAS30Validator

from channel_adapters import Probe, Result
from channel_adapters.bulletin import Section
from gateway.simulator import Accept, LineStandIn, Reset, Status
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import partner
from tests.support.notices import attempt, block, build, bulletin, show
from tests.support.samples import shared

GROUP = "C" + "a" * 32
USERS = [f"U{number:032x}" for number in range(501)]
TOKEN = "channel-access-token"


@pytest.fixture
async def api(cleanup):
    return await cleanup.enter_async_context(LineStandIn())


@pytest.fixture
def line(api, cleanup):
    def line(**keys):
        adapter = build("line", {"url": api.url, "token": TOKEN, "to": GROUP} | keys)
        cleanup.push_async_callback(adapter.close)
        return adapter

    return line


async def test_an_episode_reaches_groups_and_users_as_lines_sdk_would_send_it(start_gateway, api):
    from linebot.v3.messaging import MulticastRequest, PushMessageRequest  # It is slow to load.

    gateway = await start_gateway(partner("office", "line", api, token=TOKEN, to=[GROUP, *USERS]))
    first = cap()
    for document in (first, second := update(first, description="雨勢增強。"), cancel(second)):
        await gateway.accept(document)
        await gateway.settled()
    models = {"push": PushMessageRequest, "multicast": MulticastRequest}
    told = {}
    for message in api.received:
        request = models[message.path.removeprefix("/v2/bot/message/")].from_json(message.text)
        assert message.headers["Authorization"] == f"Bearer {TOKEN}"
        for reader in [request.to] if request.to == GROUP else request.to:
            told.setdefault(reader, []).append(request.messages[0].text)
    assert set(told) == {GROUP, *USERS}
    ((warned, changed, lifted),) = set(map(tuple, told.values()))
    assert "花蓮" in warned and "雨勢增強" in changed and "解除" in lifted
    assert len({UUID(message.headers["X-Line-Retry-Key"]) for message in api.received}) == 9


async def test_every_request_is_in_lines_openapi_file(line, api):
    spec = yaml.load(shared("spec/interfaces/line/messaging-api.yml").read_text(), yaml.CSafeLoader)
    adapter = line(to=[GROUP, *USERS], url=f"{api.url}/v2/bot/message/push")
    for payload in adapter.render(show()):
        await adapter.send(attempt(payload))
    await adapter.probe(Probe())
    assert [message.method for message in api.received] == ["POST"] * 3 + ["GET"] * 2
    for message in api.received:
        call = spec["paths"][message.path.replace(GROUP, "{groupId}")][message.method.lower()]
        if message.body:
            schema = call["requestBody"]["content"][message.headers["Content-Type"]]["schema"]
            OAS30Validator(schema | {"components": spec["components"]}).validate(message.json)
            assert all(each["name"] in message.headers for each in call["parameters"])


async def test_a_retry_of_what_line_took_is_delivered_and_another_409_is_not(line, api):
    adapter = line()
    same = attempt(*adapter.render(show()))
    api.script(Reset(taken=True), times=1)
    assert (await adapter.send(same)).result is Result.UNKNOWN
    again = await adapter.send(same)
    assert (again.result, "already has it" in again.reply) == (Result.DELIVERED, True)
    api.script(Status(409))
    assert (await adapter.send(same)).result is Result.UNKNOWN


@pytest.mark.parametrize(("length", "cut"), [(6_000, False), (30_000, True)])
def test_a_long_text_is_split_by_utf16_units_and_cut_only_past_five(line, length, cut):
    about = bulletin([block(sections=(Section(None, "𦰡" * length),))])
    (payload,) = line().render(show(about=about))
    texts = [each["text"] for each in json.loads(payload.body)["messages"]]
    assert len(texts) <= 5
    assert all(0 < len(text.encode("utf-16-le")) <= 10_000 for text in texts)
    assert ("".join(texts).count("𦰡") < length, bool(payload.notes)) == (cut, cut)
    assert about.url in texts[-1]


async def test_a_link_test_names_a_group_that_the_account_has_left(line, api):
    api.script(lambda message: Status(404) if "group" in message.path else Accept())
    outcome = await line().probe(Probe())
    assert (outcome.result, outcome.reply) == (Result.RETRY, f"the account is not in group {GROUP}")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"to": "@hualien"}, "not an id"), ({"to": []}, "at least one"), ({"token": None}, "needs")],
)
def test_a_wrong_setting_names_its_cause(line, keys, cause):
    with pytest.raises(ValueError, match=cause):
        line(**keys)
