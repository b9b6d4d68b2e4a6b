"""HTTP partners behind a real tinyproxy."""

import ssl

import pytest
import trustme

from channel_adapters import Attempt, Payload, Result
from channel_adapters.http import HttpLink, HttpSettings
from channel_adapters.redaction import redact
from tests.support.gateway import free_port
from tests.support.programs import tinyproxy

PASSWORD = "pr0xy-hunter2"


@pytest.fixture
def proxy(tmp_path):
    with tinyproxy(tmp_path, "agency", PASSWORD) as port:
        yield f"http://agency:{PASSWORD}@127.0.0.1:{port}"


@pytest.fixture(params=["http", "https"])
async def partner(request, http_partner, tmp_path):
    """A stand-in, and the keys that lead to it."""
    if request.param == "http":
        stand_in = await http_partner()
        return stand_in, {"url": stand_in.url}
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    stand_in = await http_partner(tls=context)
    return stand_in, {"url": stand_in.url, "ca_file": tmp_path / "ca.pem"}


async def send(times=1, **keys):
    link, attempt = HttpLink(HttpSettings(**keys)), Attempt(Payload(b"storm", "text/plain"), "k")
    outcomes = [await link.send(attempt) for _ in range(times)]
    await link.close()
    return outcomes


async def test_warnings_go_through_the_proxy_and_its_login_goes_no_further(
    proxy, partner, tmp_path
):
    stand_in, keys = partner
    outcomes = await send(3, **keys, proxy=proxy, token="partner-token")
    assert [outcome.result for outcome in outcomes] == [Result.DELIVERED] * 3
    assert [message.body for message in stand_in.received] == [b"storm"] * 3
    for message in stand_in.received:
        assert message.headers["Authorization"] == "Bearer partner-token"
        assert "Proxy-Authorization" not in message.headers
    asked = f"CONNECT 127.0.0.1:{stand_in.port}" if "ca_file" in keys else f"POST {stand_in.url}"
    assert asked in (tmp_path / "tinyproxy.log").read_text()


async def test_a_wrong_login_is_retried_and_the_proxy_is_named(proxy, partner):
    stand_in, keys = partner
    (outcome,) = await send(**keys, proxy=proxy.replace("pr0xy", "wrong"))
    assert (outcome.result, stand_in.received) == (Result.RETRY, [])
    assert "proxy" in outcome.reply
    assert "hunter2" not in outcome.reply


async def test_a_dead_proxy_is_named_and_never_gone_around(partner):
    stand_in, keys = partner
    port = free_port()
    (outcome,) = await send(**keys, proxy=f"http://agency:{PASSWORD}@127.0.0.1:{port}")
    assert (outcome.result, stand_in.received) == (Result.RETRY, [])
    assert f"the proxy 127.0.0.1:{port} cannot be reached: connection refused" in outcome.reply


async def test_a_partner_that_is_down_behind_the_proxy_is_retried(proxy, partner):
    stand_in, keys = partner
    await stand_in.down()
    (outcome,) = await send(**keys, proxy=proxy)
    assert outcome.result is Result.RETRY


@pytest.mark.parametrize(
    "written",
    [
        "proxy.example:3128",
        "socks5://u:hunter2@proxy.example",
        "http://u:hunter2/x@proxy.example",
        "http://u:hunter2密@proxy.example",
    ],
)
def test_a_bad_proxy_is_refused_without_its_password(written):
    with pytest.raises(ValueError, match="proxy") as raised:
        HttpSettings(url="http://127.0.0.1", proxy=written)
    assert "hunter2" not in str(raised.value)


def test_the_password_is_secret_in_every_form():
    settings = HttpSettings(url="http://127.0.0.1", proxy="http://u:p%40ss@127.0.0.1:3128")
    assert redact("p@ss p%40ss dTpwQHNz", settings.secrets()) == "[secret] [secret] [secret]"
