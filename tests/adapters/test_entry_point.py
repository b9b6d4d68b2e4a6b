"""The example in docs/adapters/writing.md, installed by pip as a package of its own."""

import asyncio
import re
import subprocess
import sys
import tomllib
import zipfile

import pytest

from channel_adapters import Probe, Result
from channel_adapters.registry import adapter_names
from gateway.config.errors import ConfigError
from gateway.config.load import parse_config
from gateway.config.setup import build_setup
from tests.support.notices import attempt, earlier, show, stop
from tests.support.samples import ROOT

PAGE = (ROOT / "docs/adapters/writing.md").read_text(encoding="utf-8")
PROJECT, CODE, CONFIG = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)[:3]


@pytest.fixture(scope="module")
def site_packages(tmp_path_factory):
    """The wheel is packed here, since a build backend would have to be downloaded."""
    folder = tmp_path_factory.mktemp("street-sign")
    project = tomllib.loads(PROJECT)["project"]
    name, version = project["name"].replace("-", "_"), project["version"]
    ((group, entries),) = project["entry-points"].items()
    metadata = {
        "METADATA": f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {version}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "\n".join([f"[{group}]", *map(" = ".join, entries.items())]),
        "RECORD": "",
    }
    wheel = folder / f"{name}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{name}.py", CODE)
        for file, text in metadata.items():
            archive.writestr(f"{name}-{version}.dist-info/{file}", text)
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", folder / "site", wheel], check=True)
    return folder / "site"


def test_the_name_is_unknown_until_the_package_is_installed(site_packages, monkeypatch):
    with pytest.raises(ConfigError, match="unknown adapter 'street-sign'"):
        parse_config(tomllib.loads(CONFIG))
    monkeypatch.syspath_prepend(site_packages)
    assert "street-sign" in adapter_names()


async def test_the_example_shows_clears_and_tests_its_link(site_packages, monkeypatch):
    monkeypatch.syspath_prepend(site_packages)
    monkeypatch.setenv("SIGN_PIN", "pin-8431")
    lines, replies = [], [b"OK", b"OK", b"OK", b"NO wrong pin-8431"]

    async def sign(reader, writer):
        lines.append((await reader.readline()).decode())
        writer.write(replies.pop(0) + b"\n")
        writer.close()

    async with await asyncio.start_server(sign, "127.0.0.1") as server:
        config = CONFIG.replace("7000", str(server.sockets[0].getsockname()[1]))
        partner = build_setup(parse_config(tomllib.loads(config))).partners["harbour-sign"]
        warning = show("海嘯\n警報")
        (shown,) = partner.adapter.render(warning)
        ending = stop(earlier(warning, shown))
        outcomes = [
            await partner.guarded.send(attempt(shown)),
            await partner.guarded.send(attempt(*partner.adapter.render(ending))),
            await partner.guarded.probe(Probe()),
            await partner.guarded.send(attempt(shown)),
        ]
    assert lines[:3] == [
        f"pin-8431 SHOW {warning.id} - 海嘯 警報\n",
        f"pin-8431 CLEAR {ending.id} {warning.id}\n",
        "pin-8431 PING\n",
    ]
    assert [each.result for each in outcomes] == [Result.DELIVERED] * 3 + [Result.REJECTED]
    assert outcomes[3].reply == "NO wrong [secret]"
