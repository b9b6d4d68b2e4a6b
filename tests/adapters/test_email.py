import asyncio
import ssl
from email import message_from_bytes, policy

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from channel_adapters import Probe, Result
from channel_adapters.email.mime import compose, encode_text
from gateway.simulator import Reset, SmtpStandIn, Status
from tests.support.notices import attempt, build, earlier, show, stop

A, B, C = (f"{name}@example.org" for name in "abc")
LOGIN = {"username": "desk", "password": "correct horse"}


def mailer(url="smtp://127.0.0.1", to=(A,), **keys):
    return build("email", {"url": url, "from": "災防告警 <alerts@example.org>", "to": to, **keys})


async def send(email, **changes):
    return await email.send(attempt(email.render(show())[0], **changes))


def results(outcome):
    return {each["address"]: each["result"] for each in outcome.details["recipients"]}


def authenticator(_server, _session, _envelope, _mechanism, given):
    return AuthResult(success=tuple(given) == (b"desk", b"correct horse"), handled=False)


@pytest.fixture
def tls(tmp_path):
    """A server's context, and the file of the authority behind it."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return context, tmp_path / "ca.pem"


async def test_chinese_arrives_intact_at_a_7_bit_server_and_recipients_stay_hidden():
    async with SmtpStandIn(options={"decode_data": True, "enable_SMTPUTF8": False}) as server:
        assert (await send(mailer(server.url, [A, B, A]))).result is Result.DELIVERED
    (got,) = server.received
    assert got.recipients == (A, B)
    assert got.body.isascii()
    assert A.encode() not in got.body
    assert got.mail["From"].addresses[0].display_name == "災防告警"
    assert got.mail["Subject"] == "【橙色警戒】雷雨即時訊息：花蓮縣花蓮市"
    for kind in ("plain", "html"):
        assert "請進入室內" in got.mail.get_body((kind,)).get_content()


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.text(st.sampled_from("a=?_.:𦰡雨é"), min_size=1, max_size=200))
def test_any_text_survives_the_standard_parser(text):
    written = compose({"Subject": encode_text(text)}, text, text)
    mail = message_from_bytes(written, policy=policy.SMTP)
    assert [mail["Subject"], *(part.get_content() for part in mail.iter_parts())] == [text] * 3
    assert not any(part.defects for part in mail.walk())
    assert max(map(len, written.split(b"\r\n"))) <= 76


async def test_of_250_450_and_550_only_the_second_is_retried_with_the_same_bytes():
    async with SmtpStandIn() as server:
        server.refuse = {B: 450, C: 550}
        email = mailer(server.url, [A, B, C])
        (payload,) = email.render(show())
        first = await email.send(attempt(payload))
        server.refuse = {}
        second = await email.send(attempt(payload, progress=first.progress))
    assert (first.result, first.partly_delivered) == (Result.RETRY, True)
    assert results(first) == {A: "delivered", B: "retry", C: "rejected"}
    assert second.result is Result.DELIVERED
    assert second.reply.startswith(f"2 of 3 recipients have it; 1 refused ({C}")
    assert [(got.recipients, got.body) for got in server.received] == [
        ((A,), payload.body),
        ((B,), payload.body),
    ]


@pytest.mark.parametrize(
    ("code", "result"), [(421, Result.RETRY), (452, Result.RETRY), (550, Result.REJECTED)]
)
async def test_a_reply_is_judged_by_its_code_at_rcpt_and_after_data(code, result):
    async with SmtpStandIn() as server:
        server.script(Status(code))
        assert (await send(mailer(server.url))).result is result
        server.refuse = {A: code}
        assert (await send(mailer(server.url))).result is result


async def test_a_lost_reply_after_data_is_unknown():
    async with SmtpStandIn() as server:
        server.script(Reset(taken=True))
        server.refuse = {B: 550}
        outcome = await send(mailer(server.url, [A, B]))
    assert (outcome.result, results(outcome)) == (Result.UNKNOWN, {A: "unknown", B: "rejected"})


@pytest.mark.parametrize("code", [452, 552])
async def test_a_server_that_takes_two_recipients_at_a_time_gets_all_in_one_attempt(code):
    class Narrow(SmtpStandIn):
        async def handle_RCPT(self, server, session, envelope, *rest):
            if len(envelope.rcpt_tos) == 2:
                return f"{code} too many recipients"
            return await super().handle_RCPT(server, session, envelope, *rest)

    async with Narrow() as server:
        assert (await send(mailer(server.url, [A, B, C]))).result is Result.DELIVERED
    assert [got.recipients for got in server.received] == [(A, B), (C,)]


@pytest.mark.parametrize("offered", [False, True])
async def test_an_address_that_needs_smtputf8_goes_or_fails_alone(offered):
    async with SmtpStandIn(options={"enable_SMTPUTF8": offered}) as server:
        outcome = await send(mailer(server.url, ["值班@example.org", A, "b@台灣.example"]))
    assert [got.recipients for got in server.received] == [
        (A, "b@xn--kpry57d.example"),
        *[("值班@example.org",)] * offered,
    ]
    assert results(outcome)["值班@example.org"] == ("delivered" if offered else "rejected")


async def test_a_server_that_never_greets_costs_one_deadline():
    writers = []
    async with await asyncio.start_server(lambda _, w: writers.append(w), "127.0.0.1") as silent:
        port = silent.sockets[0].getsockname()[1]
        outcome = await send(mailer(f"smtp://127.0.0.1:{port}"), deadline=0.2)
        for writer in writers:
            writer.close()
    assert outcome.result is Result.RETRY
    assert outcome.reply.endswith("greeting: timed out")


async def test_a_server_that_dropped_its_connections_costs_nothing():
    async with SmtpStandIn() as server:
        email = mailer(server.url)
        await send(email)
        await server.down()
        await server.up()
        assert (await send(email)).result is Result.DELIVERED


@pytest.mark.parametrize("implicit", [False, True])
async def test_tls_and_login_work_and_a_probe_says_what_is_wrong(tls, implicit):
    context, ca_file = tls
    options = {"authenticator": authenticator, "auth_require_tls": not implicit}
    if not implicit:
        options |= {"tls_context": context, "require_starttls": True, "auth_required": True}
    async with SmtpStandIn(options=options, tls=context if implicit else None) as server:
        good = mailer(server.url, ca_file=ca_file, **LOGIN)
        wrong = mailer(server.url, ca_file=ca_file, **LOGIN | {"password": "wrong"})
        assert "(encrypted, logged in)" in (await good.probe(Probe())).reply
        assert "check the username and password" in (await wrong.probe(Probe())).reply
        assert "certificate" in (await mailer(server.url, **LOGIN).probe(Probe())).reply
        assert (await send(wrong)).result is Result.RETRY
        assert not server.received
        assert (await send(good)).result is Result.DELIVERED


async def test_a_password_goes_unencrypted_to_loopback_only(monkeypatch):
    logins = []

    def note(*arguments):
        logins.append(arguments)
        return authenticator(*arguments)

    async with SmtpStandIn(options={"authenticator": note, "auth_require_tls": False}) as server:
        email = mailer(server.url.replace("//", "//desk:correct%20horse@"))
        assert (await send(email)).result is Result.DELIVERED
        monkeypatch.setattr("channel_adapters.email.server.is_loopback", lambda _: False)
        assert "the password was not sent" in (await send(email)).reply
        assert "does not offer" in (await send(mailer(server.url, starttls="required"))).reply
    assert len(logins) == len(server.received) == 1


def test_updates_and_cancels_thread_under_their_alert():
    email, thread = mailer(), []
    for _ in range(12):
        notice = show(thread=tuple(thread))
        thread.append(earlier(notice, email.render(notice)[0]))
    mail = message_from_bytes(email.render(stop(*thread))[0].body, policy=policy.SMTP)
    ids = [each.reference for each in thread]
    assert mail["References"].split() == [ids[0], *ids[-9:]]
    assert mail["In-Reply-To"] == ids[-1] != mail["Message-ID"]


async def test_5000_recipients_from_a_file_go_in_batches_of_one_body(tmp_path):
    everyone = [f"person{number}@example.org" for number in range(5000)]
    (tmp_path / "list.txt").write_text("# staff\n" + "\n".join(everyone), encoding="utf-8-sig")
    async with SmtpStandIn() as server:
        email = mailer(server.url, to=[], to_file=str(tmp_path / "list.txt"))
        for payload in email.render(show()):
            await email.send(attempt(payload, deadline=60))
    assert [address for got in server.received for address in got.recipients] == everyone
    assert (len(server.received), len({got.body for got in server.received})) == (50, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"to": []}, "at least one recipient"),
        ({"to": [f"{A}, {B}"]}, "not one email address"),
        ({"to": [f"{A}, 乙 <{B}>"]}, "not one email address"),
        ({"from": f"甲\r\nBcc: x <{A}>"}, "not one email address"),
        ({"url": "http://127.0.0.1"}, "smtp:// or smtps://"),
        ({"username": "desk"}, "both a username and a password"),
        ({"url": "smtp://mail.invalid", "starttls": "never", **LOGIN}, "unencrypted"),
    ],
)
def test_a_wrong_setting_names_its_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        mailer(**keys)
