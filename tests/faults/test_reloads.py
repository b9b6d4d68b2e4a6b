"""The config changes under a running gateway."""

import signal

from gateway.simulator import Stall, Status
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, TOKEN, eventually, partner


async def hang_up(gateway, expected="reloaded "):
    seen = gateway.log.count(expected)
    gateway.signal(signal.SIGHUP)
    await eventually(lambda: gateway.log.count(expected) > seen)


async def test_sighup_reloads_partners_sources_and_templates_but_not_a_bad_config(
    start_process, http_partner, tmp_path
):
    first, second = await http_partner(), await http_partner()
    crawl = tmp_path / "own/tv/text.txt"
    crawl.parent.mkdir(parents=True)
    crawl.write_text("old words")
    tables = [partner("first", "tv-push", first), partner("second", "tv-push", second)]
    gateway = await start_process(tables[0], templates="own")
    first.script(Stall(), times=1)
    await gateway.accept(cap(channel=None, tv_text=None))
    await first.wait_for(1)

    crawl.write_text("new words")
    new_token = "another-token-for-tests"
    gateway.configure(partner=tables, source=[SOURCE | {"token": new_token}])
    await hang_up(gateway)
    first.release()
    assert (await gateway.post(cap(), TOKEN)).status == 401
    assert (await gateway.post(cap(channel=None, tv_text=None), new_token)).status == 202

    gateway.configure(partner=[tables[0] | {"adapter": "tv-psuh"}], source=[SOURCE])
    await hang_up(gateway, "tv-psuh")
    gateway.configure(partner=[])
    crawl.write_text("{% if %}")
    await hang_up(gateway, "tv/text.txt, line 1")
    gateway.config_file.write_text("[[partner")
    await hang_up(gateway, "the old config stays in use")
    assert (await gateway.post(cap(channel=None, tv_text=None), new_token)).status == 202

    await gateway.settled()
    assert [m.json["text"] for m in first.received] == ["old words", "new words", "new words"]
    assert [m.json["text"] for m in second.received] == ["new words", "new words"]
    assert len(await gateway.audit(kind="reloaded")) == 1


async def test_the_deliveries_of_a_removed_partner_end_once_with_that_reason(
    start_process, http_partner
):
    down, hung = await http_partner(), await http_partner()
    down.script(Status(503, retry_after=200))
    hung.script(Stall())
    tables = [
        partner("by-restart", "cbc-cap", hung, deadline=120),
        partner("by-reload", "cbc-cap", down),
    ]
    gateway = await start_process(*tables)
    await gateway.accept(cap("waiting"), cap("held", channel="13,139999"))
    await down.wait_for(1)
    await hung.wait_for(1)

    gateway.configure(partner=tables[:1])
    await hang_up(gateway)
    await gateway.settled(partner="by-reload")
    await gateway.kill()
    gateway.configure(partner=[])
    await gateway.start()
    await gateway.settled()

    # To put a partner back does not bring its deliveries back.
    gateway.configure(partner=tables)
    await hang_up(gateway)
    down.recover()
    hung.recover()
    await gateway.accept(cap("later"))
    await gateway.settled()
    ended = await gateway.audit(kind="delivery_ended")
    assert sorted((e["partner"], e["identifier"], e["state"], e["reason"]) for e in ended) == [
        (name, identifier, "failed", "partner_removed")
        for name in ("by-reload", "by-restart")
        for identifier in ("held", "waiting")
    ]
    assert len(down.received) == len(hung.received) == 2
