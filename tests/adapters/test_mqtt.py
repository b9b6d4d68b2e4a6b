"""`mqtt`, judged by Mosquitto and by WMO's own subscriber, pywis-pubsub."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from channel_adapters import Probe, Result, StopCause
from gateway.config.errors import ConfigError
from gateway.config.load import parse_config
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import eventually
from tests.support.notices import attempt, build, bulletin, earlier, show, stop
from tests.support.programs import mosquitto, open_folder, running
from tests.support.samples import shared
from tests.support.tools import tool

TOPIC = "origin/a/wis2/example/data/core/weather/advisories-warnings"


@pytest.fixture
def folder():
    with open_folder() as folder:
        yield folder


def publisher(url="mqtt://127.0.0.1", **keys):
    return build("mqtt", {"url": url, "topic": TOPIC} | keys)


async def send(adapter):
    return await adapter.send(attempt(*adapter.render(show())))


async def test_wmos_subscriber_validates_and_fetches_each_file_of_an_episode(start_gateway, folder):
    schemas = folder / ".pywis-pubsub/wis2-notification-message"
    schemas.mkdir(parents=True)
    shutil.copy(shared("spec/interfaces/wis2/wis2-notification-message-bundled.json"), schemas)
    with mosquitto(folder) as port:
        url = f"mqtt://127.0.0.1:{port}"
        storage = {"type": "fs", "options": {"basedir": str(folder / "files")}}
        config = {"broker": url, "subscribe_topics": [TOPIC], "validate_message": True}
        (folder / "subscriber.yml").write_text(json.dumps(config | {"storage": storage}))
        program, log = Path(sys.executable).with_name("pywis-pubsub"), folder / "subscriber.log"
        command = [program, "subscribe", "-d", "-v", "DEBUG", "-c", folder / "subscriber.yml"]
        environment = {"HOME": folder, "PATH": os.environ["PATH"], "PYTHONUNBUFFERED": "1"}
        with running(command, port, log, env=environment):
            await eventually(lambda: "SUBACK" in (folder / "mosquitto.log").read_text())
            wis2 = {"name": "wis2", "adapter": "mqtt", "url": url, "topic": TOPIC}
            gateway = await start_gateway(wis2 | {"metadata_id": "urn:wmo:md:example:warnings"})
            first = cap()
            episode = [first, second := update(first, description="雨勢增強。"), cancel(second)]
            for count, document in enumerate(episode, 1):
                await gateway.accept(document)
                await eventually(lambda n=count: fetched(folder) == set(episode[:n]))
            await gateway.settled()
    assert log.read_text().count("Data verification passed") == 3
    assert "q1, r0" in (folder / "mosquitto.log").read_text()  # QoS 1, and not retained.


def fetched(folder):
    return {path.read_bytes() for path in folder.glob("files/**/*.cap")}


async def test_tls_and_a_login_work_and_each_refusal_is_named(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own")
    subprocess.run(
        [tool("mosquitto_passwd"), "-c", "-b", folder / "users", "cwa", "s3cret"], check=True
    )
    (folder / "users").chmod(0o644)
    (folder / "rights").write_text(f"user cwa\ntopic write {TOPIC}\n")
    settings = (
        f"certfile {folder}/own\nkeyfile {folder}/own\n"
        f"password_file {folder}/users\nacl_file {folder}/rights"
    )
    with mosquitto(folder, settings) as port:
        good = {"url": f"mqtts://cwa:s3cret@127.0.0.1:{port}", "ca_file": folder / "ca.pem"}
        for version in (5, "3.1.1"):
            assert (await send(publisher(**good, version=version))).result is Result.DELIVERED
            wrong = await publisher(**good, password="x", version=version).probe(Probe())
            assert "refused the connection: Not authorized" in wrong.reply
        assert (await publisher(**good).probe(Probe())).result is Result.DELIVERED
        assert "set ca_file" in (await send(publisher(good["url"]))).reply
        forbidden = await send(publisher(**good, topic="another/topic"))
    assert (forbidden.result, forbidden.reply) == (Result.RETRY, "PUBACK: Not authorized")


def test_an_operators_stop_takes_the_announced_file_back():
    adapter, notice = publisher(), show()
    (shown,) = adapter.render(notice)
    ending = stop(earlier(notice, shown), cause=StopCause.OPERATOR, about=notice.bulletin)
    first, last = (json.loads(each.body) for each in (shown, *adapter.render(ending)))
    assert (last["links"][0]["rel"], last["links"][0]["href"]) == ("deletion", shown.reference)
    assert last["properties"]["data_id"] == first["properties"]["data_id"]
    assert last["id"] != first["id"]


def test_an_alert_that_is_not_on_the_site_fails_aloud():
    with pytest.raises(ValueError, match="not published"):
        publisher().render(show(about=bulletin(cap_url=None)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"url": "http://127.0.0.1"}, "write mqtt://"),
        ({"url": "mqtt://127.0.0.1/alerts"}, "the topic apart"),
        ({"topic": "alerts/#"}, "without"),
        ({"password": "x"}, "needs a username"),
    ],
)
def test_a_wrong_setting_names_its_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        publisher(**keys)


def test_a_missing_library_gives_the_command_that_installs_it(monkeypatch):
    for module in ("wis2", "broker"):
        monkeypatch.delitem(sys.modules, f"channel_adapters.mqtt.{module}", raising=False)
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(ConfigError, match=r'pip install "\.\[mqtt\]"'):
        parse_config({"partner": [{"name": "wis2", "adapter": "mqtt"}]})
