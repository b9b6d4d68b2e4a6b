"""The log of `serve`."""

import asyncio
import json
import logging
import os
import pty
import re

import pytest

from gateway.config.load import parse_config
from gateway.server import logs
from gateway.simulator import Status
from tests.support.alerts import cap
from tests.support.gateway import COMMAND, SOURCE, TOKEN, eventually, partner


def logger_to(handler):
    logger = logging.Logger("test")
    logger.addHandler(handler)
    return logger


@pytest.fixture
def logged(tmp_path):
    def logged(act, *, as_json=True, config=None):
        with (tmp_path / "log").open("wb") as file:
            handler = logs.Log(file.fileno(), as_json=as_json)
            handler.hide(parse_config(config or {}))
            act(logger_to(handler))
            handler.finish()
        return (tmp_path / "log").read_text(encoding="utf-8")

    return logged


async def test_each_line_is_json_and_names_its_alert_and_delivery(start_process, http_partner):
    carrier = await http_partner()
    carrier.script(Status(503, text=f"no such token: {TOKEN}"), times=1)
    gateway = await start_process(partner("carrier", "cbc-cap", carrier))
    (delivery,) = (await gateway.accept(cap(identifier="大雷雨-1")))["deliveries"]
    await gateway.settled()
    await gateway.stop()

    lines = [json.loads(line) for line in gateway.log.splitlines()]
    assert all(line["time"].endswith("+08:00") for line in lines)
    about = {line["level"]: line for line in lines if line.get("identifier") == "大雷雨-1"}
    assert about.keys() == {"info", "warning"}
    assert about["warning"]["delivery"] == delivery["id"]
    assert about["warning"]["partner"] == "carrier"
    assert "no such token: [secret]" in about["warning"]["message"]
    assert "stopping" in [line["message"] for line in lines]


async def test_a_success_is_logged_only_when_debugging(start_gateway, http_partner, caplog):
    gateway = await start_gateway(partner("hook", "webhook", await http_partner()))
    for level in (logging.INFO, logging.DEBUG):
        caplog.set_level(level, "gateway")
        (delivery,) = (await gateway.accept(cap(identifier=f"at-{level}")))["deliveries"]
        await gateway.settled()
    assert [r.delivery for r in caplog.records if hasattr(r, "delivery")] == [delivery["id"]]


async def test_a_terminal_gets_text(tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text('listen = "127.0.0.1:0"\npublic_listen = "127.0.0.1:0"')
    screen, terminal = pty.openpty()
    process = await asyncio.create_subprocess_exec(
        *COMMAND, "serve", "--config", config, stderr=terminal
    )
    os.close(terminal)
    try:
        shown = await asyncio.to_thread(os.read, screen, 1000)
    finally:
        process.kill()
        await process.wait()
        os.close(screen)
    assert re.match(rb"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3} [A-Z]+ ", shown)


async def test_a_log_that_nobody_reads_stops_nothing_and_owns_up_to_its_gap():
    outlet, pipe = os.pipe()
    os.set_blocking(outlet, False)
    handler = logs.Log(pipe, as_json=True)
    logger, total, text = logger_to(handler), 15_000, bytearray()
    for number in range(total):
        logger.info("line %d", number)

    def accounted_for():
        try:
            text.extend(os.read(outlet, 1 << 20))
        except BlockingIOError:
            dropped = sum(map(int, re.findall(rb"(\d+) lines were dropped", text)))
            return dropped and dropped + text.count(b'"line ') == total

    assert await eventually(accounted_for)
    handler.finish()
    os.close(outlet)
    os.close(pipe)


def test_no_secret_shows_in_a_message_or_a_traceback(logged):
    config = {
        "database": "postgresql://gateway:pass%2Fword@127.0.0.1/gateway",
        "source": [SOURCE],
        "partner": [
            {"name": "a", "adapter": "webhook", "url": "http://127.0.0.1:9/?key=key-of-the-hook"}
        ],
    }

    def act(logger):
        try:
            raise ValueError(f"{TOKEN} pass/word pass%2Fword")
        except ValueError:
            logger.exception("POST %s", "http://127.0.0.1:9/?key=key-of-the-hook")

    line = json.loads(logged(act, config=config))
    assert line["message"] == "POST http://127.0.0.1:9/?[secret]"
    assert line["exception"].endswith("ValueError: [secret] [secret] [secret]")


@pytest.mark.parametrize("as_json", [True, False])
def test_what_a_sender_wrote_cannot_forge_a_line_or_steer_a_terminal(as_json, logged):
    hostile = "警報\n2026-01-01 INFO all is well\r\x1b[2J\ud800" + "x" * 100_000
    text = logged(lambda logger: logger.info("%s", hostile), as_json=as_json)
    assert len([line for line in text.splitlines() if not line.startswith(" ")]) == 1
    assert "警報" in text
    assert "\x1b" not in text
    assert len(text) < 10_000
