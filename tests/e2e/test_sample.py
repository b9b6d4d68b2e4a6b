"""`cap-gateway sample`, and what `send` says when an alert reaches nobody."""

import asyncio
import time
import tomllib
from email import message_from_bytes, policy
from importlib.resources import files

import feedparser
import pytest
from click.testing import CliRunner
from lxml import etree

from gateway.alerts.cap.reader import read
from gateway.alerts.geo.placement import place
from gateway.alerts.sample_sender import SAMPLE_MARK
from gateway.cli import main
from gateway.cli.sample.alerts import HAZARDS, sample_alert
from gateway.simulator.display import gist
from gateway.simulator.partners import ROLES
from tests.support.alerts import cap
from tests.support.gateway import TOKEN, eventually, partner
from tests.support.samples import shared

EXAMPLE = tomllib.loads(
    files("gateway.config").joinpath("example.toml").read_text("utf-8").replace("{token}", TOKEN)
)
MESSAGE_IDS = {"thunderstorm": {"911"}, "tsunami": {"911"}, "earthquake": {"4370"}}
# Where the agency's real files depart from its specifications, the samples do too.
AS_IN_REAL_FILES = {"typhoon": ["<severity> is"], "tsunami": ["<event> is"]}


def printed(hazard):
    return CliRunner().invoke(main, ["sample", hazard], catch_exceptions=False).stdout_bytes


@pytest.mark.parametrize("hazard", HAZARDS)
@pytest.mark.parametrize("now", [1798732770, 1784433600], ids=["new-years-eve", "july"])
def test_a_sample_is_sound_and_in_force_whenever_it_is_made(hazard, now):
    reading = read(sample_alert(hazard, now))
    infos = reading.alert.infos
    findings = [*reading.findings, *(f for info in infos for f in place(info.areas).findings)]
    expected = tuple(AS_IN_REAL_FILES.get(hazard, ()))
    assert [f.message for f in findings if not f.message.startswith(expected)] == []
    assert all(info.effective.timestamp() <= now < info.expires.timestamp() for info in infos)


@pytest.mark.parametrize("hazard", HAZARDS)
def test_a_sample_is_valid_cap(hazard):
    schema = etree.XMLSchema(file=str(shared("spec/CAP-v1.2.xsd")))
    schema.assertValid(etree.fromstring(printed(hazard)))


@pytest.mark.parametrize("hazard", HAZARDS)
async def test_every_text_on_every_channel_says_that_it_is_a_sample(hazard, start_gateway, cleanup):
    stand_ins = {n: await cleanup.enter_async_context(role.stand_in()) for n, role in ROLES.items()}
    gateway = await start_gateway(
        *(partner(name, ROLES[name].adapter, stand_in) for name, stand_in in stand_ins.items()),
        **{key: EXAMPLE[key] for key in ("source", "rule", "routing")},
    )
    await gateway.accept(printed(hazard))
    await gateway.settled()
    got = {name: stand_in.accepted for name, stand_in in stand_ins.items()}

    async def on_the_website():
        return (await gateway.site("/alerts.json")).json["items"]

    (item,) = await eventually(on_the_website)
    (mail,), (_,) = got["mail"], got["website"]
    parts = message_from_bytes(mail.body, policy=policy.default).walk()
    (entry,) = feedparser.parse((await gateway.site("/feed.atom")).body).entries
    crawls = (await gateway.site("/tv.txt")).text.splitlines()
    texts = [
        *(gist(message) for messages in got.values() for message in messages),
        *(part.get_content() for part in parts if part.get_content_maintype() == "text"),
        *(item["title"], entry.title, (await gateway.site("/")).text, *crawls),
    ]
    assert [text for text in texts if SAMPLE_MARK not in text] == []
    assert bool(got["broadcaster"]) == bool(crawls)
    identifiers = {
        etree.fromstring(message.body).findtext(
            ".//{*}parameter[{*}valueName='MessageIdentifier']/{*}value"
        )
        for message in got["carrier"]
    }
    assert identifiers == MESSAGE_IDS.get(hazard, set())


async def test_a_config_that_trusts_only_the_agency_refuses_a_sample(start_gateway):
    (source,) = EXAMPLE["source"]
    agency = [pattern for pattern in source["senders"] if pattern.endswith(".gov.tw")]
    gateway = await start_gateway(source=[source | {"senders": agency}])
    assert (await gateway.post(printed("earthquake"))).status == 403


async def test_send_says_when_nobody_will_get_an_alert(start_gateway, http_partner):
    carrier = partner("carrier", "cbc-cap", await http_partner())
    gateway = await start_gateway(carrier, source=EXAMPLE["source"])

    async def complaint(document, *options):
        command = ["send", "-", "--url", gateway.url, "--token", TOKEN, *options]
        ran = await asyncio.to_thread(CliRunner().invoke, main, command, document)
        assert ran.exit_code == 0, ran.output
        return ran.stderr

    fresh, late, old = (sample_alert("thunderstorm", time.time() - s) for s in (0, 900, 7200))
    assert await complaint(fresh) == ""
    assert "nobody will get this alert again" in await complaint(fresh)
    assert "unless an operator releases it. It was sent too long ago" in await complaint(late)
    assert "nobody will get this alert. It had expired" in await complaint(old, "--json")
    assert "Its status is Test" in await complaint(cap(status="Test"))
    assert "no partner will get this alert" in await complaint(sample_alert("rain"))
