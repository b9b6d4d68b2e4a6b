"""Other people's servers, started on loopback for as long as a test needs them."""

import os
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support.gateway import free_port
from tests.support.tools import tool


def needs_root(program):
    if os.geteuid() != 0:
        pytest.skip(f"only root can start {program}")


@contextmanager
def open_folder():
    """A temporary folder that a server can still enter after it has dropped its rights."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def running(command, port, log, **options):
    """Runs until the block ends, which begins once `port` takes connections."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            **options,
        )
    try:
        deadline = time.monotonic() + 60
        while not _listens(port):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def tinyproxy(folder, user, password):
    """Gives the proxy's port. It logs each request to tinyproxy.log."""
    port, config = free_port(), folder / "tinyproxy.conf"
    config.write_text(
        f"Port {port}\nListen 127.0.0.1\nBind 127.0.0.1\nBasicAuth {user} {password}\n"
        f'LogLevel Connect\nLogFile "{folder}/tinyproxy.log"\n'
    )
    with running([tool("tinyproxy"), "-d", "-c", config], port, folder / "tinyproxy.out"):
        yield port


@contextmanager
def mosquitto(folder, settings="allow_anonymous true"):
    """Gives the broker's port. `folder` is an `open_folder`; the log in it names each request."""
    port, config = free_port(), folder / "mosquitto.conf"
    config.write_text(f"listener {port} 127.0.0.1\nlog_dest stderr\nlog_type all\n{settings}\n")
    with running([tool("mosquitto"), "-c", config], port, folder / "mosquitto.log"):
        yield port


@contextmanager
def pgbouncer(server, database, mode):
    """Gives the URL of a database of that PostgreSQL server, through a pool of two sessions."""
    with open_folder() as folder:
        port, config = free_port(), folder / "pgbouncer.ini"
        config.write_text(
            f"[databases]\n{database} = host={server.folder} user=postgres\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            f"pool_mode = {mode}\ndefault_pool_size = 2\nserver_round_robin = 1\n"
        )
        user = ["--user", "nobody"] if os.geteuid() == 0 else []
        with running([tool("pgbouncer"), *user, config], port, folder / "pgbouncer.log"):
            yield f"postgresql://postgres@127.0.0.1:{port}/{database}"
