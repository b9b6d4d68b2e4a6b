import json
from base64 import b64encode

import pytest
from pydantic import ValidationError
from standardwebhooks import Webhook, WebhookVerificationError

from channel_adapters import Kind, Probe, Result, StopCause
from gateway.simulator import HttpStandIn
from tests.support.alerts import cap
from tests.support.bulletins import presented
from tests.support.notices import attempt, build, earlier, show, stop

OLD, NEW = ("whsec_" + b64encode(byte * 32).decode() for byte in (b"o", b"n"))
UNUSED = {"url": "http://127.0.0.1/"}


async def posted(act, **settings):
    async with HttpStandIn() as site:
        webhook = build("webhook", {"url": site.url, **settings})
        assert (await act(webhook)).result is Result.DELIVERED
        await webhook.close()
        return site.received[0]


def send(webhook):
    about = presented(cap(), url="https://example.org/a")
    return webhook.send(attempt(webhook.render(show(about=about))[0], "key-1"))


async def test_the_reference_library_verifies_either_secret_and_no_changed_byte():
    request = await posted(send, secret=[OLD, NEW])
    headers = dict(request.headers)
    data = Webhook(OLD).verify(request.body, headers)["data"]
    assert Webhook(NEW).verify(request.body, headers)["type"] == "alert.show"
    assert request.headers["webhook-id"] == request.headers["Idempotency-Key"] == "key-1"
    assert data["alert"]["info"][0]["headline"] == "雷雨即時訊息"
    assert data["cap_url"] == "https://example.org/a.cap"
    assert "雷雨即時訊息" in data["html"]
    assert "雷雨即時訊息".encode() in request.body
    with pytest.raises(WebhookVerificationError):
        Webhook(OLD).verify(request.body + b" ", headers)


async def test_a_passphrase_signs_with_its_own_bytes():
    request = await posted(send, secret="not base64!")
    assert Webhook(b"not base64!").verify(request.body, dict(request.headers))["data"]["html"]


async def test_a_ping_is_signed_and_holds_nothing_to_show():
    request = await posted(lambda webhook: webhook.probe(Probe()), secret=NEW)
    event = Webhook(NEW).verify(request.body, dict(request.headers))
    assert (event["type"], event["data"]) == ("ping", {})


def test_a_damaged_secret_is_a_config_error():
    with pytest.raises(ValidationError, match="must be base64"):
        build("webhook", UNUSED | {"secret": "whsec_!!"})


def test_a_stop_names_what_to_take_down_and_carries_no_other_danger():
    webhook, warning = build("webhook", UNUSED), show()
    update = presented(cap(headline="別處的警報"))
    first = earlier(warning, webhook.render(warning)[0])
    (payload,) = webhook.render(stop(first, cause=StopCause.REPLACED, about=update))
    event = json.loads(payload.body)
    assert (event["type"], event["data"]["replaces"]) == ("alert.stop", [warning.id])
    assert (event["data"]["cause"], event["data"]["level"]) == ("replaced", None)
    assert "別處".encode() not in payload.body


def test_another_matter_for_the_desk_has_a_type_of_its_own():
    notice = show("it was missed", kind=Kind.HOLD, matter="missed")
    event = json.loads(build("webhook", UNUSED).render(notice)[0].body)
    assert (event["type"], event["data"]["reason"]) == ("gateway.attention", "it was missed")


def test_a_hold_cannot_be_taken_for_something_to_publish():
    event = json.loads(build("webhook", UNUSED).render(show("too old", kind=Kind.HOLD))[0].body)
    assert (event["type"], event["data"]["reason"]) == ("broadcast.held", "too old")


def test_partners_share_a_rendering_unless_their_templates_differ(tmp_path):
    one, other, notice = (
        build("webhook", UNUSED),
        build("webhook", UNUSED | {"secret": NEW}),
        show(),
    )
    assert (one.render_key, one.render(notice)) == (other.render_key, other.render(notice))
    assert one.render_key != build("webhook", UNUSED, overrides=tmp_path).render_key
