"""The shell's text for people follows the locale, and `--json` does not."""

import asyncio
import os

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.cli.language import language
from tests.support.alerts import cap
from tests.support.bad_night import bad_night
from tests.support.duty import duty_fixture  # noqa: F401
from tests.support.gateway import run_command
from tests.support.sentences import english_in


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, "en"),
        ({"LANG": "zh_TW.UTF-8"}, "zh"),
        ({"LANG": "zh_CN"}, "zh"),
        ({"LANG": "ja_JP.UTF-8"}, "en"),
        ({"LANG": "zh_TW", "LC_MESSAGES": "C"}, "en"),
        ({"LANG": "en_US", "LC_MESSAGES": "zh_HK", "LC_ALL": ""}, "zh"),
        ({"LC_MESSAGES": "zh_TW", "LC_ALL": "C"}, "en"),
    ],
)
def test_the_first_variable_that_is_set_decides(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert language() == expected


async def test_check_speaks_chinese_and_its_json_stays_the_same():
    document, chinese = cap(geocodes=["99"], web="x"), os.environ | {"LC_ALL": "zh_TW.UTF-8"}
    shown = await run_command("check", stdin=document, env=chinese)
    assert "警告: <web> 是「x」" in shown.out
    assert english_in(shown.out.partition("  網站")[0]) == []
    as_json = await run_command("check", "--json", stdin=document, env=chinese)
    assert as_json == await run_command("check", "--json", stdin=document)


async def test_send_does_not_call_an_alert_that_goes_out_only_recorded(start_duty):
    duty, document = await start_duty(), cap()
    command = ("send", "-", "--config", str(duty.gateway.config_file), "--url", duty.gateway.url)
    chinese = os.environ | {"LC_ALL": "zh_TW.UTF-8"}
    for result in ("已受理", "重複的示警"):
        sent = await run_command(*command, stdin=document, env=chinese)
        assert sent.out.splitlines()[0].endswith(f": {result}")


async def test_operators_commands_print_no_english_sentence(start_duty, mail_server, tmp_path):
    duty = await bad_night(start_duty, mail_server)
    config, why = duty.gateway.config_file, "--reason 測試"
    (tmp_path / "good.cap").write_bytes(cap(web="x", status="Test"))
    (tmp_path / "bad.cap").write_bytes(cap(scope="All"))
    failed, _ = await duty.gateway.deliveries(partner="tv")
    environment = {
        "LC_ALL": "zh_TW.UTF-8",
        "CAP_GATEWAY_URL": duty.gateway.url,
        "CAP_GATEWAY_TOKEN": duty.second.token,
    }
    for command, words in {
        "board": "連線遭拒",
        "handover": "生效中",
        "holds list": "暫留的示警",
        "deliveries": "對方回覆「no such station」",
        f"deliveries {failed.id}": "尚未收到：失敗，介接單位拒收",
        "approvals list": "放行",
        f"approvals approve {duty.request['id']}": "要立即讓手機響起嗎？",
        f"replay live --partner tv {why}": "立即送出",
        f"replay nothing {why}": "錯誤：找不到識別碼為 nothing 的示警",
        f"correct live {why} --text 誤發": "試算",
        f"partner pause tv {why}": "已暫停",
        f"partner resume tv {why}": "已恢復",
        f"partner test --all --config {config}": "接受寄件者",
        f"send {tmp_path}/good.cap {tmp_path}/bad.cap --config {config}": "沒有人會收到",
        f"stop live {why}": "已停止。",
        f"undo-stop live {why}": "等待核准",
        "stop live": "缺少選項「--reason」",
        "audit search": "嘗試傳送",
        "audit report": "（合計）",
        f"audit verify --config {config}": "驗證通過",
        f"user list --config {config}": "操作員",
    }.items():
        ran = await asyncio.to_thread(
            CliRunner().invoke, main, command.split(), input="y\n", env=environment
        )
        assert words in ran.output, command
        lines = [line for line in ran.output.splitlines() if not line.startswith(("Usage", "Try"))]
        assert english_in("\n".join(lines)) == [], command
