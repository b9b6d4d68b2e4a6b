"""`email` against Postfix."""

import re
from email import message_from_bytes
from email.header import decode_header, make_header

import pytest

from channel_adapters import Probe, Result
from tests.support.notices import attempt, build, show
from tests.support.postfix import postfix_server


@pytest.fixture(scope="module")
def postfix():
    with postfix_server() as server:
        yield server


def mailer(url, to, **keys):
    return build("email", {"url": url, "from": "alerts@example.org", "to": to} | keys)


def people(kind, count):
    return [f"{kind}{number}@example.org" for number in range(count)]


async def send(email):
    return await email.send(attempt(*email.render(show()), deadline=60))


@pytest.mark.parametrize("server", ["usual", "stressed"])
@pytest.mark.parametrize("order", [1, -1], ids=["good first", "good last"])
async def test_refused_recipients_cost_the_others_nothing(postfix, server, order):
    good = people("good", 70)
    everyone = [*good, *people("later", 20), *people("gone", 10)][::order]
    outcome = await send(mailer(postfix.url(server), everyone))
    assert sorted(address for named, _ in postfix.take() for address in named) == sorted(good)
    assert (outcome.result, outcome.partly_delivered) == (Result.RETRY, True)
    assert re.match(r"70 of 100 .*; 20 to retry .*; 10 refused", outcome.reply)


@pytest.mark.parametrize(
    ("server", "said"), [("no relay", "Relay access denied"), ("no sender", "Sender address")]
)
async def test_the_servers_own_setting_fails_the_link_test_and_is_retried(postfix, server, said):
    email = mailer(postfix.url(server), people("good", 30))
    for outcome in (await email.probe(Probe()), await send(email)):
        assert outcome.result is Result.RETRY
        assert "554 5.7.1" in outcome.reply and said in outcome.reply
    assert outcome.progress == {}


async def test_a_link_test_sends_nothing_and_fails_only_if_nobody_would_get_mail(postfix):
    some = await mailer(postfix.url(), ["gone@example.org", "good@example.org"]).probe(Probe())
    assert some.result is Result.DELIVERED
    assert "1 of 2 recipients" in some.reply and "gone@example.org: 550 5.1.1" in some.reply
    none = await mailer(postfix.url(), ["gone@example.org"]).probe(Probe())
    assert (none.result, postfix.take()) == (Result.RETRY, [])


async def test_a_long_chinese_name_is_written_in_words_of_at_most_75_characters(postfix):
    name = "交通部中央氣象署災害性天氣特報與海嘯警報自動發布系統"
    keys = dict.fromkeys(["from", "reply_to"], f"{name} <alerts@example.org>")
    await send(mailer(postfix.url(), people("good", 1), **keys))
    ((_, mail),) = postfix.take()
    assert max(map(len, re.findall(rb"=\?utf-8\?b\?.*?\?=", mail))) <= 75
    for header in ("From", "Reply-To"):
        read = make_header(decode_header(message_from_bytes(mail)[header]))
        assert str(read) == keys["from"]
