"""Signed list mail, as it lies in Postfix's queue, judged by OpenDKIM."""

import hmac
import subprocess
import sys
from base64 import b64encode
from email import message_from_bytes

import pytest
import trustme
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.alerts import cancel, cap, update
from tests.support.notices import build, show
from tests.support.postfix import postfix_server
from tests.support.tools import tool

SENDER = {"from": "交通部中央氣象署災害性天氣特報發布系統 <alerts@example.org>"}
LIST = {
    "list_id": "alerts.example.org",
    "list_unsubscribe": [
        "https://example.org/leave?who={address}&t={token}",
        "mailto:x@example.org",
    ],
    "unsubscribe_secret": "known-to-the-list",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, key = tmp_path_factory.mktemp("dkim"), rsa.generate_private_key(65537, 2048)
    private = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    public = key.public_key().public_bytes(pem.Encoding.DER, pem.PublicFormat.SubjectPublicKeyInfo)
    (folder / "key.pem").write_bytes(private)
    (folder / "dns").write_text(
        f"s1._domainkey.example.org v=DKIM1; p={b64encode(public).decode()}\n"
    )
    (folder / "conf").write_text(f"Mode v\nTestPublicKeys {folder}/dns\n")
    return folder


def verified(folder, mail):
    (folder / "mail").write_bytes(mail)
    command = [tool("opendkim"), "-x", folder / "conf", "-t", folder / "mail"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    return "succeeded" in said.stdout  # It exits 0 on a failure too.


def mailer(**keys):
    return build("email", {"url": "smtp://127.0.0.1", "to": ["a@example.org"]} | SENDER | keys)


async def test_each_mail_of_an_episode_is_signed_with_its_readers_own_link(start_gateway, folder):
    readers = ["a+1@example.org", "b@example.org"]
    keys = {"dkim_key": str(folder / "key.pem"), "dkim_selector": "s1", "to": readers}
    with postfix_server() as postfix:
        desk = {"name": "list", "adapter": "email", "url": postfix.url()}
        gateway = await start_gateway(desk | SENDER | LIST | keys)
        first = cap()
        for document in (first, second := update(first, description="雨勢增強。"), cancel(second)):
            await gateway.accept(document)
            await gateway.settled()
        mails = postfix.take()
    assert sorted(named for named, _ in mails) == [[readers[0]]] * 3 + [[readers[1]]] * 3
    assert all(verified(folder, mail) for _, mail in mails)

    mail = next(mail for named, mail in mails if named == readers[:1])
    headers = message_from_bytes(mail)
    token = hmac.new(b"known-to-the-list", b"a+1@example.org", "sha256").hexdigest()
    assert headers["List-Id"] == "<alerts.example.org>"
    assert headers["List-Unsubscribe"].split() == [
        f"<https://example.org/leave?who=a%2B1%40example.org&t={token}>,",
        "<mailto:x@example.org>",
    ]
    for part in (b"One-Click", token.encode(), b"<alerts.example.org>", b"text/html"):
        assert not verified(folder, mail.replace(part, part + b"x"))


def test_a_link_that_is_the_same_for_all_keeps_batches_and_promises_no_single_click():
    to = ["a@example.org", "b@example.org"]
    (payload,) = mailer(to=to, list_unsubscribe="https://example.org/leave").render(show())
    headers = message_from_bytes(payload.body)
    assert headers["List-Unsubscribe"] == "<https://example.org/leave>"
    assert "List-Unsubscribe-Post" not in headers


def test_a_wrong_setting_names_its_cause(folder, monkeypatch):
    trustme.CA().private_key_pem.write_to_path(folder / "ec.pem")
    for keys, cause in [
        ({"dkim_selector": "s1"}, "needs both"),
        ({"dkim_selector": "s1", "dkim_key": folder / "none"}, "cannot read"),
        ({"dkim_selector": "s1", "dkim_key": folder / "conf"}, "no PEM key"),
        ({"dkim_selector": "s1", "dkim_key": folder / "ec.pem"}, "not an RSA key"),
        ({"list_unsubscribe": "https://example.org/\r\nBcc: x"}, "is not an https"),
        ({"list_unsubscribe": "https://example.org/{name}"}, "is not an https"),
        ({"list_unsubscribe": "https://example.org/{address}"}, "anyone could"),
    ]:
        with pytest.raises(ValueError, match=cause):
            mailer(**keys)
    monkeypatch.setitem(sys.modules, "dkim", None)
    with pytest.raises(ValueError, match=r'pip install "\.\[dkim\]"'):
        mailer(dkim_selector="s1", dkim_key=folder / "key.pem")
