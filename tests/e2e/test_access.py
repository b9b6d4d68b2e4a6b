"""Who may do what, on every route; tokens; sessions; log-ins."""

import asyncio
import re

import pytest
from sqlalchemy import select

from gateway.operations.users.login import FREE_TRIES, LONGEST_WAIT, Throttle, Throttled
from gateway.operations.users.tokens import SESSION_SECONDS
from gateway.server.http.routes import Access
from gateway.server.private_app import build_api
from gateway.server.route_table import ROUTES
from gateway.store.schema import audit, tokens, users
from tests.support.alerts import cap
from tests.support.gateway import TOKEN, InProcessGateway, eventually
from tests.support.users import PASSWORD, Visitor, make_user

RANKS = ["auditor", "operator", "admin"]

# A route that departs from "reading takes an auditor, and changing an operator" is named here.
OPEN = {
    "GET /",
    "GET /console",
    "GET /console/login",
    "POST /console/login",
    "GET /console/language",
    "GET /console/static/{file}",
    "GET /api/v1/openapi.json",
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",
}
FOR_PARTNERS = {
    "GET /api/v1/me",
    "GET /api/v1/board",
    "GET /api/v1/report",
    "GET /api/v1/deliveries",
    "GET /api/v1/deliveries/export",
    "GET /api/v1/deliveries/{id}",
    "GET /api/v1/deliveries/{id}/payload",
    "GET /api/v1/partners/{name}/showing",
}
FOR_SOURCES = {"POST /api/v1/alerts", "POST /ncdr/{source}/{token}"}
AUDITORS_MAY_POST = re.compile(r"/console/(logout|account/.*)|.*/(previews?|proof.*|verif.*)")


def pattern(route):
    return re.sub(r"{(\w+):[^/]*}", r"{\1}", route.path)


def address(route):
    return re.sub(r"{\w+}", "999999", pattern(route).replace("{file}", "console.css"))


def test_every_route_has_the_rule_that_its_kind_calls_for():
    for route in ROUTES:
        name = f"{route.method} {pattern(route)}"
        if name in OPEN:
            allowed = {Access.ANYONE}
        elif name in FOR_PARTNERS:
            allowed = {Access.PARTNER}
        elif name in FOR_SOURCES:
            allowed = {Access.SOURCE}
        elif re.match(r"/(api/v1|console)/users", route.path):
            allowed = {Access.ADMIN}
        elif route.method == "GET" or AUDITORS_MAY_POST.fullmatch(route.path):
            allowed = {Access.AUDITOR, Access.OPERATOR}
        else:
            allowed = {Access.OPERATOR}
        assert route.access in allowed, name


async def test_no_route_is_served_without_a_rule(start_gateway):
    router = build_api((await start_gateway()).service).router
    served = {(r.method, r.resource.canonical) for r in router.routes() if r.method != "HEAD"}
    assert served == {(route.method, pattern(route)) for route in ROUTES}


async def test_every_route_admits_its_roles_and_nobody_else(start_gateway):
    gateway = await start_gateway()
    people = {role: await make_user(gateway, role) for role in RANKS}
    visitors = {role: await person.visit() for role, person in people.items()}
    visitors[None] = Visitor(gateway)
    bearers = {role: person.token for role, person in people.items()}
    bearers |= {None: None, "source": TOKEN, "forged": "cgu_" + "0" * 64}

    for route in sorted(ROUTES, key=lambda route: route.path == "/console/logout"):
        path, access = address(route), route.access
        if route.in_console:
            for role, visitor in visitors.items():
                form = {"data": {"csrf": visitor.csrf}} if route.method == "POST" else {}
                answer = await visitor.request(route.method, path, **form)
                sent_to_log_in = answer.headers.get("Location", "").startswith("/console/login?")
                where = (route.method, path, role, answer.status)
                assert answer.status < 500, where
                if access is not Access.ANYONE:
                    assert sent_to_log_in == (role is None), where
                    too_low = bool(role) and RANKS.index(role) < RANKS.index(access)
                    assert (answer.status == 403) == too_low, where
            continue
        for who, token in bearers.items():
            status = (await gateway.request(route.method, path, token=token)).status
            where = (route.method, path, who, status)
            assert status < 500, where
            if "{token}" in route.path:
                assert status in (403, 404), where
            else:
                assert (status if status in (401, 403) else None) == refusal(access, who), where


def refusal(access, who):
    if access is Access.ANYONE:
        return None
    if access is Access.SOURCE:
        return {"source": None, None: 401}.get(who, 403)
    if who in RANKS and access is Access.PARTNER:
        return None
    if who in RANKS:
        return 403 if RANKS.index(who) < RANKS.index(access) else None
    return 403 if who == "source" else 401


async def test_the_check_on_the_way_of_an_alert_never_reads_the_store(start_gateway, monkeypatch):
    gateway = await start_gateway()
    admin = await make_user(gateway, "admin")
    monkeypatch.setattr("gateway.server.http.auth.holder_of", None)
    assert (await gateway.post(cap(), admin.token)).status == 403
    assert (await gateway.post(cap(), "wrong")).status == 401
    await gateway.accept(cap())
    assert len(await gateway.alerts()) == 1


async def test_a_session_is_no_token_and_a_token_is_no_session(start_gateway):
    gateway = await start_gateway()
    admin = await make_user(gateway, "admin")
    visitor = await admin.visit()
    session = visitor.cookies["cap_session"]
    assert (await visitor.get("/api/v1/me")).status == 401
    assert (await gateway.request("GET", "/api/v1/me", token=session)).status == 401
    visitor.cookies["cap_session"] = admin.token
    assert (await visitor.get("/console/users")).status == 303


async def test_an_admin_manages_users_and_each_step_is_audited(start_gateway, database):
    gateway = await start_gateway(database=database)
    admin = await make_user(gateway, "admin")
    wish = {"name": "值班員", "role": "auditor", "password": PASSWORD}
    first = (await admin.post("/api/v1/users", wish)).json
    second = (await admin.post("/api/v1/users/值班員/tokens", {"label": "script"})).json

    async def role_of(issued):
        return (await gateway.request("GET", "/api/v1/me", token=issued["token"])).json.get("role")

    await admin.request("PATCH", "/api/v1/users/值班員", json={"role": "operator"})
    await admin.request("DELETE", f"/api/v1/users/值班員/tokens/{first['id']}")
    assert (await role_of(first), await role_of(second)) == (None, "operator")
    for disabled in (True, False):
        await admin.request("PATCH", "/api/v1/users/值班員", json={"disabled": disabled})
        assert await role_of(second) is None

    assert [entry["kind"] for entry in await gateway.audit(actor="admin", user="值班員")] == [
        *("user_added", "token_issued", "token_issued", "user_changed", "token_revoked"),
        *("user_changed", "user_changed"),
    ]
    stored = str([await gateway.rows(select(table)) for table in (users, tokens, audit)])
    assert "$argon2id$" in stored
    assert not any(secret in stored for secret in (PASSWORD, admin.token, first["token"]))
    assert "argon2" not in (await admin.get("/api/v1/users")).text


async def test_a_bad_wish_about_users_is_refused_with_its_cause(start_gateway):
    admin = await make_user(await start_gateway(), "admin")
    for method, path, body, status, code in [
        ("POST", "", {"name": "ADMIN", "role": "auditor"}, 409, "name-taken"),
        ("POST", "", {"name": "shell:root", "role": "auditor"}, 409, "bad-name"),
        ("POST", "", {"name": "a", "role": "king"}, 400, "invalid"),
        ("POST", "", {"name": "a\0", "role": "admin"}, 400, "invalid"),
        ("POST", "", {"name": "a", "role": "admin", "password": "tiny"}, 400, "weak-password"),
        ("POST", "", ["a"], 400, "invalid"),
        ("PATCH", "/admin", {"role": "auditor"}, 409, "own-account"),
        ("PATCH", "/admin", {"disabled": True}, 409, "own-account"),
        ("PATCH", "/nobody", {"disabled": True}, 404, "no-such-user"),
        ("DELETE", "/admin/tokens/12345", None, 404, "no-such-token"),
    ]:
        answer = await admin.request(method, "/api/v1/users" + path, json=body)
        assert (answer.status, answer.json["code"]) == (status, code)
        assert "tiny" not in answer.text


async def test_a_revocation_holds_at_once_on_another_node(start_gateway, postgres_url, tmp_path):
    one = await start_gateway(database=postgres_url)
    admin, operator = await make_user(one, "admin"), await make_user(one, "operator")
    async with InProcessGateway(tmp_path / "other", [], database=postgres_url) as other:
        operator.gateway = other
        visitor = await operator.visit()
        assert (await operator.get("/api/v1/me")).status == 200
        await admin.request("PATCH", "/api/v1/users/operator", json={"disabled": True})
        assert (await operator.get("/api/v1/me")).status == 401
        assert (await visitor.get("/console/account")).status == 303
        assert (await visitor.log_in("operator")).status == 401


async def test_a_form_needs_its_own_sessions_token_and_origin(start_gateway):
    gateway = await start_gateway()
    admin = await make_user(gateway, "admin")
    visitor, other = await admin.visit(), await admin.visit()
    form = {"name": "new", "role": "admin"}
    for more, headers in [
        ({}, {}),
        ({"csrf": other.csrf}, {}),
        ({"csrf": "密"}, {}),
        ({"csrf": visitor.csrf}, {"Sec-Fetch-Site": "same-site"}),
    ]:
        answer = await visitor.request("POST", "/console/users", headers, data=form | more)
        assert answer.status == 403
    assert not await gateway.audit(user="new")
    unasked = await Visitor(gateway).post("/console/login", name="admin", password=PASSWORD)
    assert unasked.status == 403
    assert (await visitor.post("/console/users", **form)).status == 200


async def test_a_session_ends_at_log_out_with_a_new_password_and_in_time(start_gateway):
    gateway = await start_gateway()
    auditor = await make_user(gateway, "auditor")
    leaving, elsewhere, staying = [await auditor.visit() for _ in range(3)]
    copied = dict(leaving.cookies)
    await leaving.post("/console/logout")
    leaving.cookies = copied
    assert (await leaving.get("/console/account")).status == 303

    change = {"new": "another long password", "again": "another long password"}
    assert (await staying.post("/console/account/password", current="no", **change)).status == 400
    assert (await elsewhere.get("/console/account")).status == 200
    await staying.post("/console/account/password", current=PASSWORD, **change)
    assert (await elsewhere.get("/console/account")).status == 303
    assert (await staying.get("/console/account")).status == 200

    gateway.clock.ahead += SESSION_SECONDS
    assert (await staying.get("/console/account")).status == 303
    kinds = {entry["kind"] for entry in await gateway.audit(actor="auditor")}
    assert kinds == {"login", "logout", "login_failed", "user_changed"}


async def test_a_log_in_gives_a_new_guarded_cookie_and_leads_only_into_the_console(start_gateway):
    gateway = await start_gateway()
    await make_user(gateway, "auditor")
    visitor = Visitor(gateway)
    await visitor.get("/console/login")
    before = visitor.cookies["cap_session"]
    form = {"csrf": visitor.csrf, "name": "auditor", "password": PASSWORD, "next": "//example.org"}
    answer = await visitor.request(
        "POST", "/console/login", {"X-Forwarded-Proto": "https"}, data=form
    )
    assert visitor.cookies["cap_session"] != before
    assert answer.headers["Location"] == "/console/"
    for cookie in answer.headers.getall("Set-Cookie"):
        assert {"HttpOnly", "Secure", "SameSite=Lax", "Path=/console"} <= set(cookie.split("; "))
    for outside in ("https://example.org/console/", "/console/..//example.org", "/console/\r\nX:1"):
        answer = await visitor.get("/console/language", to="en", next=outside)
        assert answer.headers["Location"] == "/console/"


async def test_guessing_is_throttled_but_cannot_lock_out_a_known_browser(start_gateway):
    gateway = await start_gateway()
    desk = await (await make_user(gateway, "operator")).visit()
    await desk.post("/console/logout")
    gateway.service.logins._throttle._clock = lambda: gateway.clock.ahead
    guesser = Visitor(gateway)
    for _ in range(FREE_TRIES):
        assert (await guesser.log_in("operator", "a wrong guess")).status == 401
    throttled = await guesser.log_in("operator")
    assert (throttled.status, throttled.headers["Retry-After"]) == (429, "2")

    assert (await desk.log_in("operator")).status == 303
    gateway.clock.ahead += 2
    assert (await guesser.log_in("operator")).status == 303
    assert len(await gateway.audit(kind="login_failed", actor="operator")) == 1


def test_the_wait_doubles_up_to_a_minute():
    now, waits = 0, []
    throttle = Throttle(lambda: now)
    throttle.take({"key": 1})
    for _ in range(8):
        with pytest.raises(Throttled) as throttled:
            throttle.take({"key": 1})
        waits.append(throttled.value.seconds)
        now += waits[-1]
        throttle.take({"key": 1})
    assert waits == [2, 4, 8, 16, 32, *[LONGEST_WAIT] * 3]


async def test_a_flood_of_bad_tokens_and_log_ins_adds_next_to_nothing_to_the_log(start_gateway):
    gateway = await start_gateway()
    guesser = Visitor(gateway)
    await guesser.get("/console/login")
    logins = (guesser.post("/console/login", name=f"typed-{n}", password="x") for n in range(40))
    calls = (gateway.request("GET", "/api/v1/audit", token=f"cgu_{n:064}") for n in range(40))
    *answers, receipt = await asyncio.gather(*logins, *calls, gateway.post(cap()))
    assert receipt.status == 202
    assert {answer.status for answer in answers} == {401, 429}
    await eventually(lambda: gateway.audit(kind="refused"))
    await gateway.stop()
    refusals = await gateway.audit(kind="refused")
    assert len(refusals) <= 2
    assert sum(entry["count"] for entry in refusals) == 80
    assert "typed-" not in str(await gateway.audit())


async def test_a_malformed_request_gets_an_answer_that_names_no_fault_of_ours(start_gateway):
    gateway = await start_gateway()
    port = int(gateway.url.rpartition(":")[2])
    form = b"POST /console/login HTTP/1.1\r\nCookie: cap_session=a\r\nContent-Length: "
    for head, body, status in [
        (b"GET /console/audit?a=\xff\xfe HTTP/1.1", b"", rb"303|400"),
        (b"GET /console/%ff%00 HTTP/1.1", b"", rb"404"),
        (b"GET /console/login?next=%ff HTTP/1.1\r\nCookie: cap_session=\xff;;=", b"", rb"200"),
        (b"GET /console/static/..%2fwords.toml HTTP/1.1", b"", rb"404"),
        (b"GET /api/v1/me HTTP/1.1\r\nAuthorization: Bearer cgu_\xff", b"", rb"401"),
        (b"POST /api/v1/alerts HTTP/1.1\r\nExpect: 100-continue", b"", rb"401"),
        (form + b"2\r\nContent-Type: multipart/form-data", b"xx", rb"400"),
        (form + b"2\r\nContent-Type: application/x-www-form-urlencoded", b"\xff\xfe", rb"400"),
        (form + b"20000", b"x" * 20000, rb"413"),
    ]:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(head + b"\r\nHost: gateway\r\nConnection: close\r\n\r\n" + body)
        answer = await reader.read()
        writer.close()
        assert re.search(rb"HTTP/1\.. (%s) " % status, answer), (head, answer[:100])
