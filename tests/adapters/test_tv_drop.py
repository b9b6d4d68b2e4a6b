import asyncio
import re
import ssl
from contextlib import AsyncExitStack
from dataclasses import replace

import aioftp
import asyncssh
import pytest
import trustme
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyftpdlib.filesystems import AbstractedFS

from channel_adapters import Probe, Result, StopCause
from channel_adapters.tv.charset import STAND_IN, VARIANTS, to_cp950
from channel_adapters.tv.drop import safe_name
from gateway.alerts.geo.atlas import atlas
from gateway.server.event_loop import run
from tests.support.alerts import TV_TEXT
from tests.support.file_servers import PASSWORD, ftp_server, openssh_server
from tests.support.notices import attempt, build, bulletin, earlier, show, stop

seeded = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server = authority.issue_cert("127.0.0.1")
    server.private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    return authority


@pytest.fixture(params=["folder", "ftp", "ftps", "sftp"])
async def station(request, tmp_path, inbox, authority):
    async with AsyncExitStack() as stack:
        match request.param:
            case "folder":
                yield {"path": inbox}
            case "ftp":
                keys = stack.enter_context(ftp_server(tmp_path))
                yield keys | {"url": keys["url"] + "/inbox"}
            case "ftps":
                keys = stack.enter_context(ftp_server(inbox, certificate=tmp_path / "server.pem"))
                yield keys | {"ca_file": tmp_path / "ca.pem"}
            case "sftp":
                yield await stack.enter_async_context(openssh_server(tmp_path, inbox))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def deliver(adapter, notice):
    (payload,) = adapter.render(notice)
    outcome = await adapter.send(attempt(payload))
    assert outcome.result is Result.DELIVERED, outcome.reply
    return earlier(notice, payload)


def own_template(tmp_path, name, text):
    (tmp_path / "templates/tv").mkdir(parents=True, exist_ok=True)
    (tmp_path / "templates" / name).write_text(text)
    return tmp_path / "templates"


async def test_the_folder_holds_just_the_texts_that_are_on_air(station, inbox):
    adapter = build("tv-drop", station)
    storm = await deliver(adapter, show())
    assert files(inbox) == {storm.reference: TV_TEXT.encode()}
    other = await deliver(adapter, show("海嘯警報"))
    update = await deliver(adapter, show("雷雨持續", replaces=(storm,)))
    assert files(inbox) == {
        other.reference: "海嘯警報".encode(),
        update.reference: "雷雨持續".encode(),
    }
    await deliver(adapter, stop(storm, update))
    assert list(files(inbox)) == [other.reference]
    await deliver(adapter, stop(other, cause=StopCause.EXPIRED))
    assert files(inbox) == {}


async def test_it_works_on_the_event_loop_that_the_gateway_runs(station, inbox):
    sent = await asyncio.to_thread(run, deliver(build("tv-drop", station), show()))
    assert files(inbox) == {sent.reference: TV_TEXT.encode()}


async def test_a_second_attempt_leaves_one_file(station, inbox):
    adapter, notice = build("tv-drop", station), show()
    await deliver(adapter, notice)
    sent = await deliver(adapter, notice)
    assert files(inbox) == {sent.reference: TV_TEXT.encode()}


async def test_a_link_test_leaves_nothing_behind(station, inbox):
    outcome = await build("tv-drop", station).probe(Probe())
    assert (outcome.result, files(inbox)) == (Result.DELIVERED, {})


async def test_a_missing_folder_is_retried_and_never_created(station, inbox):
    inbox.rmdir()
    adapter = build("tv-drop", station)
    (payload,) = adapter.render(show())
    assert (await adapter.send(attempt(payload))).result is Result.RETRY
    assert not inbox.exists()


async def test_the_file_gets_its_name_only_when_it_is_whole(inbox):
    seen = []
    with ftp_server(inbox, on_file_received=lambda *_: seen.append(files(inbox))) as keys:
        sent = await deliver(build("tv-drop", keys), show())
    assert seen == [{sent.reference + ".part": TV_TEXT.encode()}]


async def test_a_server_that_will_not_rename_over_a_file_takes_a_second_attempt(inbox):
    class Windows(AbstractedFS):
        def rename(self, source, target):
            if self.lexists(target):
                raise FileExistsError(17, "File exists")
            super().rename(source, target)

    with ftp_server(inbox, abstracted_fs=Windows) as keys:
        adapter, notice = build("tv-drop", keys), show()
        await deliver(adapter, notice)
        sent = await deliver(adapter, notice)
    assert list(files(inbox)) == [sent.reference]


async def test_a_removal_that_is_refused_is_retried_without_dropping_the_text_again(inbox):
    with ftp_server(inbox, rights="elwf") as keys:
        adapter = build("tv-drop", keys)
        old = await deliver(adapter, show())
        (payload,) = adapter.render(show("雷雨持續", replaces=(old,)))
        first = await adapter.send(attempt(payload))
        assert "removing a file" in (await adapter.probe(Probe())).reply
    assert (first.result, first.partly_delivered) == (Result.RETRY, True)
    assert f"removing {old.reference}: the server answered 550" in first.reply
    (inbox / payload.reference).unlink()  # The station takes it.
    with ftp_server(inbox) as keys:
        second = await build("tv-drop", keys).send(attempt(payload, progress=first.progress))
    assert second.result is Result.DELIVERED
    assert not list(inbox.glob("*.txt"))


async def test_a_connection_lost_during_the_rename_may_have_delivered(inbox):
    with ftp_server(inbox, ftp_RNTO=lambda handler, _path: handler.close()) as keys:
        adapter = build("tv-drop", keys)
        outcome = await adapter.send(attempt(*adapter.render(show())))
    assert outcome.result is Result.UNKNOWN


async def test_a_greeting_in_big5_does_no_harm(inbox):
    def greet(handler):
        handler.send(b"220 " + "歡迎".encode("cp950") + b"\r\n")

    with ftp_server(inbox, handle=greet) as keys:
        await deliver(build("tv-drop", keys), show())
    assert list(files(inbox).values()) == [TV_TEXT.encode()]


async def test_implicit_tls_is_spoken_from_the_first_byte(tmp_path, inbox, authority):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(tmp_path / "server.pem")
    server = aioftp.Server([aioftp.User(base_path=inbox)], ssl=tls)
    await server.start("127.0.0.1", 0)
    try:
        keys = {"url": f"ftps://127.0.0.1:{server.address[1]}", "ca_file": tmp_path / "ca.pem"}
        await deliver(build("tv-drop", keys | {"implicit_tls": True}), show())
    finally:
        await server.close()
    assert list(files(inbox).values()) == [TV_TEXT.encode()]


async def test_sftp_takes_a_password_and_a_folder_below_the_login(tmp_path, inbox):
    class Server(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == ("station", PASSWORD)

    key = asyncssh.generate_private_key("ssh-ed25519")
    async with asyncssh.listen(
        "127.0.0.1",
        0,
        server_factory=Server,
        server_host_keys=[key],
        gss_host=None,
        sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(tmp_path)),
    ) as server:
        keys = {
            "url": f"sftp://station@127.0.0.1:{server.get_port()}/~/inbox",
            "host_key": "[127.0.0.1]:22 " + key.export_public_key().decode(),
        }
        await deliver(build("tv-drop", keys | {"password": PASSWORD}), show())
        refused = await build("tv-drop", keys | {"password": "wrong"}).probe(Probe())
    assert list(files(inbox).values()) == [TV_TEXT.encode()]
    assert "password or private key was refused" in refused.reply


async def fault(keys):
    outcome = await build("tv-drop", keys).probe(Probe())
    assert outcome.result is Result.RETRY
    return outcome.reply


async def test_a_link_test_says_what_is_wrong_with_ftp(tmp_path, inbox, authority):
    with ftp_server(inbox, rights="el") as keys:
        assert "password was refused: 530" in await fault(keys | {"password": "wrong"})
        assert "writing a file: the server answered 550" in await fault(keys)
        no_tls = await fault(keys | {"url": keys["url"].replace("ftp", "ftps")})
        assert re.search("500 .*AUTH", no_tls)
    with ftp_server(inbox, certificate=tmp_path / "server.pem") as keys:
        assert "certificate is not accepted" in await fault(keys)


async def test_a_link_test_says_what_is_wrong_with_sftp(tmp_path, inbox):
    stranger = asyncssh.generate_private_key("ssh-ed25519")
    stranger.write_private_key(tmp_path / "stranger")
    async with openssh_server(tmp_path, inbox, read_only=True) as keys:
        assert "host key" in await fault(keys | {"host_key": stranger.export_public_key().decode()})
        assert "key was refused" in await fault(keys | {"private_key": tmp_path / "stranger"})
        assert "writing a file: the server answered: Permission denied" in await fault(keys)


async def test_an_sftp_server_that_never_greets_costs_one_deadline():
    writers = []
    key = asyncssh.generate_private_key("ssh-ed25519").export_public_key().decode()
    async with await asyncio.start_server(lambda _, w: writers.append(w), "127.0.0.1") as server:
        url = f"sftp://station@127.0.0.1:{server.sockets[0].getsockname()[1]}"
        adapter = build("tv-drop", {"url": url, "host_key": key, "password": PASSWORD})
        outcome = await adapter.send(attempt(*adapter.render(show()), deadline=0.2))
    for writer in writers:
        writer.close()
    assert outcome.result is Result.RETRY
    assert outcome.reply == "opening the folder: no answer within 0.2 s"


async def test_a_station_that_takes_files_away_can_get_a_file_for_each_clear(inbox):
    adapter = build("tv-drop", {"path": inbox, "clear_files": True})
    storm = await deliver(adapter, show())
    (inbox / storm.reference).unlink()
    clear = await deliver(adapter, stop(storm))
    assert clear.reference.endswith(".clear")
    assert files(inbox) == {clear.reference: storm.reference.encode()}


def test_a_station_can_have_its_own_name_and_layout(tmp_path, inbox):
    own_template(tmp_path, "tv/a.xml", "<crawl>\n{{ message.text }}\n</crawl>")
    folder = own_template(tmp_path, "tv/a_name.txt", "{{ message.identifier }}.xml")
    keys = {"path": inbox, "template": "tv/a.xml", "name_template": "tv/a_name.txt", "crlf": True}
    notice = show("<b>雨", about=bulletin(identifier="../../x\r\nDELE y"))
    (payload,) = build("tv-drop", keys, overrides=folder).render(notice)
    assert payload.reference == f"x_DELE_y-{notice.id}.xml"
    assert payload.body.decode() == "<crawl>\r\n&lt;b&gt;雨\r\n</crawl>"


def test_a_template_that_fails_on_an_alert_gives_way_and_a_missing_one_is_refused(tmp_path, inbox):
    folder = own_template(tmp_path, "tv/a.txt", "{{ message.txet }}")
    adapter = build("tv-drop", {"path": inbox, "template": "tv/a.txt"}, overrides=folder)
    (payload,) = adapter.render(show())
    assert payload.body == TV_TEXT.encode()
    assert "tv/a.txt failed" in payload.notes[0]
    with pytest.raises(ValueError, match=r"no template 'tv/b\.txt'"):
        build("tv-drop", {"path": inbox, "template": "tv/b.txt"}, overrides=folder)


@seeded
@given(st.text())
@example("CON.txt")
@example("x.PART")
@example("a" * 115 + "notice-1")
def test_any_name_becomes_safe_and_belongs_to_one_notice(wanted):
    name = safe_name(wanted, "notice-1")
    assert re.fullmatch(r"[A-Za-z0-9][\w-]{0,200}\.[A-Za-z0-9]{1,8}", name, re.ASCII)
    assert "notice-1" in name
    assert not name.lower().endswith(".part")


def test_cp950_maps_variants_and_notes_every_change(inbox):
    adapter = build("tv-drop", {"path": inbox, "encoding": "cp950"})
    (payload,) = adapter.render(show("高雄市内門區、恒春⚡\ufe0f café"))
    assert payload.body.decode("cp950") == "高雄市內門區、恒春□ cafe"
    assert payload.content_type == "text/plain; charset=cp950"
    assert payload.notes[0] == "CP950 lacks 内 (U+5185): written as 內"
    assert len(payload.notes) == 4


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_is_needed_and_has_a_form_in_cp950(variant):
    assert to_cp950(variant)[0].decode("cp950") == VARIANTS[variant]


def test_every_township_keeps_its_name_in_cp950():
    names = " ".join(township.full_name for township in atlas().townships.values())
    assert to_cp950(names)[0].decode("cp950") == names


def test_cp950_never_turns_a_fraction_into_other_digits():
    assert to_cp950("1½")[0].decode("cp950") == "1" + STAND_IN


@seeded
@given(st.text())
def test_no_text_is_dropped_for_cp950_and_none_changes_unnoted(text):
    body, notes = to_cp950(text)
    assert (body.decode("cp950") != text) == bool(notes)


def test_utf8_goes_out_unchanged_with_a_byte_order_mark_only_on_request(inbox):
    notice = replace(show(), text="𦰡拔里")
    plain, marked = (
        build("tv-drop", {"path": inbox, "encoding": encoding}).render(notice)[0].body
        for encoding in ("utf-8", "utf-8-sig")
    )
    assert (plain, marked) == ("𦰡拔里".encode(), b"\xef\xbb\xbf" + plain)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "either `path`"),
        ({"path": "in", "url": "ftp://127.0.0.1"}, "either `path`"),
        ({"url": "http://127.0.0.1/in"}, "ftp://, ftps:// or sftp://"),
        ({"url": "ftp://tv:hunter2@127.0.0.1"}, "under the key `password`"),
        ({"url": "ftp://tv:hunter2/x@127.0.0.1"}, "ftp://, ftps:// or sftp://"),
        ({"url": "ftp://127.0.0.1", "implicit_tls": True}, "`implicit_tls` has no effect with ftp"),
        ({"url": "ftps://127.0.0.1", "ca_file": "missing.pem"}, "cannot read ca_file"),
        ({"url": "sftp://tv@127.0.0.1", "password": "hunter2"}, "needs `host_key`"),
        ({"url": "sftp://tv@127.0.0.1", "password": "hunter2", "host_key": "x"}, "not a public"),
    ],
)
def test_keys_that_cannot_work_are_refused_with_the_cause(keys, complaint):
    with pytest.raises(ValueError, match=complaint) as refusal:
        build("tv-drop", keys)
    assert "hunter2" not in str(refusal.value)
