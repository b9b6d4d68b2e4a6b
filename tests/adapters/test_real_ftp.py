"""`tv-drop` against the FTP servers that stations run."""

import asyncio

import pytest
import trustme

from channel_adapters import Probe, Result
from gateway.server.event_loop import run
from tests.support.ftp_programs import proftpd, vsftpd
from tests.support.notices import attempt, build, earlier, show, stop
from tests.support.programs import open_folder

LISTING = ["LIST", "NLST", "MLSD", "MLST", "STAT"]
each_server = pytest.mark.parametrize("server", [vsftpd, proftpd])


@pytest.fixture
def folder():
    with open_folder() as folder:
        yield folder


def texts(folder):
    return [path.read_text() for path in (folder / "in").iterdir()]


async def send(adapter, notice):
    (payload,) = adapter.render(notice)
    # On the event loop that the gateway runs, whose TLS is not asyncio's.
    outcome = await asyncio.to_thread(run, adapter.send(attempt(payload)))
    return outcome, earlier(notice, payload)


@each_server
@pytest.mark.parametrize("scheme", ["ftp", "ftps", "implicit"])
async def test_a_text_goes_up_is_replaced_and_comes_down(folder, server, scheme):
    with server(folder, trustme.CA(), scheme) as keys:
        adapter = build("tv-drop", keys)
        tested = await adapter.probe(Probe())
        assert tested.result is Result.DELIVERED, tested.reply
        outcome, first = await send(adapter, show("大雨"))
        assert texts(folder) == ["大雨"], outcome.reply
        outcome, second = await send(adapter, show("豪雨", replaces=(first,)))
        assert texts(folder) == ["豪雨"], outcome.reply
        outcome, _ = await send(adapter, stop(first, second))
        assert (outcome.result, texts(folder)) == (Result.DELIVERED, []), outcome.reply


@each_server
@pytest.mark.parametrize("denied", [LISTING, [*LISTING, "SIZE"]], ids=["no list", "no size"])
async def test_a_refused_removal_is_no_removal_even_where_nothing_is_listed(folder, server, denied):
    with server(folder, trustme.CA(), "ftp", ["DELE", *denied]) as keys:
        adapter = build("tv-drop", keys)
        _, sent = await send(adapter, show("大雨"))
        outcome, _ = await send(adapter, stop(sent))
        assert outcome.result is Result.RETRY
        assert f"removing {sent.reference}: the server answered 550" in outcome.reply
        assert "removing a file" in (await adapter.probe(Probe())).reply

        (folder / "in" / sent.reference).unlink()  # The station takes it.
        assert (await send(adapter, stop(sent)))[0].result is Result.DELIVERED


async def test_a_server_that_answers_no_question_is_not_taken_to_have_lost_the_file(folder):
    with vsftpd(folder, trustme.CA(), "ftp", ["DELE", "SIZE", "RNFR", "EPSV"]) as keys:
        adapter, notice = build("tv-drop", keys), show()
        sent = earlier(notice, *adapter.render(notice))
        (folder / "in" / sent.reference).write_text("大雨")
        assert (await send(adapter, stop(sent)))[0].result is Result.RETRY
    assert sorted(texts(folder)) == ["", "大雨"]
