"""Problems of the gateway itself reach a person once, and never the public."""

import re

import pytest

from gateway.config.templates import Templates
from gateway.operations.database.archive import archive
from gateway.simulator import Status
from gateway.store.problems import ProblemCode, raise_problem, watch_problems
from gateway.store.schema import blobs, deliveries
from tests.support.alerts import cap
from tests.support.gateway import InProcessGateway, partner
from tests.support.proof import config_of, verified
from tests.support.users import make_user

DAY = 86400


async def refuse(gateway, detail="line 3: <b>no</b>"):
    await gateway.service.store.write(
        lambda tx: raise_problem(tx, ProblemCode.RELOAD_REFUSED, host="gw-1", detail=detail)
    )
    await gateway.pass_time(0)


async def test_a_problem_is_everywhere_that_staff_look_until_it_is_acknowledged(
    start_gateway, http_partner, mail_server, database
):
    hook, portal, mail = await http_partner(), await http_partner(), await mail_server()
    gateway = await start_gateway(
        partner("hook", "webhook", hook, notify_holds="only"),
        partner("mail", "email", mail, notify_holds=True),
        partner("portal", "webhook", portal),
        database=database,
        console_url="https://gw.example.org/",
    )
    operator = await make_user(gateway)
    hook.script(Status(503), times=1)
    await refuse(gateway, "an earlier cause \udc80")
    await refuse(gateway, "line 3: <b>no</b> {host}")

    (event,), (letter,) = await hook.wait_for_accepted(), await mail.wait_for_accepted()
    assert event.json["type"] == "gateway.problem"
    assert event.json["data"]["url"] == "https://gw.example.org/console/"
    assert letter.mail["Subject"] == "【閘道異常】新的設定未被採用，仍沿用原設定"
    for part in ("plain", "html"):
        text = letter.mail.get_body(part).get_content()
        assert "Correct the config on gw-1" in text
        assert "https://gw.example.org/console/" in text
    (problem,) = (await operator.get("/api/v1/board")).json["problems"]
    assert problem["values"]["detail"] == "line 3: <b>no</b> {host}"
    assert 'open_problems{code="reload_refused"} 1' in (await operator.get("/metrics")).text
    visitor = await operator.visit()
    assert "&lt;b&gt;no" in (await visitor.get("/console/")).text
    sent = (await operator.get("/api/v1/deliveries")).json["items"]
    assert [(row["partner"], row["identifier"]) for row in sent] == [("mail", ""), ("hook", "")]
    assert (await operator.get(f"/api/v1/deliveries/{sent[0]['id']}")).json["payload"][
        "matches_log"
    ]
    for path in ("deliveries", f"deliveries/{sent[0]['id']}", "audit", "report?since=2020-01-01"):
        assert (await visitor.get(f"/console/{path}")).status == 200
    assert (await operator.get("/api/v1/alerts")).json["items"] == []
    for path in ("/", "/alerts.json", "/feed.atom", "/tv.json"):
        assert "設定" not in (await gateway.site(path)).text
    assert portal.accepted == []

    path = f"problems/{problem['id']}/acknowledge"
    assert (await visitor.post(f"/console/{path}")).status == 303
    assert (await operator.post(f"/api/v1/{path}")).status == 404
    assert (await operator.get("/api/v1/board")).json["problems"] == []
    assert len(await gateway.audit(kind="problem_raised")) == 1
    assert len(await gateway.audit(kind="problem_cleared", actor="operator")) == 1


async def test_two_nodes_tell_once_and_it_lasts_while_either_sees_it(
    cleanup, tmp_path, http_partner, postgres_url
):
    hook = await http_partner()
    desk = partner("desk", "webhook", hook, notify_holds=True)
    one, other = [
        await cleanup.enter_async_context(
            InProcessGateway(tmp_path / name, [desk], database=postgres_url)
        )
        for name in "ab"
    ]
    operator = await make_user(one)

    async def sees(node, *subjects):
        store, seen = node.service.store, {name: {"free": 1} for name in subjects}
        await store.write(lambda tx: watch_problems(tx, "made_up", store.node, seen))
        await node.pass_time(0)
        return (await operator.get("/api/v1/board")).json["problems"]

    await sees(one, "x")
    assert len(await sees(other)) == 1
    await sees(other, "x")
    (problem,) = await sees(one)
    assert problem["what"] == "The gateway reports a problem: made_up"
    assert (await operator.post(f"/api/v1/problems/{problem['id']}/acknowledge")).status == 409
    assert len(await one.audit(kind="queued")) == 1
    await other.stop()
    assert await sees(one) == []


@pytest.mark.parametrize("alert_first", [True, False])
async def test_its_message_is_verified_and_archived_like_any_other(
    start_gateway, http_partner, tmp_path, alert_first
):
    gateway = await start_gateway(
        partner("desk", "webhook", await http_partner(), notify_holds=True)
    )
    for step in (gateway.accept(cap()), refuse(gateway))[:: 1 if alert_first else -1]:
        await step
    await gateway.settled()
    assert (await verified(gateway)).deliveries == 2
    await gateway.pass_time(30 * DAY)

    before, clock = gateway.clock() - 10 * DAY, gateway.clock
    await archive(config_of(gateway), tmp_path / "old.jsonl", before, actor="test", clock=clock)

    assert await gateway.rows(deliveries.select()) == await gateway.rows(blobs.select()) == []
    assert (await verified(gateway)).fault is None


def test_each_code_has_the_same_values_in_both_languages():
    words = Templates().words("problems.toml")
    for code in ProblemCode:
        for part in ("what", "action"):
            zh, en = (set(re.findall(r"{\w+}", words[code][part][to])) for to in ("zh", "en"))
            assert zh == en, code
