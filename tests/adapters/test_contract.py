"""What the gateway relies on, checked for every adapter on real sockets."""

import asyncio
import email.policy
import json
import logging
import re
from base64 import b64encode
from contextlib import AsyncExitStack
from dataclasses import asdict, replace
from datetime import timedelta
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import pytest
from aiosmtpd.smtp import AuthResult
from lxml import etree
from pyftpdlib.handlers import FTPHandler

from channel_adapters import BroadcastArea, Channel, Probe, Result, StopCause
from channel_adapters.bulletin import Section
from channel_adapters.guard import Guarded
from channel_adapters.registry import BUILT_IN
from gateway.cli.sample.alerts import HAZARDS, sample_alert
from gateway.simulator import (
    Accept,
    Endless,
    HttpStandIn,
    IbagStandIn,
    LineStandIn,
    MqttStandIn,
    Reset,
    SmtpStandIn,
    Stall,
    Status,
    Trickle,
)
from tests.support.bulletins import presented
from tests.support.file_servers import PASSWORD, ftp_server
from tests.support.notices import (
    HUALIEN_RING,
    attempt,
    block,
    build,
    bulletin,
    earlier,
    show,
    stop,
)
from tests.support.samples import sample, sample_names

SECRET = PASSWORD
WARNING = "大雷雨警戒：請立即進入室內"
HOSTILE = "</description><script>x</script>\"&' {{7*7}} ]]>\r\nBcc: x@example.org\r\n.\r\nDELE ../x"
TRY_AGAIN = (Result.RETRY, Result.UNKNOWN)


class HttpPartner:
    """Each kind of partner can misbehave in the same ways, and tell what reached it."""

    ok = Accept()
    later, never = 503, 400
    kind = HttpStandIn
    tells_the_text = True

    async def start(self, stack, _folder):
        self.stand_in = await stack.enter_async_context(self.kind())
        self.stand_in.script(self.ok)
        return {"url": self.stand_in.url, "token": SECRET} | self.keys

    def __init__(self, **keys):
        self.keys = keys

    def stall(self):
        self.stand_in.script(Stall())

    def lose_the_reply(self):
        self.stand_in.script(Reset(taken=True))

    def refuse(self, text, *, for_good=False):
        self.stand_in.script(Status(self.never if for_good else self.later, text=text))

    def mend(self):
        self.stand_in.script(self.ok)

    def arrivals(self):
        """The key and the bytes of each message."""
        posts = (message for message in self.stand_in.received if message.method == "POST")
        return [(message.headers["Idempotency-Key"], message.body) for message in posts]

    def read(self, body):
        """Every text in a message, as a receiver's parser gives it."""
        return list(strings(json.loads(body)))


class Carrier(HttpPartner):
    def read(self, body):
        document = etree.fromstring(body)
        assert not document.findall(".//{*}script")
        return list(document.itertext())


class IbagCarrier(Carrier):
    kind = IbagStandIn


class LineApi(HttpPartner):
    kind = LineStandIn


class Broker(HttpPartner):
    tells_the_text = False  # It gets a title and a link.

    async def start(self, stack, _folder):
        self.stand_in = await stack.enter_async_context(MqttStandIn())
        return {"url": self.stand_in.url, "topic": "a", "username": "cwa", "password": SECRET}

    def arrivals(self):
        return [(message.json["id"], message.body) for message in self.stand_in.received]


class BroadcastCentre(HttpPartner):
    def ok(self, message):
        if message.body == b"{}":
            return Status(400, text="'cbe_name' is mandatory")
        return Status(201 if message.method == "POST" else 200)

    def read(self, body):
        encoded = json.loads(body)["smscb_message"]["payload"]["payload_encoded"]
        return [bytes.fromhex("".join(encoded["pages"])).decode("utf-16-be")]


class Website(HttpPartner):
    def read(self, body):
        return Page(json.loads(body)["data"].get("html", "")).texts + super().read(body)


class MailServer(HttpPartner):
    later, never = 451, 554

    async def start(self, stack, _folder):
        def check(_server, _session, _envelope, _mechanism, login):
            return AuthResult(success=login.password == SECRET.encode(), handled=False)

        options = {"authenticator": check, "auth_require_tls": False}
        self.stand_in = await stack.enter_async_context(SmtpStandIn(options=options))
        addresses = {"from": "alerts@example.org", "to": ["desk@example.org"]}
        return {"url": self.stand_in.url, "username": "gateway", "password": SECRET} | addresses

    def arrivals(self):
        assert {m.recipients for m in self.stand_in.received} <= {("desk@example.org",)}
        return [(m.headers["Message-ID"], m.body) for m in self.stand_in.received]

    def read(self, body):
        mail = email.message_from_bytes(body, policy=email.policy.default)
        assert "Bcc" not in mail
        plain, html = (mail.get_body([kind]).get_content() for kind in ("plain", "html"))
        return [mail["Subject"], plain, *Page(html).texts]


class FtpStation:
    tells_the_text = True

    async def start(self, stack, folder):
        self.folder, self._arrivals = folder, []
        self.mend()

        def rename(handler, path):
            if path.endswith(".txt"):
                self._arrivals.append((path, Path(f"{path}.part").read_bytes()))
            self._answer(handler, path)

        return stack.enter_context(ftp_server(folder, ftp_RNTO=rename))

    def stall(self):
        self._answer = lambda _handler, _path: None

    def lose_the_reply(self):
        self._answer = lambda handler, _path: handler.close()

    def refuse(self, text):
        self._answer = lambda handler, _path: handler.respond(f"450 {text}")

    def mend(self):
        self._answer = FTPHandler.ftp_RNTO

    def arrivals(self):
        assert all(re.fullmatch(r"[\w.-]+", path.name) for path in self.folder.iterdir())
        return self._arrivals

    def read(self, body):
        return [body.decode()]


PARTNERS = {
    "cbc-cap": Carrier,
    "cbc-ibag": IbagCarrier,
    "osmo-cbc": lambda: BroadcastCentre(whole_network=True, min_airtime=0),
    "tv-push": HttpPartner,
    "tv-drop": FtpStation,
    "webhook": lambda: Website(secret=f"whsec_{b64encode(SECRET.encode()).decode()}"),
    "mqtt": Broker,
    "line": lambda: LineApi(to="C" + "0" * 32),
    "email": MailServer,
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.texts = []
        self.feed(html)

    def handle_starttag(self, tag, _attributes):
        assert tag != "script"

    def handle_data(self, data):
        self.texts.append(data)


def strings(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings(item)


class Link:
    """An adapter, called as the gateway calls it, and the partner at its other end."""

    def __init__(self, name, partner, keys, stack):
        self.name, self.partner, self.keys, self._stack = name, partner, keys, stack
        self.adapter = self.rebuilt()

    def rebuilt(self, **changes):
        adapter = build(self.name, self.keys | changes)
        self._stack.push_async_callback(adapter.close)
        return adapter

    def payload(self, notice=None):
        (payload,) = self.adapter.render(notice or warning())
        return payload

    async def send(self, payload=None, **changes):
        return await Guarded(self.adapter).send(attempt(payload or self.payload(), **changes))

    async def probe(self, **changes):
        return await Guarded(self.adapter).probe(Probe(**changes))

    def texts(self):
        return [text for _, body in self.partner.arrivals() for text in self.partner.read(body)]


@pytest.fixture(params=BUILT_IN)
async def link(request, tmp_path):
    async with AsyncExitStack() as stack:
        partner = PARTNERS[request.param]()
        yield Link(request.param, partner, await partner.start(stack, tmp_path), stack)


def warning(text=WARNING):
    return show(text, about=bulletin([block(sections=(Section(None, text),))]))


async def test_the_warning_arrives(link):
    outcome = await link.send()
    assert outcome.result is Result.DELIVERED, outcome.reply
    assert outcome.reply
    assert len(link.partner.arrivals()) == 1
    told = WARNING if link.partner.tells_the_text else "雷雨即時訊息"
    assert any(told in text for text in link.texts())


async def test_render_gives_the_same_bytes_anywhere_and_touches_no_partner(link):
    first = warning()
    sent = earlier(first, link.payload(first))
    for notice in (first, show(replaces=(sent,), thread=(sent,)), stop(sent)):
        elsewhere = await asyncio.to_thread(link.rebuilt().render, notice)
        assert link.adapter.render(notice) == elsewhere != []
    assert link.partner.arrivals() == []
    assert link.adapter.context.memory.values == {}


async def test_render_takes_its_times_from_the_notice_and_not_from_the_clock(link):
    notice = warning()
    then = notice.issued.replace(year=2001, month=2, day=3)
    times = {"effective": then, "expires": then + timedelta(hours=1)}
    about = bulletin([block(**times)], sent=then)
    payload = link.payload(show(about=about, issued=then, expires=times["expires"]))
    today = "|".join(f"{notice.issued:{form}}" for form in ("%Y-%m-%d", "%Y%m%d", "%b %Y"))
    assert not re.search(today, repr(payload))


async def test_a_retry_after_a_restart_carries_the_same_bytes_and_key(link):
    payload = link.payload()
    link.partner.refuse("busy")
    first = await link.send(payload, key="one-key")
    assert first.result is Result.RETRY
    assert "busy" in first.reply

    link.partner.mend()
    link.adapter = link.rebuilt()
    stored = replace(payload, envelope=json.loads(json.dumps(payload.envelope)))
    progress = json.loads(json.dumps(first.progress or {}))
    second = await link.send(stored, key="one-key", number=2, progress=progress)
    assert second.result is Result.DELIVERED
    refused, taken = link.partner.arrivals()
    assert refused == taken


async def test_a_partner_that_is_down_is_retried_and_its_link_test_says_why(link):
    async with HttpStandIn() as nobody:
        await nobody.down()
        url = re.sub(r":\d+", f":{nobody.port}", link.keys["url"])
        link.adapter = link.rebuilt(url=url)
        outcomes = [await link.send(), await link.probe()]
    for outcome in outcomes:
        assert outcome.result is Result.RETRY
        assert "connection refused" in outcome.reply


async def test_a_partner_that_stalls_may_have_it_and_is_reached_again_later(link):
    payload = link.payload()
    link.partner.stall()
    outcome = await link.send(payload, deadline=0.7)
    assert outcome.result in ([Result.UNKNOWN] if link.partner.arrivals() else TRY_AGAIN)
    link.partner.mend()
    assert (await link.send(payload)).result is Result.DELIVERED


async def test_a_lost_reply_is_never_taken_for_a_miss(link):
    link.partner.lose_the_reply()
    outcome = await link.send()
    assert outcome.result is Result.UNKNOWN
    assert "raised" not in outcome.reply


@pytest.mark.parametrize("link", sorted(set(BUILT_IN) - {"tv-drop"}), indirect=True)
@pytest.mark.parametrize("behaviour", [Trickle(0.05), Endless(500)], ids=["trickle", "endless"])
async def test_a_reply_that_never_ends_is_given_up(link, behaviour):
    link.partner.stand_in.script(behaviour)
    outcome = await link.send(deadline=0.3)
    assert outcome.result in TRY_AGAIN
    assert "raised" not in outcome.reply


@pytest.mark.parametrize("link", sorted(set(BUILT_IN) - {"tv-drop"}), indirect=True)
async def test_a_refusal_for_good_ends_the_delivery_with_the_partners_words(link):
    link.partner.refuse("not for us", for_good=True)
    outcome = await link.send()
    assert outcome.result is Result.REJECTED
    assert "not for us" in outcome.reply


async def test_a_link_test_carries_no_warning(link):
    latest = [{"notice_id": "n-1", "identifier": "storm", "kind": "show", "state": "delivered"}]
    outcome = await link.probe(latest=latest)
    assert outcome.result is Result.DELIVERED, outcome.reply
    for _, body in link.partner.arrivals():
        if b"IBAG_" in body:
            test = etree.fromstring(body)
            kind, info = (test.findtext(f"{{*}}IBAG_{n}") for n in ("message_type", "alert_info"))
            assert (kind, info) == ("Link Test", None)
        elif body.startswith(b"<"):
            test = etree.fromstring(body)
            assert (test.findtext("{*}status"), test.find("{*}info")) == ("Test", None)
        else:
            message = json.loads(body)
            assert not message or message.get("action", message.get("type")) in (
                "heartbeat",
                "ping",
            )


@pytest.mark.parametrize("cause", StopCause)
async def test_a_stop_does_not_repeat_the_warning(link, cause):
    first = warning()
    payload = link.payload(first)
    await link.send(payload)
    # But for a Cancel, the alert behind a stop is itself a warning.
    about = None if cause is StopCause.CANCELLED else first.bulletin
    ending = link.payload(stop(earlier(first, payload), cause=cause, about=about))
    assert (await link.send(ending)).result is Result.DELIVERED
    for _, body in link.partner.arrivals()[1:]:
        assert not any(WARNING in text for text in link.partner.read(body))


async def test_no_secret_shows_even_when_the_partner_echoes_it(link, caplog):
    caplog.set_level(logging.INFO)
    for server_side in ("mail.log", "pyftpdlib"):
        caplog.set_level(logging.CRITICAL, server_side)
    caplog.handler.setLevel(logging.INFO)
    payload = link.payload()
    link.partner.refuse(f"bad credentials {SECRET}")
    echoed = await link.send(payload)
    assert "bad credentials [secret]" in echoed.reply
    shown = [asdict(echoed), asdict(await link.probe()), payload, link.adapter.settings]
    link.partner.lose_the_reply()
    shown.append(asdict(await link.send(payload)))
    for form in (SECRET, b64encode(SECRET.encode()).decode()):
        assert form not in repr(shown) + caplog.text


async def test_hostile_text_stays_text(link):
    text = "雨" + HOSTILE
    fields = dict.fromkeys(("event", "title", "instruction", "sender_name", "contact"), text)
    info = block(sections=(Section(text, text),), areas=(text,), places=(text,), **fields)
    about = bulletin([info], identifier=text, sender=text, note=text)
    area = BroadcastArea(text, (HUALIEN_RING,))
    outcome = await link.send(link.payload(show(text, about=about, area=area)))
    assert outcome.result is Result.DELIVERED
    assert len(link.partner.arrivals()) == 1
    assert any("<script>x</script>\"&' {{7*7}} ]]>" in each for each in link.texts())
    if link.adapter.channel in (Channel.CELL_BROADCAST, Channel.TV):
        assert text in link.texts()


@pytest.mark.parametrize("origin", ["demo", "real"])
async def test_whole_alerts_arrive_and_can_be_read(link, origin):
    if origin == "demo":
        documents = list(map(sample_alert, HAZARDS))
    elif not (documents := [sample(name) for name in sample_names("taiwan/cw[ab]-*.cap")]):
        pytest.skip("the real alerts are not at hand")
    for document in documents:
        about = published(document)
        title = about.blocks[0].title
        outcome = await link.send(link.payload(show(title, about=about)))
        assert outcome.result is Result.DELIVERED, about.identifier
        texts = link.partner.read(link.partner.arrivals()[-1][1])
        assert any(title.removeprefix("解除") in text for text in texts)


@cache
def published(document):
    return presented(document, url="https://alerts.example.org/alerts/1")
