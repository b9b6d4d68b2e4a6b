"""What is on air at a station, with a whole gateway behind the adapters."""

from gateway.simulator import Status
from tests.support.alerts import cancel, cap, field, update
from tests.support.gateway import partner


def drop(folder, **keys):
    folder.mkdir()
    return {"name": "tv-b", "adapter": "tv-drop", "path": str(folder), **keys}


def on_air(folder, encoding="utf-8"):
    return sorted(path.read_text(encoding) for path in folder.iterdir())


async def test_a_folder_follows_an_update_a_cancel_and_an_expiry(start_gateway, tmp_path):
    inbox = tmp_path / "inbox"
    gateway = await start_gateway(drop(inbox))
    storm = cap(tv_text="storm")
    worse = update(storm, tv_text="worse")
    for alert, texts in [
        (storm, ["storm"]),
        (cap(tv_text="rain", expires=600), ["rain", "storm"]),
        (worse, ["rain", "worse"]),
        (cancel(worse), ["rain"]),
    ]:
        await gateway.accept(alert)
        await gateway.settled()
        assert on_air(inbox) == texts
    await gateway.pass_time(700)
    await gateway.settled()
    assert on_air(inbox) == []


async def test_a_character_that_cp950_lacks_is_replaced_and_audited(start_gateway, tmp_path):
    gateway = await start_gateway(drop(tmp_path / "inbox", encoding="cp950"))
    await gateway.accept(cap(tv_text="高雄市内門區"))
    await gateway.settled()
    assert on_air(tmp_path / "inbox", "cp950") == ["高雄市內門區"]
    assert "CP950 lacks 内 (U+5185): written as 內" in repr(await gateway.audit())


async def test_a_heartbeat_names_a_message_that_the_station_refused(start_gateway, http_partner):
    station = await http_partner()
    station.script(lambda message: Status(400 if message.json["action"] == "show" else 200))
    gateway = await start_gateway(partner("tv-a", "tv-push", station, probe_interval=0.05))
    await gateway.accept(storm := cap())
    (shown,) = await station.wait_for(where=lambda message: message.json["action"] == "show")
    heartbeat, *_ = await station.wait_for(where=lambda message: b'"failed"' in message.body)
    missed = {"action": "show", "id": shown.json["id"], "identifier": field(storm, "identifier")}
    assert heartbeat.json["latest"] == [missed | {"state": "failed"}]
