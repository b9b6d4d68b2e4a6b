from tests.support.alerts import cap
from tests.support.gateway import partner, run_command


async def test_a_bad_line_stops_nothing_and_is_named_in_the_log_and_by_doctor(
    start_process, mail_server, tmp_path
):
    (tmp_path / "staff.txt").write_bytes("值班室：desk@example.org;\r\n王科長\r\n".encode("cp950"))
    (tmp_path / "broken.txt").write_text("nobody")
    server = await mail_server()
    gateway = await start_process(
        partner("staff", "email", server, to=[], to_file="staff.txt"),
        partner("broken", "email", server, to=[], to_file="broken.txt"),
    )
    await gateway.accept(cap())
    (mail,) = await server.wait_for_accepted(1)
    assert list(mail.recipients) == ["desk@example.org"]
    named = "staff.txt, line 2: '王科長' holds no email address"
    assert named in gateway.log

    config = ("--config", gateway.config_file)
    backup = await run_command("backup", tmp_path / "copy.db", *config)
    assert backup.code == 0, backup.err
    doctor = await run_command("doctor", *config)
    assert named in doctor.out
    assert "partner broken: no line of its list can be read" in doctor.out
