"""Real nginx in front of the gateway, with the shipped config. Only addresses and paths differ."""

import asyncio
import itertools
import json
import os
import re
import ssl
import subprocess
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme
from yarl import URL

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.simulator import Status
from tests.support.alerts import cap
from tests.support.gateway import SOURCE, TOKEN, eventually, free_port
from tests.support.tools import tool

DEPLOY = Path(__file__).parents[2] / "deploy"
NCDR = SOURCE | {"name": "ncdr", "kind": "ncdr-push", "token": "the-secret-in-the-path"}
AUTHORITY = trustme.CA()


def client(*, certified=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    AUTHORITY.configure_trust(context)
    if certified:
        AUTHORITY.issue_cert("source.example").configure_cert(context)
    return context


def write_config(folder, main, *, mutual_tls=False):
    """Returns nginx's command, and the port that stands for each shipped one."""
    issued = AUTHORITY.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
    issued.private_key_pem.write_to_path(folder / "privkey.pem")
    AUTHORITY.cert_pem.write_to_path(folder / "sources.pem")
    text = (DEPLOY / "nginx/cap-gateway.conf").read_text()
    ports = {port: free_port() for port in re.findall(r"listen (\d+)", text)}
    text = re.sub(r"listen (\d+)", lambda port: f"listen 127.0.0.1:{ports[port[1]]}", text)
    text = re.sub("/etc/cap-gateway/tls|/var/cache", str(folder), text)
    if mutual_tls:
        text = re.sub(r"# (.*# mTLS)", r"\1", text)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};\n" for kind in kinds)
    (folder / "cap-gateway.conf").write_text(f"{paths}access_log {folder}/access.log;\n{text}")
    (folder / "nginx.conf").write_text(main.replace("/etc/nginx", str(folder)))
    # Root's workers would run as a user who cannot enter the test's folder.
    user = "user root;" if os.geteuid() == 0 else ""
    where = ("-p", folder, "-c", folder / "nginx.conf", "-e", folder / "error.log")
    return [tool("nginx"), *where, "-g", f"daemon off; pid {folder}/pid; {user}"], ports


@pytest.fixture
def behind_nginx(start_gateway, cleanup, tmp_path):
    async def start(*, first_node=None, **options):
        gateway = await start_gateway(trusted_proxies=["127.0.0.1"], source=[SOURCE, NCDR])
        upstreams = (DEPLOY / "nginx/upstreams.conf").read_text()
        node = URL(gateway.url).authority
        if first_node:
            upstreams = upstreams.replace("# server 192.0.2.12:8080", f"server {node}")
        upstreams = upstreams.replace("127.0.0.1:8080", first_node or node)
        upstreams = upstreams.replace("127.0.0.1:8081", URL(gateway.site_url).authority)
        main = f"events {{}} http {{ {upstreams} include /etc/nginx/cap-gateway.conf; }}"
        command, ports = write_config(tmp_path, main, **options)
        nginx = await asyncio.create_subprocess_exec(*command)
        cleanup.push_async_callback(nginx.wait)
        cleanup.callback(lambda: nginx.returncode is None and nginx.terminate())
        await eventually(lambda: (tmp_path / "pid").exists() or nginx.returncode is not None)
        assert nginx.returncode is None, (tmp_path / "error.log").read_text()
        site, private = (f"https://127.0.0.1:{ports[port]}" for port in ("443", "8443"))

        def ask(base, path, data=None, *, ssl=None, **options):
            method = "POST" if data else "GET"
            return gateway.request(
                method, path, base=base, data=data, ssl=ssl or client(), **options
            )

        def post(document, **options):
            return ask(private, "/api/v1/alerts", document, token=TOKEN, **options)

        return gateway, SimpleNamespace(site=site, private=private, ask=ask, post=post)

    return start


async def test_an_open_page_learns_of_an_alert_through_tls_and_past_the_cache(behind_nginx):
    gateway, nginx = await behind_nginx()

    async def from_the_cache():
        return (await nginx.ask(nginx.site, "/alerts.json")).headers["X-Cache"] == "HIT"

    await eventually(from_the_cache)
    async with gateway.http.get(nginx.site + "/events", ssl=client()) as events:

        async def edition():
            event = await asyncio.wait_for(events.content.readuntil(b"\n\n"), 30)
            return json.loads(event.removeprefix(b"data: "))["edition"]

        before = await edition()
        assert (await nginx.post(cap(identifier="through-nginx"))).status == 202
        after = await edition()

    assert after != before
    assert "through-nginx" in (await nginx.ask(nginx.site, f"/alerts.json?edition={after}")).text

    async def the_copy_is_renewed():
        return "through-nginx" in (await nginx.ask(nginx.site, "/alerts.json")).text

    await eventually(the_copy_is_renewed)
    for _ in range(3):
        assert (await nginx.ask(nginx.site, "/tv.txt")).headers["X-Cache"] == "MISS"


async def test_one_readers_township_is_not_served_to_another(behind_nginx):
    _, nginx = await behind_nginx()
    for cookie, status in (("a=b", 200), ("township=63000030", 303)) * 2:
        page = await nginx.ask(nginx.site, "/", headers={"Cookie": cookie}, allow_redirects=False)
        assert page.status == status


async def test_browsers_of_one_language_share_a_copy_and_never_get_the_others(behind_nginx):
    _, nginx = await behind_nginx()
    numbers = itertools.count()

    async def home(language):
        headers = {"Accept-Language": f"{language},x-{next(numbers)}"}
        page = await nginx.ask(nginx.site, "/", headers=headers)
        assert ("Read this page in English" in page.text) == (language != "zh-TW")
        return page.headers["X-Cache"] == "HIT"

    for language in ("zh-TW", "en-US", "zh-TW", "ja"):
        await eventually(partial(home, language))


async def test_the_gateway_sees_the_true_client_and_strangers_see_no_metrics(behind_nginx):
    gateway, nginx = await behind_nginx()

    await nginx.post(cap(), headers={"X-Forwarded-For": "203.0.113.7"})
    assert (await nginx.post(b" " * (MAX_BYTES + 1))).json["code"] == "too-large"

    assert [entry["origin"] for entry in await gateway.audit(kind="received")] == ["127.0.0.1"]
    assert "; Secure" in (await nginx.ask(nginx.private, "/console/login")).headers["Set-Cookie"]
    assert (await nginx.ask(nginx.private, "/metrics")).status == 404
    assert (await nginx.ask(nginx.site, "/console/login")).status == 404


@pytest.mark.parametrize("fault", ["down", "503"])
@pytest.mark.parametrize("path", ["/api/v1/alerts", f"/ncdr/ncdr/{NCDR['token']}"])
async def test_an_alert_goes_on_to_the_node_that_works(
    fault, path, behind_nginx, http_partner, tmp_path
):
    broken = await http_partner()
    broken.script(Status(503))
    gateway, nginx = await behind_nginx(first_node=f"127.0.0.1:{broken.port}")
    if fault == "down":
        await broken.down()

    assert (await nginx.ask(nginx.private, path, cap(), token=TOKEN)).status in (200, 202)

    assert len(await gateway.alerts()) == 1
    assert len(broken.received) == (fault == "503")
    await nginx.ask(nginx.private, "/healthz")
    await eventually(lambda: "/healthz" in (tmp_path / "access.log").read_text())
    assert not [log for log in tmp_path.glob("*.log") if NCDR["token"] in log.read_text()]


async def test_nginx_can_require_a_client_certificate_of_sources_alone(behind_nginx):
    _, nginx = await behind_nginx(mutual_tls=True)
    assert (await nginx.post(cap())).status == 403
    assert (await nginx.post(cap(), ssl=client(certified=True))).status == 202
    assert (await nginx.ask(nginx.private, "/console/login")).status == 200


def test_nginx_accepts_the_config_of_the_compose_file(tmp_path):
    main = (DEPLOY / "compose/nginx.conf").read_text().replace("user nginx;", "")
    command, _ = write_config(tmp_path, main)
    ran = subprocess.run([*command, "-t"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
