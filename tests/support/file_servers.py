"""FTP and SFTP servers of other makes than our clients: pyftpdlib and OpenSSH, on loopback."""

import asyncio
import getpass
import os
import socket
import subprocess
import threading
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import asyncssh
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from tests.support.tools import tool

PASSWORD = "ftp-pass-7f3a91c2"


@contextmanager
def ftp_server(home, *, rights="elwdf", certificate=None, **handler_changes):
    """Yields a partner's keys. With a certificate, it insists on TLS for commands and data."""
    users = DummyAuthorizer()
    users.add_user("station", PASSWORD, str(home), perm=rights)
    attributes = {"authorizer": users, "auth_failed_timeout": 0} | handler_changes
    if certificate:
        attributes |= {
            "certfile": str(certificate),
            "tls_control_required": True,
            "tls_data_required": True,
        }
    handler = type("Handler", (TLS_FTPHandler if certificate else FTPHandler,), attributes)
    server = FTPServer(("127.0.0.1", 0), handler, ioloop=IOLoop())
    finished = threading.Event()

    def serve():
        while not finished.is_set():
            server.ioloop.loop(timeout=0.01, blocking=False)
        server.close_all()

    url = f"{'ftps' if certificate else 'ftp'}://127.0.0.1:{server.address[1]}"
    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield {"url": url, "username": "station", "password": PASSWORD}
    finally:
        finished.set()
        thread.join()


@asynccontextmanager
async def openssh_server(keys, folder, *, read_only=False):
    """Yields a partner's keys. sshd runs once for each connection, on a port that we hold."""
    sshd = tool("sshd")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # As root, sshd wants its empty chroot to exist.
    host, user = (asyncssh.generate_private_key("ssh-ed25519") for _ in range(2))
    host.write_private_key(keys / "host")
    (keys / "host").chmod(0o600)
    user.write_private_key(keys / "user")
    user.write_public_key(keys / "authorized")
    (keys / "sshd_config").write_text(
        f"HostKey {keys / 'host'}\nAuthorizedKeysFile {keys / 'authorized'}\n"
        "StrictModes no\nUsePAM no\nAuthenticationMethods publickey\nDisableForwarding yes\n"
        "PermitUserRC no\nSubsystem sftp internal-sftp\n"
        f"ForceCommand internal-sftp{' -R' if read_only else ''}\n"
    )
    command = [sshd, "-i", "-f", keys / "sshd_config", "-E", keys / "sshd.log"]
    sessions = []

    def serve():
        with listener.accept()[0] as connection:
            sessions.append(subprocess.Popen(command, stdin=connection, stdout=connection))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        loop = asyncio.get_running_loop()
        loop.add_reader(listener, serve)
        try:
            yield {
                "url": f"sftp://127.0.0.1:{listener.getsockname()[1]}{folder}",
                "username": getpass.getuser(),
                "private_key": keys / "user",
                "host_key": host.export_public_key().decode(),
            }
        finally:
            loop.remove_reader(listener)
            for session in sessions:
                session.terminate()
                session.wait()
