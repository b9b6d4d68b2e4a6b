import pytest

from gateway.delivery.intake import Intake
from gateway.store.errors import StoreUnavailable
from tests.support.alerts import cap
from tests.support.feeds import state_of, until_state
from tests.support.gateway import SOURCE, partner

SECRET = "a-long-and-secret-path"
PATH = f"/ncdr/ncdr/{SECRET}"
NCDR = {"name": "ncdr", "kind": "ncdr-push", "token": SECRET, "senders": ["*@cwa.gov.tw"]}
PROBE = b'<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><Test>Test</Test></alert>'


def reply(status):
    return f'<?xml version="1.0" encoding="utf-8" ?><Data><Status>{status}</Status></Data>'


async def push(gateway, body, path=PATH):
    answer = await gateway.request("POST", f"{path}?name=a.cap", data=body)
    return answer.status, answer.text


async def test_ncdr_is_answered_true_for_an_alert_and_for_its_repeat(start_gateway, http_partner):
    station, carrier = await http_partner(), await http_partner()
    gateway = await start_gateway(
        partner("tv", "tv-push", station), partner("cbc", "cbc-cap", carrier), source=[NCDR]
    )
    alert = cap()
    assert [await push(gateway, alert), await push(gateway, alert)] == [(200, reply(True))] * 2
    await station.wait_for_accepted(1)
    assert [delivery.partner for delivery in await gateway.deliveries()] == ["tv"]


async def test_its_probe_is_answered_true_and_is_no_alert(start_gateway):
    gateway = await start_gateway(source=[NCDR])
    for probe in (b"", PROBE, b'\xef\xbb\xbf<?xml version="1.0"?>\r\n' + PROBE + b"\r\n"):
        assert await push(gateway, probe) == (200, reply(True))
    assert not await gateway.alerts()
    assert await gateway.audit(kind="refused") == []


async def test_what_is_refused_is_answered_false_and_audited_without_the_secret(start_gateway):
    gateway = await start_gateway(source=[NCDR])
    for body in (b"<alert>", cap(sender="other@example.org")):
        assert await push(gateway, body) == (200, reply(False))
    assert len(await gateway.audit(kind="refused", source="ncdr")) == 2
    assert SECRET not in str(await gateway.audit())


async def test_an_alert_that_was_not_stored_is_answered_503(start_gateway, monkeypatch):
    async def unavailable(*arguments, **options):
        raise StoreUnavailable("away")

    monkeypatch.setattr(Intake, "submit", unavailable)
    assert await push(await start_gateway(source=[NCDR]), cap()) == (503, reply(False))


async def test_only_its_own_path_opens_it_and_its_secret_opens_nothing_else(start_gateway):
    gateway = await start_gateway(source=[NCDR, SOURCE])
    for path in ("/ncdr/ncdr/wrong", "/ncdr/ncdr/錯", f"/ncdr/cwa/{SOURCE['token']}"):
        assert (await push(gateway, cap(), path))[0] == 404
    assert (await gateway.post(cap(), token=SECRET)).status == 401
    assert not await gateway.alerts()


@pytest.mark.parametrize(("keys", "stale"), [({"stale_after": 600}, True), ({}, False)])
async def test_a_silent_sender_is_stale_only_if_the_config_says_when(start_gateway, keys, stale):
    gateway = await start_gateway(source=[SOURCE | keys])
    await gateway.accept(cap())
    await until_state(gateway, "cwa", lambda state: state.alert_at and not state.stale)
    await gateway.pass_time(601)
    assert (await state_of(gateway, "cwa")).stale is stale
