"""A Postfix of its own, on loopback. It delivers nothing: what it accepts stays in its queue."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.gateway import free_port
from tests.support.programs import needs_root, open_folder, running
from tests.support.tools import tool

SERVERS = {
    "usual": "",
    "stressed": "-o smtpd_hard_error_limit=1",
    "no relay": "-o smtpd_relay_restrictions=reject_unauth_destination",
    "no sender": "-o smtpd_sender_restrictions=reject",
}
"""Each has its own port. Addresses that start with `later` are deferred, and `gone` unknown."""


class Postfix:
    def __init__(self, folder):
        self._folder = folder
        self.ports = {name: free_port() for name in SERVERS}

    def url(self, server="usual"):
        return f"smtp://127.0.0.1:{self.ports[server]}"

    def take(self):
        """The recipients and the bytes of each mail that came since the last call."""
        mails = []
        for file in (self._folder / "queue/incoming").iterdir():
            if file.stat().st_mode & 0o100:  # Postfix marks a whole mail so.
                envelope = self._postcat("-e", file).decode().splitlines()
                named = [line.split()[1] for line in envelope if line.startswith("recipient: ")]
                mails.append((named, self._postcat("-bh", file)))
                file.unlink()
        return mails

    def _postcat(self, option, file):
        return subprocess.check_output([tool("postcat"), "-c", self._folder, option, file])


@contextmanager
def postfix_server():
    postconf = tool("postconf")
    needs_root("Postfix")
    with open_folder() as folder:
        postfix = Postfix(folder)
        for name in (
            "queue",
            "queue/pid",
            "queue/incoming",
            "queue/private",
            "queue/public",
            "data",
        ):
            (folder / name).mkdir()
            shutil.chown(folder / name, "root" if name in ("queue", "queue/pid") else "postfix")
        (folder / "access").write_text("/^later/ 450 4.2.0 Greylisted\n/^gone/ 550 5.1.1 Unknown\n")
        (folder / "main.cf").write_text(
            f"compatibility_level = 3.6\nqueue_directory = {folder}/queue\n"
            f"data_directory = {folder}/data\nmyhostname = mail.example.net\nmydestination =\n"
            "inet_interfaces = 127.0.0.1\ninet_protocols = ipv4\nmynetworks = 127.0.0.1/32\n"
            "smtpd_peername_lookup = no\nalias_maps =\nlocal_recipient_maps =\nin_flow_delay = 0\n"
            f"smtpd_recipient_restrictions = check_recipient_access regexp:{folder}/access\n"
        )
        listeners = (
            f"127.0.0.1:{postfix.ports[name]} inet n - n - - smtpd {options}\n"
            for name, options in SERVERS.items()
        )
        (folder / "master.cf").write_text(
            "".join(listeners) + "cleanup unix n - n - 0 cleanup\n"
            "rewrite unix - - n - - trivial-rewrite\nproxymap unix - - n - - proxymap\n"
        )
        daemons = subprocess.check_output([postconf, "-dh", "daemon_directory"], text=True).strip()
        master = [Path(daemons) / "master", "-d", "-c", folder]
        with running(master, postfix.ports["no sender"], folder / "log"):
            yield postfix
