import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.alerts import CMAM_TEXT, TV_TEXT, cancel, cap
from tests.support.samples import ROOT, shared

LONG_AGO = 1_500_000_000
CONFIG = """
[[rule]]
name = "tsunami"
senders = ["*@cwa.gov.tw"]
events = ["tsunami"]
message_id = 4371

[[partner]]
name = "east"
adapter = "cbc-cap"
url = "http://127.0.0.1:9/cap"
counties = ["花蓮縣"]

[[partner]]
name = "north"
adapter = "webhook"
url = "http://127.0.0.1:9/hook"
counties = ["臺北市"]
"""


def check(*arguments, stdin=None):
    return CliRunner().invoke(main, ["check", *map(str, arguments)], stdin, catch_exceptions=False)


def as_json(document, *arguments):
    result = check("--json", *arguments, stdin=document)
    return result.exit_code, json.loads(result.stdout)


def test_an_old_alert_is_judged_as_of_its_sent_time():
    status, result = as_json(cap("a-1", sent=LONG_AGO, polygon=None, geocodes=["1001501"]))
    channels = result["channels"]
    [broadcast] = channels["cell_broadcast"]
    assert (status, result["identifier"], result["townships"]) == (0, "a-1", ["10015010"])
    assert (broadcast["text"], broadcast["message_id"], broadcast["holds"]) == (CMAM_TEXT, 911, [])
    assert bytes.fromhex(broadcast["pages"][0]).decode("utf-16-be") == CMAM_TEXT.ljust(41, "\r")
    assert channels["tv"][0]["text"] == TV_TEXT
    assert "請進入室內" in channels["web"][0]["text"] == channels["email"][0]["text"]


def test_cmamtext_alone_selects_no_broadcast_and_a_test_selects_nothing():
    assert set(as_json(cap(channel="14,0"))[1]["channels"]) == {"tv", "web", "email"}
    status, result = as_json(cap(status="Test"))
    assert (status, result["channels"], result["gate"]) == (0, {}, "not_for_dissemination")


def test_a_held_broadcast_and_a_widened_village_are_shown():
    assert "Held for an operator" in check(stdin=cap(channel="13,131234")).stdout
    _, result = as_json(cap(polygon=None, geocodes=["1001501-002"]))
    assert "village" in " ".join(result["channels"]["cell_broadcast"][0]["notes"]).lower()


def test_a_cancel_says_what_it_ends():
    _, result = as_json(cancel(cap("first"), cap("theirs", sender="other@example.org")))
    assert result["ends"] == ["first"]
    assert "reference-other-sender" in [finding["code"] for finding in result["findings"]]


def test_strict_fails_on_a_warning_of_the_reader_or_about_an_area_but_not_on_a_note():
    for departure in ({"status": "actual"}, {"geocodes": ["9999999"]}):
        document = cap(event_code="other", **departure)
        assert as_json(document)[0] == 0
        status, result = as_json(document, "--strict")
        assert (status, result["accepted"], result["channels"]) == (1, False, {})
        assert result["findings"][0]["line"]
    assert as_json(cap(event_code="other", channel="14,0"), "--strict")[0] == 0


def test_a_folder_is_searched_and_one_bad_file_stops_no_other(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "a.cap").write_bytes(cap()[:300])
    (tmp_path / "b.cap").symlink_to(tmp_path / "gone")
    (tmp_path / "deep/颱風.XML").write_bytes(cap("good"))
    (tmp_path / "notes.txt").write_text("not an alert")
    result = check("--json", tmp_path)
    cut, gone, good = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, good["identifier"], good["accepted"]) == (1, "good", True)
    assert [r["findings"][0]["code"] for r in (cut, gone)] == ["cut-off", "file-unreadable"]
    assert check(tmp_path).stdout.endswith("3 files: 1 accepted, 2 refused\n")


@pytest.mark.parametrize(("name", "cause"), [(".", "holds no .cap"), ("x.cap", "does not exist")])
def test_checking_nothing_is_a_failure(tmp_path, name, cause):
    result = check(tmp_path / name)
    assert result.exit_code
    assert cause in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp950"])
def test_a_config_adds_its_rules_and_partners_and_opens_no_database(tmp_path, encoding):
    config = tmp_path / "gateway.toml"
    config.write_text(CONFIG, encoding=encoding, newline="\r\n")
    _, result = as_json(cap(channel=None, event_code="tsunami"), "--config", config)
    east, north = result["partners"].values()
    assert result["channels"]["cell_broadcast"][0]["message_id"] == 4371
    assert (east["messages"], north["messages"], north["passed_over"]) == (1, 0, "outside_area")
    assert not any("cannot render" in note for note in east["notes"])
    assert list(tmp_path.iterdir()) == [config]


def test_people_get_the_line_the_fix_and_the_text_unaltered():
    output = check("-", stdin=cap(status="actual")).stdout
    for expected in ("accepted", "line 6", "Write Actual.", "CAP 1.2 §3.4", CMAM_TEXT, "花蓮市"):
        assert expected in output
    assert "[bold]大雨" in check(stdin=cap(tv_text="[bold]大雨")).stdout
    assert "\x9b" not in check(stdin=cap(description="大雨\x9b2J")).stdout


@pytest.mark.parametrize(("options", "encoding"), [(["--json"], "utf-8"), ([], "cp950")])
def test_it_runs_as_a_program_on_a_big5_console(options, encoding):
    done = subprocess.run(
        [sys.executable, "-m", "gateway", "check", *options],
        input=cap(area="高雄市内門區"),
        capture_output=True,
        cwd=ROOT,
        env=os.environ | {"PYTHONIOENCODING": "cp950"},
        check=True,
    )
    assert CMAM_TEXT in done.stdout.decode(encoding)


def test_every_real_alert_is_accepted_and_only_medium_13_rings_phones():
    folders = [shared(f"samples/{name}") for name in ("taiwan", "from-spec", "world")]
    result = check("--json", *folders)
    results = list(map(json.loads, result.stdout.splitlines()))
    assert result.exit_code == 0
    assert len(results) == sum(len(list(folder.glob("*.cap"))) for folder in folders)
    for one in results:
        named_so = "-cell-" in Path(one["file"]).name
        assert ("cell_broadcast" in one["channels"]) == named_so, one["file"]
