"""The files in deploy/, held to their own tools and to the gateway."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import trustme
import yaml

from gateway.cli import main
from gateway.config.load import load_config
from tests.support.alerts import cap
from tests.support.gateway import eventually, partner
from tests.support.tools import tool

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
UNITS = sorted(DEPLOY.glob("systemd/*.service"))


def passes(program, *arguments):
    ran = subprocess.run([tool(program), *arguments], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout + ran.stderr


def require_command(name, *arguments):
    """Raises if `cap-gateway` would not take them."""
    main.get_command(None, name).make_context(name, list(arguments))


def dashboard_queries():
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text(encoding="utf-8"))
    return [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_finds_it_hardened(unit, tmp_path):
    text, copy = unit.read_text(), tmp_path / unit.name
    program, *arguments = re.search(r"^ExecStart=(.*)", text, re.MULTILINE)[1].split()
    require_command(*arguments)
    copy.write_text(text.replace(program, tool("true")))
    assert unit.name not in passes("systemd-analyze", "verify", copy)
    passes("systemd-analyze", "security", "--offline=true", "--threshold=20", copy)


def test_the_alert_rules_pass_their_tests():
    passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")
    rules, tests = ((DEPLOY / f"prometheus/{n}.yml").read_text() for n in ("rules", "rules.test"))
    assert set(re.findall(r"CapGateway\w+", rules)) == set(re.findall(r"CapGateway\w+", tests))


def test_the_queries_of_the_dashboard_are_promql(tmp_path):
    queries = (query.replace("$__rate_interval", "1m") for query in dashboard_queries())
    rules = [{"record": f"panel:{n}", "expr": query} for n, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "a", "rules": rules}]}))
    passes("promtool", "check", "rules", tmp_path / "rules.yml")


async def test_the_rules_the_dashboard_and_the_manual_name_the_metrics_that_exist(
    start_gateway, http_partner, tmp_path
):
    issued = trustme.CA().issue_cert("127.0.0.1")
    issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "site.pem")
    gateway = await start_gateway(
        partner("carrier", "cbc-cap", await http_partner(), probe_interval=60),
        public_tls={"certificate": "site.pem"},
    )
    await gateway.accept(cap())

    def names(text):
        return {name.removesuffix("_bucket") for name in re.findall(r"cap_gateway_\w+", text)}

    async def once_all_are_known():
        text = (await gateway.request("GET", "/metrics")).text
        return all(f"\ncap_gateway_{name}" in text for name in ("link_up", "source_heard")) and text

    lines = (await eventually(once_all_are_known)).splitlines()
    served = names(" ".join(line for line in lines if not re.match(r"#|\w+_(sum|count)\b", line)))
    assert names((DEPLOY / "prometheus/rules.yml").read_text()) <= served
    assert names(" ".join(dashboard_queries())) <= served
    assert names((ROOT / "docs/monitoring.md").read_text(encoding="utf-8")) == served


def test_the_compose_file_its_config_and_its_proxy_agree(monkeypatch):
    folder = DEPLOY / "compose"
    services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
    monkeypatch.setenv("DATABASE_URL", services["node-a"]["environment"]["DATABASE_URL"])
    monkeypatch.setenv("CWA_TOKEN", "token")
    settings = load_config(folder / "config/gateway.toml").settings

    def address(name):
        return services[name]["networks"]["default"]["ipv4_address"]

    assert list(map(str, settings.trusted_proxies)) == [address("proxy") + "/32"]
    ports = {"serve": settings.listen.port, "site": settings.public_listen.port}
    ours = {name: one["command"] for name, one in services.items() if "command" in one}
    upstreams = re.findall(r"server ([\d.:]+)", (folder / "nginx.conf").read_text())
    assert upstreams == [f"{address(name)}:{ports[command[0]]}" for name, command in ours.items()]
    for command in ours.values():
        require_command(*command)
    mounted = {volume.split(":")[0] for one in services.values() for volume in one["volumes"]}
    assert all((folder / path).exists() for path in mounted - {"./tls"} if path.startswith("."))
