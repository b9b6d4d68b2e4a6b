"""`user`, `send`, `deliveries` and `audit` from a shell."""

import asyncio
import json

import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.alerts import cap
from tests.support.gateway import TOKEN, InProcessGateway, free_port, partner, run_command
from tests.support.users import PASSWORD, Person, Visitor, make_user


async def command(*arguments, **options):
    """In this process, which spares the start-up."""
    invoke = CliRunner().invoke
    return await asyncio.to_thread(
        invoke, main, list(map(str, arguments)), catch_exceptions=False, **options
    )


async def test_user_add_works_before_the_first_start_and_while_serving(tmp_path):
    gateway = InProcessGateway(tmp_path, [])
    config = ("--config", gateway.config_file)
    early = await run_command("user", "add", "early", "--role", "auditor", *config)
    async with gateway:
        add = ("user", "add", "late", "--role", "admin", "--password-stdin", *config)
        late = await command(*add, input=PASSWORD + "\n")
        for output, role in ((early.out, "auditor"), (late.stdout, "admin")):
            person = Person(gateway, "", output.splitlines()[-1])
            assert (await person.get("/api/v1/me")).json["role"] == role
        assert (await Visitor(gateway).log_in("late")).status == 303
        assert (await Visitor(gateway).log_in("early", "")).status == 401
        again = await command(*add, input=PASSWORD)
        assert (again.exit_code, again.stdout) == (1, "")
        assert "already a user named late" in again.stderr
        assert (await gateway.audit(kind="user_added"))[0]["actor"].startswith("shell:")


async def test_a_user_is_managed_from_the_shell(start_gateway):
    gateway = await start_gateway()
    first = await make_user(gateway, "auditor", "desk", password=None)

    async def user(*arguments, **options):
        result = await command("user", *arguments, "--config", gateway.config_file, **options)
        assert result.exit_code == 0, result.output
        return result.stdout

    second = Person(gateway, "desk", (await user("token", "desk", "--label", "cron")).strip())
    await user("revoke", "desk", (await gateway.audit(kind="token_issued"))[0]["token_id"])
    await user("role", "desk", "operator")
    await user("password", "desk", input=PASSWORD)
    assert (await first.get("/api/v1/me")).status == 401
    assert (await second.get("/api/v1/me")).json["role"] == "operator"
    assert "cron" in await user("list")
    await user("disable", "desk")
    assert (await Visitor(gateway).log_in("desk")).status == 401
    await user("enable", "desk")
    assert (await Visitor(gateway).log_in("desk")).status == 303


async def test_an_alert_is_sent_found_and_exported(start_gateway, http_partner, tmp_path):
    portal = await http_partner()
    partners = (partner(name, "webhook", portal) for name in ("portal", "news"))
    gateway = await start_gateway(*partners, listen=f"127.0.0.1:{free_port()}")
    auditor, config = await make_user(gateway, "auditor"), ("--config", gateway.config_file)
    (tmp_path / "good.cap").write_bytes(cap("[bold]first"))
    (tmp_path / "bad.cap").write_bytes(b"<alert")
    as_user = {"CAP_GATEWAY_TOKEN": auditor.token}

    sent = await command("send", tmp_path / "bad.cap", tmp_path / "good.cap", *config, env=as_user)
    assert (sent.exit_code, "bad.cap" in sent.stderr) == (1, True)
    assert "[bold]first: recorded" in sent.stdout
    at = ("--url", gateway.url, "--token", TOKEN)
    again = await command("send", "-", "--json", *at, input=(tmp_path / "good.cap").read_bytes())
    assert (again.exit_code, json.loads(again.stdout)["result"]) == (0, "duplicate")
    await gateway.settled()

    async def ask(*arguments):
        result = await command(*arguments, *config, env=as_user)
        assert result.exit_code == 0, result.output
        return result

    assert (await ask("deliveries", "--county", "花蓮縣")).stdout.count("[bold]first") == 2
    newest = await ask("deliveries", "--json", "--limit", 1)
    delivery = json.loads(newest.stdout)["id"]
    assert "--limit 0" in newest.stderr
    assert "accepted it at" in (await ask("deliveries", delivery)).stdout
    payload = (await ask("deliveries", delivery, "--payload")).stdout_bytes
    assert payload in [request.body for request in portal.accepted]
    assert (await ask("audit", "search", "--kind", "attempt")).stdout.count("delivered") == 2
    assert "portal" in (await ask("audit", "report")).stdout
    await ask("deliveries", "-o", tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_text("utf-8-sig").startswith("id,created_at,")


async def test_audit_export_verifies_through_the_api_and_from_a_stopped_gateway(
    start_gateway, tmp_path
):
    gateway = await start_gateway()
    auditor, file = await make_user(gateway, "auditor"), tmp_path / "log.jsonl"
    await gateway.accept(cap())
    await gateway.service.checkpoint_signer.checkpoint()
    verify = ("audit", "verify", file, "--key", tmp_path / "audit.pub")

    await command("audit", "export", "--since", "2020-01-01", "-o", file, *auditor.options)
    verified = await command(*verify)
    assert verified.exit_code == 0, verified.output
    await gateway.stop()
    file.write_bytes(
        (await command("audit", "export", "--config", gateway.config_file)).stdout_bytes
    )
    assert (await command(*verify)).exit_code == 0
    actors = [entry["actor"].partition(":")[0] for entry in await gateway.audit(kind="exported")]
    assert actors == ["auditor", "shell"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("deliveries --url {url}", "give a token"),
        ("deliveries --url {url} --token wrong", "unknown or revoked. (401"),
        ("deliveries --url {site} --token {token}", "is not the gateway's `listen`"),
        ("deliveries --url ftp://127.0.0.1 --token {token}", "write the gateway's address"),
        ("deliveries --token {token} --config {folder}/none.toml", "give --url"),
        ("deliveries --url {url} --token {token} --state lost", "state: "),
        ("deliveries --url {url} --token {token} -o {folder}/no/file", "cannot write"),
        ("audit export --config {folder}/gateway.toml --since soon", "--since: write a date"),
        ("send {folder}/gateway.toml --url {url} --token {token}", "cannot submit"),
    ],
)
async def test_a_mistake_is_named_without_a_traceback(start_gateway, tmp_path, arguments, cause):
    gateway = await start_gateway()
    token = (await make_user(gateway, "auditor", password=None)).token
    values = {"url": gateway.url, "site": gateway.site_url, "token": token, "folder": tmp_path}
    result = await command(*arguments.format(**values).split())
    assert result.exit_code == 1
    assert cause in result.stderr
    assert token not in result.output
