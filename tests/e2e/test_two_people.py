"""An approval takes two people, and not only two names."""

import pytest

from tests.formats.test_formats import load
from tests.support.alerts import cap
from tests.support.gateway import InProcessGateway, partner, run_command
from tests.support.users import PASSWORD, Person, Visitor, make_user

GIVEN, OWN = "a password from the admin", "a password of my very own"


@pytest.fixture
async def gateway(start_gateway, http_partner):
    gateway = await start_gateway(partner("carrier", "cbc-cap", await http_partner()))
    await gateway.accept(cap("storm"))
    await gateway.settled()
    return gateway


async def ask(person):
    terms = {"identifier": "storm", "reason": f"asked by {person.token[-8:]}"}
    answer = await person.post("/api/v1/replays", terms)
    assert answer.json["state"] == "awaiting_approval", answer.text
    return answer.json["id"]


async def approves(person, request):
    answer = await person.post(f"/api/v1/requests/{request}/approve", {})
    assert answer.status == 202 or answer.json["code"] == "not-a-second-person", answer.text
    return answer.status == 202


async def token_for(admin, name):
    issued = await admin.post(f"/api/v1/users/{name}/tokens", {})
    return Person(admin.gateway, name, issued.json["token"])


async def made_by(admin, name, role="operator", **more):
    issued = await admin.post("/api/v1/users", {"name": name, "role": role, **more})
    return Person(admin.gateway, name, issued.json["token"])


async def own_token(visitor, name):
    page = await visitor.post("/console/account/tokens")
    return Person(visitor.gateway, name, page.text.partition('id="token">')[2].partition("<")[0])


async def test_operators_whom_one_admin_added_approve_each_other_but_not_that_admin(gateway):
    admin = await make_user(gateway, "admin")
    ann, bo = await made_by(admin, "ann"), await made_by(admin, "bo")

    assert await approves(bo, await ask(ann))
    await gateway.settled()
    assert not await approves(bo, await ask(admin))


async def test_in_strict_mode_no_token_that_an_admin_has_seen_is_a_second_person(gateway):
    await gateway.reload(operations={"strict_two_people": True})
    admin = await make_user(gateway, "admin")
    ann, _ = await make_user(gateway, name="ann"), await make_user(gateway, name="bo")
    as_ann, as_bo = await token_for(admin, "ann"), await token_for(admin, "bo")
    puppet = await made_by(admin, "puppet", "admin")
    further = await made_by(puppet, "further")
    renewed = await token_for(puppet, "puppet")

    by_admin, as_if_by_bo = await ask(admin), await ask(as_bo)
    for person in (as_ann, puppet, further, renewed):
        assert not await approves(person, by_admin)
    for person in (admin, as_ann):
        assert not await approves(person, as_if_by_bo)
    assert await gateway.audit(kind="approved") == []
    assert len(await gateway.deliveries()) == 1

    assert await approves(ann, by_admin)
    await gateway.settled()
    assert await approves(as_bo, await ask(ann))


async def test_a_reset_password_counts_once_its_owner_has_changed_it(gateway):
    admin, ann = await make_user(gateway, "admin"), await make_user(gateway, name="ann")
    request = await ask(admin)
    await admin.request("PATCH", "/api/v1/users/ann", json={"password": GIVEN})
    assert (await ann.get("/api/v1/me")).status == 401
    assert len(await gateway.audit(kind="token_revoked", actor="admin", user="ann")) == 1

    visitor = Visitor(gateway)
    await visitor.log_in("ann", GIVEN)
    assert "Your password came from admin" in (await visitor.get("/console/account")).text
    refusal = await visitor.post(f"/console/requests/{request}/approve")
    assert (refusal.status, "admin could have both" in refusal.text) == (403, True)
    too_early = await own_token(visitor, "ann")

    await visitor.post("/console/account/password", current=GIVEN, new=OWN, again=OWN)
    assert "came from" not in (await visitor.get("/console/account")).text
    assert not await approves(too_early, request)
    assert await approves(await own_token(visitor, "ann"), request)


async def test_a_password_that_is_set_with_a_given_token_is_not_the_owners(gateway):
    admin = await make_user(gateway, "admin")
    puppet, request = await made_by(admin, "puppet", "admin"), await ask(admin)
    await puppet.request("PATCH", "/api/v1/users/puppet", json={"password": PASSWORD})
    visitor = await puppet.visit()
    assert (await visitor.post(f"/console/requests/{request}/approve")).status == 403


async def test_users_from_the_command_line_approve_each_other(gateway):
    async def user(*arguments, stdin=b""):
        ran = await run_command("user", *arguments, "--config", gateway.config_file, stdin=stdin)
        assert ran.code == 0, ran.err
        return Person(gateway, arguments[1], ran.out.splitlines()[-1])

    ann = await user("add", "ann", "--role", "admin")
    await made_by(ann, "bo")
    bo = await user("token", "bo")
    await user("password", "ann", stdin=PASSWORD.encode())
    assert await approves(bo, await ask(ann))
    await gateway.settled()
    assert await approves(ann, await ask(bo))

    await user("password", "ann", stdin=OWN.encode())
    assert (await ann.get("/api/v1/me")).status == 401


async def test_a_user_of_format_0001_approves_and_is_approved(tmp_path, http_partner):
    load("0001", tmp_path)
    gateway = InProcessGateway(tmp_path, [partner("carrier", "cbc-cap", await http_partner())])
    async with gateway:
        await gateway.accept(cap("storm"))
        await gateway.settled()
        old = await own_token(await Person(gateway, "operator", "").visit(), "operator")
        admin = await make_user(gateway, "admin")
        assert await approves(old, await ask(admin))
        await gateway.settled()
        assert await approves(admin, await ask(old))


async def test_each_entry_names_the_token_or_session_and_the_address(gateway):
    ann, bo = await make_user(gateway, name="ann"), await make_user(gateway, name="bo")
    request, visitor = await ask(ann), await bo.visit()
    await visitor.post(f"/console/requests/{request}/approve")
    await ann.post("/api/v1/partners/carrier/pause", {"reason": "work"})
    await ann.post("/api/v1/stops", {"identifier": "storm", "reason": "wrong"})
    await ann.get("/api/v1/deliveries/export")
    await visitor.post("/console/logout")

    (issued,) = await gateway.audit(kind="token_issued", user="ann")
    (login,) = await gateway.audit(kind="login")
    for proof, kinds in (
        ({"by_token": issued["token_id"]}, {"requested", "paused", "alert_ended", "exported"}),
        ({"by_session": login["by_session"]}, {"login", "approved", "logout"}),
    ):
        assert kinds <= {e["kind"] for e in await gateway.audit(origin="127.0.0.1", **proof)}
