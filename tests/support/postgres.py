"""A throwaway server from the system's PostgreSQL, which a test may stop or freeze."""

import asyncio
import os
import pwd
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg

from tests.support.tools import tool


@contextmanager
def own_server(standby_of=None, name="standby"):
    # Not under pytest's own folder, which the server's user may be unable to enter.
    with tempfile.TemporaryDirectory(prefix="cap-gateway-pg-") as folder:
        server = Server(Path(folder))
        try:
            server.initialise(standby_of, name)
            yield server
        finally:
            server.halt()


class Server:
    """It trusts every client, so it listens only on a socket in its private folder."""

    def __init__(self, folder):
        self.folder = folder
        self._pid_file = folder / "postmaster.pid"
        self._log = folder / "server.log"
        self._user = {}
        self._frozen = []
        self.url = self.url_of("postgres")

    def url_of(self, database):
        return f"postgresql://postgres@/{database}?host={self.folder}"

    def execute(self, *statements):
        with psycopg.connect(self.url, autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def create_database(self, name):
        """Returns its URL."""
        self.execute(f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
        return self.url_of(name)

    async def start(self):
        await asyncio.to_thread(self._start)

    async def stop(self, mode):
        """`fast` is a clean shutdown; `immediate` is a crash, with recovery at the next start."""
        await asyncio.to_thread(self._run, "pg_ctl", "stop", "--mode", mode)

    def freeze(self):
        postmaster = psutil.Process(int(self._pid_file.read_text().split()[0]))
        postmaster.suspend()
        self._frozen = [postmaster, *postmaster.children()]
        for process in self._frozen:
            with suppress(psutil.NoSuchProcess):
                process.suspend()

    def thaw(self):
        while self._frozen:
            with suppress(psutil.NoSuchProcess):
                self._frozen.pop().resume()

    async def promote(self):
        await asyncio.to_thread(self.execute, "SELECT pg_promote()")

    def initialise(self, standby_of=None, name=None):
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        if standby_of:
            source = f"host={standby_of.folder} user=postgres application_name={name}"
            copying = ("--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest")
            self._run("pg_basebackup", "--dbname", source, "--pgdata", self.folder, *copying)
            for copied in (self._log, *self.folder.glob(".s.PGSQL*")):
                copied.unlink()
        else:
            self._run(
                "initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-sync"
            )
        with (self.folder / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{self.folder}'\n")
        self._start()

    def _start(self):
        self._run("pg_ctl", "start", "--log", self._log)

    def halt(self):
        self.thaw()
        if self._pid_file.exists():
            self._run("pg_ctl", "stop", "--mode", "immediate")

    def _run(self, program, *arguments):
        ran = subprocess.run(
            [tool(program), *arguments],
            cwd=self.folder,
            env={"PATH": os.environ["PATH"], "PGDATA": str(self.folder), "LANG": "C.UTF-8"},
            capture_output=True,
            text=True,
            **self._user,
        )
        if ran.returncode:
            log = self._log.read_text() if self._log.exists() else ""
            raise RuntimeError(f"{program} failed: {ran.stderr}{log}")
