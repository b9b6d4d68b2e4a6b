"""A partner's token reads what concerns that partner, and nothing else."""

import io
import re
import zipfile

import pytest

from gateway.operations.users.accounts import add_user
from gateway.operations.users.roles import Role
from gateway.server.http.routes import Access
from gateway.server.route_table import ROUTES
from gateway.simulator import Status
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import eventually, partner, run_command
from tests.support.users import PASSWORD, Person, Visitor, make_user

NOT_THEIRS = ("rival", "web-only", "duty-officer", 'cwa"', "by_token", "origin", "node", "secret")


@pytest.fixture
async def world(start_gateway, http_partner):
    own, rival = await http_partner(), await http_partner()
    gateway = await start_gateway(
        partner("own", "cbc-cap", own),
        partner("rival", "cbc-cap", rival),
        partner("rival-portal", "webhook", rival, notify_holds=True),
    )
    issued = await add_user(gateway.service.store, "eng", Role.PARTNER, partner="own", actor="test")
    gateway.engineer, gateway.own, gateway.rival = Person(gateway, "eng", issued.secret), own, rival
    gateway.operator = await make_user(gateway, name="duty-officer")
    return gateway


async def with_a_past(gateway):
    gateway.rival.script(Status(400), times=2)
    await gateway.accept(cap("first"), cap("web-only", channel="14,0"), cap("second"))
    await gateway.accept(cap("held", channel="13,139999", cmam_text="secret until released"))
    await gateway.settled()
    await gateway.operator.post("/api/v1/stops", {"identifier": "first", "reason": "secret"})
    await gateway.operator.post("/api/v1/partners/rival/pause", {"reason": "secret"})
    await gateway.settled()
    return await gateway.deliveries()


def readable(answer):
    if answer.body.startswith(b"PK"):
        workbook = zipfile.ZipFile(io.BytesIO(answer.body))
        return re.sub(
            "<[^>]*>", " ", "".join(workbook.read(n).decode() for n in workbook.namelist())
        )
    return answer.text


async def test_no_route_of_the_api_or_the_console_shows_it_more(world):
    rows = await with_a_past(world)
    own = {row.id for row in rows if row.partner == "own"}
    fillings = {
        "{id}": [row.id for row in rows],
        "{name}": ["own", "rival", "eng", "duty-officer"],
        "{key}": [alert.key for alert in (await world.alerts()).values()],
    }
    in_console = Visitor(world)
    in_console.cookies["cap_session"] = world.engineer.token
    opened = set()
    for route in (route for route in ROUTES if route.access is not Access.ANYONE):
        blank = next((blank for blank in fillings if blank in route.path), "{none}")
        values = fillings.get(blank, [""])
        for value in values if route.access is Access.PARTNER else values[:2]:
            path = re.sub(r"{[^/]+}", "1", route.path.replace(blank, str(value)))
            bearer = {"Authorization": f"Bearer {world.engineer.token}"}
            answer = await in_console.request(route.method, path, bearer)
            where = (route.method, path, answer.status, answer.text)
            if route.in_console:
                assert answer.headers["Location"].startswith("/console/login?"), where
            elif answer.status == 200:
                assert value in ("", "own", *own), where
                assert not [word for word in NOT_THEIRS if word in answer.text], where
                opened.add(route.path.removeprefix("/api/v1/"))
            else:
                assert answer.status in (403, 404), where
    assert opened == {
        *("me", "board", "report", "deliveries", "deliveries/export", "deliveries/{id}"),
        *("deliveries/{id}/payload", "partners/{name}/showing"),
    }
    assert (await Visitor(world).log_in("eng", PASSWORD)).status == 401


async def test_filters_cursors_counts_and_ids_tell_nothing_of_others(world):
    rows, engineer = await with_a_past(world), world.engineer
    own = [row.id for row in rows if row.partner == "own"]
    other = next(row.id for row in rows if row.partner == "rival")

    seen, path = [], "/api/v1/deliveries?limit=1"
    while path:
        page = (await engineer.request("GET", path)).json
        seen, path = seen + [row["id"] for row in page["items"]], page["next"]
        assert not path or int(re.search(r"before=(\d+)", path)[1]) in own
    assert seen == own[::-1]
    for query in (
        {"identifier": "web-only"},
        {"channel": "web"},
        {"partner": "", "state": "failed"},
    ):
        assert (await engineer.get("/api/v1/deliveries", **query)).json == {
            "items": [],
            "next": None,
        }
    for path in ("deliveries", "deliveries/export", "report"):
        for query in ({"partner": "rival"}, {"partner": "nobody"}, {"actor": "duty-officer"}):
            assert (await engineer.get(f"/api/v1/{path}", **query)).status == 403
    for format_ in ("jsonl", "csv", "xlsx"):
        export = await engineer.get("/api/v1/deliveries/export", format=format_)
        assert export.headers["X-Total-Count"] == str(len(own))
        assert not [word for word in NOT_THEIRS if word in readable(export)]
    report = (await engineer.get("/api/v1/report")).json
    assert ([p["partner"] for p in report["partners"]], report["overall"]["total"]) == (
        ["own"],
        len(own),
    )
    (state,) = (await engineer.get("/api/v1/board")).json["partners"]
    assert (state["name"], state["link"]) == ("own", "up")
    for end in ("", "/payload"):
        theirs, unused = [await engineer.get(f"/api/v1/deliveries/{n}{end}") for n in (other, 999)]
        assert theirs.text.replace(str(other), "999") == unused.text


async def showing(gateway):
    answer = await gateway.engineer.get("/api/v1/partners/own/showing")
    return sorted((row["identifier"], row["state"]) for row in answer.json["items"])


async def test_it_lists_what_it_should_be_showing_whatever_has_arrived(world):
    kept, lifted, updated, outlasts = map(cap, ("kept", "lifted", "updated", "outlasts"))
    await world.accept(kept, lifted, updated, outlasts)
    await world.settled()
    (item, *_) = (await world.engineer.get("/api/v1/partners/own/showing")).json["items"]
    assert (await world.engineer.get(item["payload_url"])).body in [
        m.body for m in world.own.accepted
    ]

    world.own.script(Status(400))
    await world.accept(cap("refused"), cancel(lifted))
    await world.settled()
    world.own.script(Status(503, retry_after=200))
    await world.accept(update(updated, identifier="newer"))
    await world.accept(update(outlasts, identifier="held", channel="13,139999"))
    await eventually(lambda: world.audit(partner="own", identifier="newer", outcome="retry"))
    expected = [
        *(("kept", "delivered"), ("newer", "pending")),
        *(("outlasts", "delivered"), ("refused", "failed")),
    ]
    assert await showing(world) == expected

    await world.operator.post("/api/v1/stops", {"identifier": "kept", "reason": "wrong"})
    assert await showing(world) == expected[1:]
    await world.operator.post("/api/v1/partners/own/pause", {"reason": "false alerts"})
    await world.accept(cap("paused"))
    assert await showing(world) == [("outlasts", "delivered"), ("updated", "delivered")]
    await world.pass_time(86400)
    assert await showing(world) == []


async def test_such_a_user_names_a_partner_and_never_becomes_staff(world):
    add = ("user", "add", "new", "--role", "partner", "--config", world.config_file, "--partner")
    assert "did you mean 'own'" in (await run_command(*add, "onw")).err
    new = Person(world, "new", (await run_command(*add, "own")).out.splitlines()[-1])
    assert (await new.get("/api/v1/me")).json == {
        "name": "new",
        "role": "partner",
        "partner": "own",
    }

    admin = await make_user(world, "admin")
    for method, path, body in (
        ("POST", "", {"name": "x", "role": "partner"}),
        ("POST", "", {"name": "x", "role": "auditor", "partner": "own"}),
        ("POST", "", {"name": "x", "role": "partner", "partner": "own", "password": PASSWORD}),
        ("PATCH", "/new", {"role": "auditor"}),
        ("PATCH", "/new", {"password": PASSWORD}),
        ("PATCH", "/duty-officer", {"role": "partner"}),
    ):
        answer = await admin.request(method, f"/api/v1/users{path}", json=body)
        assert answer.json["code"] == "partner-role", body
