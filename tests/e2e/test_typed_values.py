"""A day or a place means the same in the shell, the API, the console and the website."""

import asyncio

from click.testing import CliRunner

from gateway.cli import main
from gateway.cli.sample.alerts import sample_alert
from gateway.clock import in_taipei
from gateway.simulator import Status
from tests.support.alerts import SENDER, field
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import eventually
from tests.support.users import PASSWORD


async def shell(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, main, list(map(str, arguments)))


async def test_every_door_reads_a_day_and_a_place_alike(start_duty, tmp_path):
    duty = await start_duty(password=PASSWORD, portal={"counties": ["花蓮"], "exercises": True})
    gateway, operator, console = duty.gateway, duty.first, await duty.first.visit()
    duty.portal.script(Status(400))
    alert = sample_alert("earthquake", sender=SENDER)
    identifier = field(alert, "identifier")
    await duty.send(alert)
    now = gateway.clock()
    today, later = in_taipei(now), in_taipei(now + 2 * 86400)

    async def answers(day, place="花蓮"):
        login = operator.options
        replay = ("replay", "--partner=portal", "--dry-run", *login)
        terms = {"partners": "portal", "day": day}
        return [
            (await shell(*replay, "--failed-since", day)).output,
            (await shell("deliveries", "--since", day, "--county", place, *login)).output,
            (await operator.get("/api/v1/audit", since=day, county=place)).text,
            (await console.get("/console/deliveries", since=day, county=place)).text,
            (await console.get("/console/rehearsal", **terms)).text,
        ]

    for form in ("{0:%Y%m%d}", "{1}/{0.month}/{0.day}"):
        found = await answers(form.format(today, today.year - 1911))
        assert [answer for answer in found if identifier not in answer] == []
        found = await answers(form.format(later, later.year - 1911))
        assert [answer for answer in found if identifier in answer] == []

    archive = ("audit", "archive", tmp_path / "old.jsonl", "--config", gateway.config_file)
    refusals = [
        *await answers("1/5/2026"),
        (await gateway.site("/alerts.json?day=1/5/2026")).text,
        (await shell(*archive, "--before=1/5/2026")).output,
    ]
    assert [answer for answer in refusals if "is ambiguous: with the year last" not in answer] == []
    assert "Nothing had ended" in (await shell(*archive, "--before=109/1/5")).output

    async def on_the_website(place):
        return identifier in (await gateway.site("/alerts.json", params={"county": place})).text

    await eventually(lambda: on_the_website("花蓮"))
    assert not await on_the_website("臺東")
