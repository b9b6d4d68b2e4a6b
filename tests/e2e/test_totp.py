"""Two-step log-in to the console."""

import asyncio
import re

import pyotp

from gateway.operations.users import totp
from gateway.operations.users.login import FREE_TRIES
from gateway.store.records import Totp
from tests.support.gateway import run_command
from tests.support.users import PASSWORD, Visitor, make_user

PAGE = "/console/account/totp"


async def enrol(visitor):
    """Returns the app on the user's phone, and the recovery codes."""
    secret = re.search(r'name="secret" value="(\w+)"', (await visitor.get(PAGE)).text)[1]
    app = pyotp.TOTP(secret)
    form = {"secret": secret, "code": app.at(visitor.gateway.clock()), "current": PASSWORD}
    for wrong in ({"code": "abcdef"}, {"current": "not it"}):
        assert (await visitor.post(PAGE, **form | wrong)).status == 400
    shown = (await visitor.post(PAGE, **form)).text
    await visitor.get("/console/account")
    return app, re.search(r'id="codes">([^<]+)', shown)[1].split()


async def admits(gateway, code, password=PASSWORD):
    return (await Visitor(gateway).log_in("operator", password, code=code)).status == 303


def test_it_takes_the_codes_of_rfc_6238():
    factor = Totp(secret="GEZDGNBVGY3TQOJQ" * 2, last_step=0, recovery_codes=[])
    assert totp.after_use(factor, "081804", 1111111109)
    assert totp.after_use(factor, "００５ ９２４", 1234567890 + 30)
    assert not totp.after_use(factor, "005924", 1234567890 + 60)
    assert not totp.after_use(factor, "", 1234567890)


async def test_a_log_in_takes_a_code_and_no_code_works_twice(start_gateway, database):
    gateway = await start_gateway(database=database)
    operator = await make_user(gateway)
    elsewhere, visitor = await operator.visit(), await operator.visit()
    app, recovery = await enrol(visitor)
    assert (await elsewhere.get("/console/")).status == 303
    assert (await visitor.get("/console/")).status == 200

    assert not await admits(gateway, "")
    gateway.clock.ahead += 60
    code = app.at(gateway.clock())
    assert not await admits(gateway, code, "a wrong password")
    assert sorted(await asyncio.gather(admits(gateway, code), admits(gateway, code))) == [0, 1]
    assert not await admits(gateway, code)
    assert await admits(gateway, recovery[0].upper())
    assert not await admits(gateway, recovery[0])

    assert "left: 7" in (await visitor.get("/console/account")).text
    used = [entry.get("second_factor") for entry in await gateway.audit(kind="login")]
    assert used[-2:] == ["totp", "recovery_code"]
    assert not {app.secret, *recovery} & set(re.findall(r"[\w-]+", str(await gateway.audit())))
    await visitor.post(f"{PAGE}/remove", current=PASSWORD)
    assert await admits(gateway, "")


async def test_codes_cannot_be_guessed_from_many_addresses(start_gateway):
    gateway = await start_gateway(trusted_proxies=["127.0.0.1"])
    await enrol(await (await make_user(gateway)).visit())
    guesser = Visitor(gateway)
    await guesser.get("/console/login")
    form = {"csrf": guesser.csrf, "name": "operator", "password": PASSWORD, "code": "guess"}
    for number in range(FREE_TRIES + 1):
        headers = {"X-Forwarded-For": f"192.0.2.{number}"}
        answer = await guesser.request("POST", "/console/login", headers, data=form)
        assert answer.status == (401 if number < FREE_TRIES else 429)


async def test_the_config_can_require_it_and_a_lost_phone_has_ways_back(start_gateway):
    gateway = await start_gateway()
    operator, admin = await make_user(gateway), await make_user(gateway, "admin")
    visitor, admins = await operator.visit(), await admin.visit()
    await enrol(admins)
    await gateway.reload(operations={"require_totp": True})
    for answer in (await visitor.get("/console/"), await visitor.post("/console/account/tokens")):
        assert answer.headers["Location"] == PAGE
    assert (await operator.get("/api/v1/board")).status == 200

    for reset in (
        admins.post("/console/users/operator/totp/reset"),
        admin.request("PATCH", "/api/v1/users/operator", json={"totp": False}),
        run_command("user", "reset-totp", "operator", "--config", gateway.config_file),
    ):
        await enrol(visitor)
        assert (await visitor.get("/console/")).status == 200
        await reset
        assert "/console/login" in (await visitor.get("/console/")).headers["Location"]
        await visitor.log_in("operator")
        assert (await visitor.get("/console/")).headers["Location"] == PAGE
    assert len(await gateway.audit(kind="user_changed", totp=False)) == 3
