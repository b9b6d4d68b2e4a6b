"""The README's quick start, typed line by line into a shell. Only the ports are changed."""

import asyncio
import os
import pty
import re
import sys

import aiohttp

from gateway.simulator.partners import ROLES
from tests.support.gateway import eventually, free_port
from tests.support.samples import ROOT
from tests.support.users import PASSWORD

README = (ROOT / "README.md").read_text(encoding="utf-8")


class Terminal:
    """Runs one line on a pseudo-terminal, and collects what it shows."""

    def __init__(self, line, folder):
        self._line, self._folder, self._shown = line, folder, b""

    async def __aenter__(self):
        self._ours, theirs = pty.openpty()
        self.process = await asyncio.create_subprocess_shell(
            "exec " + self._line.replace("cap-gateway", f"{sys.executable} -m gateway", 1),
            cwd=self._folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            start_new_session=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        )
        self._theirs = theirs
        asyncio.get_running_loop().add_reader(self._ours, self._read)
        return self

    async def __aexit__(self, *_):
        if self.process.returncode is None:
            self.process.terminate()
        await self.process.wait()
        asyncio.get_running_loop().remove_reader(self._ours)
        os.close(self._ours)
        os.close(self._theirs)

    def _read(self):
        self._shown += os.read(self._ours, 65536)

    @property
    def text(self):
        return self._shown.decode(errors="replace")

    async def shows(self, pattern):
        await eventually(lambda: re.search(pattern, self.text), timeout=90)

    async def answer(self, prompt, typed):
        await self.shows(prompt)
        os.write(self._ours, f"{typed}\n".encode())


async def test_the_quick_start_works_as_typed(tmp_path, cleanup):
    install, *lines = re.search(r"```sh\n(pip install .*?)\n```", README, re.DOTALL)[1].splitlines()
    assert install.startswith("pip install . ")  # tests/installs tries that.
    usual = (8080, 8081, *(role.usual_port for role in ROLES.values()))
    ports = {str(port): free_port() for port in usual}

    def moved(text):
        return re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(ports[port[0]]), text)

    terminals = {}
    for line in lines:
        command = line.split()[1]
        if command == "simulate":
            options = (f" --{name}-port={ports[str(r.usual_port)]}" for name, r in ROLES.items())
            line = line.replace(command, command + "".join(options), 1)
        terminal = terminals[command] = await cleanup.enter_async_context(Terminal(line, tmp_path))
        if "password" in line:
            await terminal.answer("password", PASSWORD)
            await terminal.answer("Repeat", PASSWORD)
        if re.search(r"# in a \w+ terminal", line):
            await terminal.shows("Listening|ready")
        else:
            assert await terminal.process.wait() == 0, terminal.text
        if command == "init":
            config = tmp_path / "gateway.toml"
            config.write_text(moved(config.read_text(encoding="utf-8")), encoding="utf-8")

    for name in ROLES:
        await terminals["simulate"].shows(f"{name} .*accepted.*範例.*雷雨")
    site, console = re.findall(r"<(http://\S+)>", moved(README))
    name = re.search(r"as `(\w+)`", README)[1]
    async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as browser:
        assert "雷雨即時訊息" in await (await browser.get(site)).text()
        login = await browser.get(console)
        csrf = re.search(r'name="csrf" value="(\w+)"', await login.text())[1]
        form = {"name": name, "password": PASSWORD, "csrf": csrf}
        await browser.post(login.url.with_query(None), data=form)
        assert "sample-thunderstorm-" in await (await browser.get(console + "deliveries")).text()
