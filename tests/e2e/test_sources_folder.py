import os

import pytest

from gateway.delivery.sources.context import SourceContext
from gateway.store.errors import StoreUnavailable
from tests.support.alerts import cap
from tests.support.feeds import until_recorded, until_state
from tests.support.gateway import eventually, partner


def folder(**keys):
    source = {"name": "drop", "kind": "folder", "path": "inbox", "senders": ["*@cwa.gov.tw"]}
    return [source | {"interval": 0.02} | keys]


def names(path):
    return sorted(each.name for each in path.glob("*"))


async def drop(inbox, name, document):
    (inbox / name).write_bytes(document)
    await eventually(lambda: not (inbox / name).exists())


async def test_a_file_is_delivered_and_moved_to_done_without_replacing_a_namesake(
    inbox, start_gateway, http_partner
):
    station = await http_partner()
    await start_gateway(partner("tv", "tv-push", station), source=folder())
    first, second = cap(), cap()
    await drop(inbox, "雷雨.cap", first)
    await drop(inbox, "雷雨.cap", second)
    await station.wait_for_accepted(2)
    assert (inbox / "done/雷雨.cap").read_bytes() == first
    assert (inbox / "done/雷雨.1.cap").read_bytes() == second


@pytest.mark.parametrize("padding", [b"", b"\0" * 900], ids=["growing", "preallocated"])
async def test_a_file_is_left_alone_until_it_is_whole(inbox, start_gateway, padding):
    gateway = await start_gateway(source=folder())
    document = cap("slow")
    for length in (0, 20, document.index("雷".encode()) + 1, len(document) - 3):
        (inbox / "slow.cap").write_bytes(document[:length] + padding)
        await drop(inbox, "other.cap", cap())
        assert (inbox / "slow.cap").exists()
    await drop(inbox, "slow.cap", document)
    await until_recorded(gateway, "slow")
    assert await gateway.audit(kind="refused") == []


async def test_a_refused_file_has_its_reason_beside_it(inbox, start_gateway):
    first = cap("same")
    files = {
        "cut-off": cap()[:400],
        "not-xml": b"hello",
        "sender-not-allowed": cap(sender="someone@example.org"),
        "conflict": first.replace("雷雨即時訊息".encode(), b"other"),
    }
    gateway = await start_gateway(source=folder(patience=0.2))
    await drop(inbox, "first.cap", first)
    for code, document in files.items():
        (inbox / f".{code}").write_bytes(document)
        (inbox / f".{code}").rename(inbox / f"{code}.cap")
    for code, document in files.items():
        reason = inbox / f"refused/{code}.cap.reason.txt"
        text = await eventually(lambda reason=reason: reason.exists() and reason.read_text())
        assert text.startswith(f"{code}: ")
        assert (inbox / f"refused/{code}.cap").read_bytes() == document
    assert len(await gateway.audit(kind="refused")) == 3


async def test_temporary_files_links_and_pipes_are_not_taken(inbox, start_gateway, tmp_path):
    for name in ("a.cap.tmp", "b.cap.filepart", ".c.cap", "../outside.cap"):
        (inbox / name).write_bytes(cap())
    (inbox / "link.cap").symlink_to(tmp_path / "outside.cap")
    os.mkfifo(inbox / "pipe.cap")
    gateway = await start_gateway(source=folder())
    await drop(inbox, "real.cap", cap("real"))
    assert list(await gateway.alerts()) == ["real"]


@pytest.mark.parametrize("name", [os.fsdecode("雷雨.cap".encode("cp950")), "x" * 251 + ".cap"])
async def test_any_file_name_will_do(inbox, start_gateway, name):
    await start_gateway(source=folder())
    await drop(inbox, name, cap())
    await drop(inbox, name, cap(sender="someone@example.org"))
    await eventually(lambda: len(names(inbox / "refused")) == 2)
    assert len(names(inbox / "done")) == 1


async def test_an_alert_written_over_the_one_being_recorded_is_not_lost(
    inbox, start_gateway, monkeypatch
):
    submit, later = SourceContext.submit, [cap("overwriter")]

    async def overwritten(*arguments):
        if later:
            (inbox / "latest.cap").write_bytes(later.pop())
        return await submit(*arguments)

    monkeypatch.setattr(SourceContext, "submit", overwritten)
    (inbox / "latest.cap").write_bytes(cap("first"))
    await until_recorded(await start_gateway(source=folder()), "first", "overwriter")


async def test_a_file_stays_while_the_database_is_away(inbox, start_gateway, monkeypatch):
    async def unavailable(*arguments):
        raise StoreUnavailable("away")

    gateway = await start_gateway(source=folder())
    with monkeypatch.context() as patch:
        patch.setattr(SourceContext, "submit", unavailable)
        (inbox / "a.cap").write_bytes(cap("kept"))
        await until_state(gateway, "drop", lambda state: "database" in (state.problem or ""))
        assert names(inbox) == ["a.cap"]
    await until_recorded(gateway, "kept")


async def test_a_file_that_cannot_be_moved_is_recorded_once_and_reported(inbox, start_gateway):
    (inbox / "done").symlink_to("nowhere")
    (inbox / "a.cap").write_bytes(cap("stuck"))
    gateway = await start_gateway(source=folder())
    await until_state(gateway, "drop", lambda state: "cannot move" in (state.problem or ""))
    (inbox / "done").unlink()
    await eventually(lambda: names(inbox / "done") == ["a.cap"])
    assert await gateway.audit(kind="duplicate") == []


async def test_a_folder_that_is_gone_shows_as_stale(start_gateway):
    gateway = await start_gateway(source=folder(path="unmounted/inbox"))
    await until_state(gateway, "drop", lambda state: "cannot list" in (state.problem or ""))
    await gateway.pass_time(60)
    await until_state(gateway, "drop", lambda state: state.stale)
