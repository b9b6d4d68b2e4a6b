import asyncio
import json
import stat

import pytest

from gateway.audit.proof.checkpoint import Checkpoint
from gateway.audit.proof.verify_database import verify_database
from gateway.config.errors import ConfigError
from gateway.config.load import parse_config
from gateway.config.signing_key import SigningKey, public_keys
from gateway.simulator import Status
from tests.support.alerts import cap
from tests.support.gateway import InProcessGateway, eventually
from tests.support.proof import tampering, verified
from tests.support.users import make_user

OFTEN = {"checkpoint_interval": 0.02}


def in_file(gateway):
    lines = gateway.service.checkpoint_signer.key_files.checkpoint_file.read_bytes().splitlines()
    return [Checkpoint.parse(line) for line in lines]


async def signed_to_the_end(gateway):
    last = (await gateway.audit())[-1]["seq"]
    signer = gateway.service.checkpoint_signer
    return await eventually(lambda: signer.latest and signer.latest.seq >= last and signer.latest)


async def test_with_no_configuration_a_private_key_is_made_and_the_log_is_signed_at_shutdown(
    start_gateway, tmp_path
):
    gateway = await start_gateway()
    await gateway.accept(cap())
    await gateway.stop()
    assert stat.S_IMODE((tmp_path / "audit.key").stat().st_mode) == 0o600
    last = (await gateway.audit())[-1]
    assert (last["kind"], in_file(gateway)[-1].seq) == ("node_stopped", last["seq"])
    assert in_file(gateway)[-1].is_trusted(public_keys((tmp_path / "audit.pub").read_bytes()))


async def test_the_log_is_signed_again_only_when_it_has_grown(start_gateway):
    gateway = await start_gateway(audit=OFTEN)
    await gateway.accept(cap())
    await signed_to_the_end(gateway)
    before = in_file(gateway)
    await gateway.service.checkpoint_signer.checkpoint()
    assert in_file(gateway) == before


async def test_the_gateway_does_not_sign_a_chain_that_was_rewritten_under_it(
    start_gateway, database
):
    gateway = await start_gateway(database=database, audit={"checkpoint_interval": 3600})
    signer = gateway.service.checkpoint_signer
    await gateway.accept(cap("original"))
    await signer.checkpoint()
    signed = signer.latest
    await gateway.accept(cap())
    with tampering(database) as sql:
        sql("UPDATE audit SET body = replace(body, 'original', 'invented')")
        sql.rehash()
        sql("DELETE FROM checkpoints")
        sql("UPDATE audit SET hash = :hash WHERE seq = :seq", hash=signed.hash, seq=signed.seq)

    await gateway.accept(cap())
    await signer.checkpoint()
    assert "does not continue" in signer.trouble
    assert in_file(gateway)[-1] == signed
    assert [lines async for lines in signer.proof(1, signed.seq + 2)] == []


async def test_after_a_rotation_the_old_key_is_still_trusted(start_gateway, tmp_path):
    gateway = await start_gateway(audit=OFTEN)
    old = await signed_to_the_end(gateway)
    (tmp_path / "audit.key").unlink()
    await gateway.accept(cap())
    await signed_to_the_end(gateway)
    await gateway.stop()
    assert public_keys((tmp_path / "audit.pub").read_bytes()) == [old.key, in_file(gateway)[-1].key]
    report = await verified(gateway)
    assert (report.fault, report.notes, report.checkpoints) == (None, [], len(in_file(gateway)))


async def test_nodes_that_share_a_key_sign_one_chain(cleanup, tmp_path, postgres_url):
    key = SigningKey.new()
    (tmp_path / "shared.pem").write_bytes(key.pem())
    keys = {"database": postgres_url, "audit": OFTEN | {"key": "file:../shared.pem"}}
    nodes = [
        await cleanup.enter_async_context(InProcessGateway(tmp_path / name, [], **keys))
        for name in "ab"
    ]
    for node in nodes * 3:
        await node.accept(cap())
    for node in nodes:
        assert (await signed_to_the_end(node)).key == key.public
        report = await verified(node)
        assert (report.fault, report.notes, node.service.checkpoint_signer.trouble) == (
            None,
            [],
            None,
        )
    assert not list(tmp_path.glob("*/audit.key"))


async def test_a_witness_that_was_down_gets_the_latest_checkpoint_and_its_record_is_usable(
    start_gateway, http_partner, tmp_path
):
    witness = await http_partner()
    witness.script(Status(503, text="no, witness-secret"))
    gateway = await start_gateway(
        audit=OFTEN | {"witness": witness.url, "witness_token": "witness-secret"}
    )
    trouble = await eventually(lambda: gateway.service.checkpoint_signer.trouble)
    assert "witness" in trouble and "witness-secret" not in trouble
    await gateway.accept(cap())
    witness.recover()
    await eventually(lambda: not gateway.service.checkpoint_signer.trouble)
    await gateway.stop()

    assert witness.accepted[-1].headers["Authorization"] == "Bearer witness-secret"
    record = tmp_path / "witness.jsonl"
    record.write_bytes(b"".join(received.body for received in witness.accepted))
    with tampering(gateway.database_url) as sql:
        sql("DELETE FROM audit WHERE kind = 'node_stopped'")
        sql("DELETE FROM checkpoints")
        sql.rehash()
    assert verify_database(gateway.database_url, [], [record]).fault.code == "cut-off"


async def test_alerts_go_on_when_checkpoints_cannot_be_kept(start_gateway, tmp_path):
    (tmp_path / "a-file").touch()
    gateway = await start_gateway(audit={"folder": "a-file/keys"})
    assert "a-file/keys" in await eventually(lambda: gateway.service.checkpoint_signer.trouble)
    await gateway.accept(cap())


async def test_a_line_torn_by_a_crash_costs_no_other_checkpoint(start_gateway):
    gateway = await start_gateway()
    await gateway.stop()
    file = gateway.service.checkpoint_signer.key_files.checkpoint_file
    file.write_bytes(file.read_bytes() + b'{"checkpoint":"{\\"seq')
    await gateway.start()
    await gateway.stop()
    report = await verified(gateway)
    assert (report.fault, report.signed) == (None, report.last)
    assert report.notes == ["Lines of gateway.db.checkpoints that are not checkpoints: 1."]


@pytest.mark.parametrize(
    ("table", "cause"),
    [({"key": "not-a-key"}, "Ed25519"), ({"witness": "ftp://not-a-key"}, "https://")],
)
def test_a_bad_setting_is_named_and_not_quoted(table, cause):
    with pytest.raises(ConfigError, match=cause) as raised:
        parse_config({"audit": table})
    assert "not-a-key" not in str(raised.value)


async def test_an_auditor_sees_the_proof_and_has_the_log_verified(start_gateway):
    gateway = await start_gateway(audit=OFTEN)
    auditor = await make_user(gateway, "auditor")
    await gateway.accept(cap())
    await signed_to_the_end(gateway)
    proof = (await auditor.get("/api/v1/audit/proof")).json
    checkpoint = Checkpoint.parse(proof["checkpoint"]["line"])
    assert checkpoint.is_trusted(public_keys(proof["public_keys"].encode()))
    assert proof["verification"] is None
    assert "PRIVATE" not in json.dumps(proof)

    answers = await asyncio.gather(*(auditor.post("/api/v1/audit/verifications") for _ in "ab"))
    assert [(answer.json["whole"], answer.json["alerts"]) for answer in answers] == [(True, 1)] * 2
    assert [entry["actor"] for entry in await gateway.audit(kind="verified")] == ["auditor"]

    with tampering(gateway.database_url) as sql:
        sql("UPDATE alerts SET identifier = '<b>bold</b>'")
    visitor = await auditor.visit()
    assert (await visitor.post("/console/proof")).status == 303
    page = (await visitor.get("/console/proof")).text
    assert "Verification failed" in page and "&lt;b&gt;bold" in page
