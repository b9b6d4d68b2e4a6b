"""A user's adapter or template is at fault."""

import os
import shutil
from pathlib import Path

from tests.faults.faulty_adapter import NONSENSE
from tests.support.alerts import CMAM_TEXT, TV_TEXT, cap
from tests.support.gateway import GatewayProcess, partner, run_command


def installed(folder):
    """An environment in which the faulty adapter is a package with an entry point."""
    metadata = folder / "faulty-1.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    entry_point = "[cap_gateway.adapters]\nfaulty = faulty_adapter:Faulty\n"
    (metadata / "entry_points.txt").write_text(entry_point)
    shutil.copy(Path(__file__).with_name("faulty_adapter.py"), folder)
    return os.environ | {"PYTHONPATH": str(folder)}


def write(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")


async def test_an_adapter_that_raises_or_answers_nonsense_is_audited_and_harms_no_other(
    start_process, http_partner, tmp_path, monkeypatch
):
    carrier, environment = await http_partner(), installed(tmp_path / "packages")
    monkeypatch.syspath_prepend(tmp_path / "packages")
    in_sending = ["send", "cancelled", *NONSENSE]
    gateway = await start_process(
        *({"name": name, "adapter": "faulty", "fault": name} for name in ["render", *in_sending]),
        partner("carrier", "cbc-cap", carrier),
        env=environment,
    )
    await gateway.accept(cap())
    await gateway.settled()

    assert len(carrier.accepted) == 1
    (ended,) = await gateway.audit(kind="delivery_ended")
    assert (ended["partner"], ended["state"]) == ("render", "failed")
    assert ended["reason"] == "render_failed" and "ZeroDivisionError: in render" in ended["reply"]
    for name in in_sending:
        attempts = await gateway.audit(kind="attempt", partner=name)
        assert [entry["outcome"] for entry in attempts] == ["unknown", "delivered"], name
    raised, _ = await gateway.audit(kind="attempt", partner="send")
    assert "ZeroDivisionError: in send" in raised["reply"]


async def test_a_template_that_raises_gives_way_to_the_built_in_one(
    start_process, four_partners, tmp_path
):
    stand_ins, tables = four_partners
    broken = {
        "carrier": "cell_broadcast/cbc-cap/message.xml",
        "station": "tv/push.json",
        "hook": "web/alert.html",
        "mail": "email/alert.txt",
    }
    for name in broken.values():
        write(tmp_path / "own" / name, "{{ 1 / 0 }}")
    gateway = await start_process(*tables, templates="own")
    await gateway.accept(cap(headline="雷雨來了"))
    await gateway.settled()

    carrier, station, hook, mail = (stand_in.accepted[0] for stand_in in stand_ins.values())
    assert CMAM_TEXT in carrier.text
    assert station.json["text"] == TV_TEXT
    assert "請進入室內" in hook.json["data"]["html"]
    assert "請進入室內" in mail.mail.get_body("plain").get_content()
    for name, template in broken.items():
        (queued,) = await gateway.audit(kind="queued", partner=name)
        assert any(f"{template} failed (ZeroDivisionError" in note for note in queued["notes"])


async def test_serve_names_a_template_that_does_not_compile_and_does_not_start(tmp_path):
    write(tmp_path / "own/email/alert.txt", "fine\n{% if %}")
    config_file = GatewayProcess(tmp_path, [], templates="own").config_file
    ran = await run_command("serve", "--config", config_file)
    assert ran.code != 0
    assert "email/alert.txt, line 2" in ran.err and "Traceback" not in ran.err
