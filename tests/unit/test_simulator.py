import asyncio

import aiohttp
import aiosmtplib
import pytest

from gateway.simulator import (
    Endless,
    Flaky,
    Redirect,
    Reset,
    SmtpStandIn,
    Stall,
    Status,
    Trickle,
)


@pytest.fixture
async def partner(http_partner):
    return await http_partner()


@pytest.fixture
async def client():
    async with aiohttp.ClientSession() as session:
        yield session


async def post(client, partner):
    async with client.post(partner.url + "/cap", data="警報", allow_redirects=False) as reply:
        await reply.read()
        return reply


async def mail(server, to=("desk@example.org",)):
    text = b"Subject: hello\r\n\r\nbody\r\n"
    return await aiosmtplib.send(
        text, sender="a@example.org", recipients=to, hostname="127.0.0.1", port=server.port
    )


async def test_a_script_runs_in_order_and_then_the_standing_behaviour_holds(client, partner):
    partner.script(Status(429, retry_after=7), times=2)
    partner.script(Redirect(), times=1)
    replies = [await post(client, partner) for _ in range(4)]
    assert [reply.status for reply in replies] == [429, 429, 302, 200]
    assert replies[0].headers["Retry-After"] == "7"
    assert [message.accepted for message in partner.received] == [False, False, False, True]
    assert (partner.accepted[0].text, partner.accepted[0].path) == ("警報", "/cap")


async def test_a_stalled_message_is_taken_only_on_release(client, partner):
    partner.script(Stall())
    posting = asyncio.create_task(post(client, partner))
    await partner.wait_for(1)
    assert not partner.accepted
    partner.release()
    assert (await posting).status == 200
    assert len(partner.accepted) == 1


@pytest.mark.parametrize("taken", [True, False])
async def test_a_reset_leaves_the_sender_in_the_dark(client, partner, taken):
    partner.script(Reset(taken))
    with pytest.raises(aiohttp.ClientError):
        await post(client, partner)
    assert partner.received[0].accepted is taken


async def test_a_trickle_never_ends_and_an_endless_reply_keeps_coming(client, partner):
    partner.script(Trickle(0.01), times=1)
    partner.script(Endless())
    posting = asyncio.create_task(post(client, partner))
    await partner.wait_for(1)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(posting, 0.3)
    async with client.post(partner.url) as reply:
        assert await reply.content.readexactly(1_000_000)


async def test_it_comes_back_up_on_the_same_port(client, partner):
    url = partner.url
    await partner.down()
    with pytest.raises(aiohttp.ClientConnectorError):
        await post(client, partner)
    await partner.up()
    assert (partner.url, (await post(client, partner)).status) == (url, 200)


async def test_a_seed_repeats_its_failures(client, partner):
    runs = []
    for _ in range(2):
        partner.script(Flaky(0.5, seed=3))
        runs.append([(await post(client, partner)).status for _ in range(12)])
    assert runs[0] == runs[1]
    assert set(runs[0]) == {200, 503}


async def test_the_hook_runs_before_the_reply(client, partner):
    async def crash(_message):
        await partner.down()

    partner.on_request = crash
    with pytest.raises(aiohttp.ClientError):
        await post(client, partner)
    assert len(partner.received) == 1


async def test_waiting_in_vain_says_what_did_arrive(partner):
    with pytest.raises(TimeoutError, match="0 of 2 messages"):
        await partner.wait_for(2, timeout=0.01)


async def test_the_mail_server_follows_its_script_and_refuses_named_recipients():
    async with SmtpStandIn() as server:
        server.script(Status(451), times=1)
        server.script(Reset(taken=True), times=1)
        server.refuse["gone@example.org"] = 550
        with pytest.raises(aiosmtplib.SMTPDataError, match="451"):
            await mail(server)
        with pytest.raises(aiosmtplib.SMTPServerDisconnected):
            await mail(server)
        refused, _ = await mail(server, ["desk@example.org", "gone@example.org"])
    assert refused["gone@example.org"].code == 550
    assert [message.accepted for message in server.received] == [False, True, True]
    assert server.received[2].recipients == ("desk@example.org",)
    assert server.received[2].headers["subject"] == "hello"
