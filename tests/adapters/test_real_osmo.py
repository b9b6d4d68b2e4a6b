"""`osmo-cbc` against the real centre, judged by what a real osmo-bsc has scheduled.

Debian 12 has no osmo-cbc, so these run only where both programs are on the PATH. Their consoles
have fixed ports on loopback.
"""

import asyncio
import re
import shutil
import socket
from contextlib import ExitStack

import pytest

from channel_adapters import Probe, Result
from tests.support.gateway import eventually
from tests.support.notices import attempt, build, earlier, show, stop
from tests.support.programs import running

pytestmark = pytest.mark.skipif(
    not (shutil.which("osmo-cbc") and shutil.which("osmo-bsc")), reason="osmo-cbc is not installed"
)

REST, CBC_VTY, BSC_VTY = 12345, 4264, 4242
CONFIGS = {
    "osmo-cbc": f"""cbc
 ecbe
  local-ip 127.0.0.1
  local-port {REST}
 cbsp
  local-ip 127.0.0.1
 sbcap
  local-ip 127.0.0.1
 peer cbsp bsc1
  mode server
  remote-ip 127.0.0.1
  no remote-port
""",
    "osmo-bsc": """e1_input
 e1_line 0 driver ipa
 ipa bind 127.0.0.1
network
 bts 0
  type osmo-bts
  band GSM-1800
  location_area_code 23
  ipa unit-id 1800 0
  trx 0
   arfcn 868
   timeslot 0
    phys_chan_config CCCH+SDCCH4+CBCH
   timeslot 1
    phys_chan_config TCH/F
msc 0
 codec-list fr1
 mgw local-ip 127.0.0.1
cbc
 mode client
 client
  remote-ip 127.0.0.1
""",
}


class Network:
    def __init__(self, folder):
        self._folder = folder
        self.programs = {name: ExitStack() for name in CONFIGS}

    def start(self, name):
        (config := self._folder / f"{name}.cfg").write_text(CONFIGS[name])
        port, log = REST if name == "osmo-cbc" else BSC_VTY, self._folder / f"{name}.log"
        self.programs[name].enter_context(running([name, "-c", config], port, log))

    async def connected(self):
        await eventually(lambda: "IDLE" in console(CBC_VTY, "show peers"))

    def scheduled(self):
        """The identifier and serial of each message that the controller will broadcast."""
        rows = re.findall(
            r"^ +(\w{4}) \| +(\w{4}) \|", console(BSC_VTY, "show bts 0 smscb basic"), re.M
        )
        return {int(identifier, 16): int(serial, 16) for identifier, serial in rows}


def console(port, command):
    with socket.create_connection(("127.0.0.1", port), 10) as connection:
        connection.sendall(f"{command}\n".encode())
        said = b""
        while len(re.findall(rb"Osmo\w+> ", said)) < 2:
            said += connection.recv(65536)
    return said.decode(errors="replace")


@pytest.fixture
async def network(tmp_path, cleanup):
    network = Network(tmp_path)
    for name, program in network.programs.items():
        cleanup.callback(program.close)
        network.start(name)
    await network.connected()
    return network


@pytest.fixture
def centre(cleanup):
    def centre(**keys):
        usual = {"url": f"http://127.0.0.1:{REST}", "whole_network": True, "vty_port": CBC_VTY}
        adapter = build("osmo-cbc", usual | {"min_airtime": 0} | keys)
        cleanup.push_async_callback(adapter.close)
        return adapter

    return centre


async def send(adapter, notice):
    """Retry as the gateway would: the centre often hangs, and takes 10 s over a DELETE."""
    for _ in range(60):
        outcome = await adapter.send(attempt(*adapter.render(notice), deadline=1))
        if not re.search("timed out|cannot delete", outcome.reply):
            break
        await asyncio.sleep(0.5)
    return outcome


async def test_a_storm_and_a_tsunami_share_the_air_and_each_ends(network, centre):
    adapter = centre()
    storm, tsunami = show("雨" * 160), show("海" * 240, message_id=4370)
    for notice in (storm, tsunami):
        assert "cells installed: 1" in (await send(adapter, notice)).reply
    assert network.scheduled() == {911: storm.serial, 4370: tsunami.serial}
    sent = earlier(storm, *adapter.render(storm))
    longer = show(storm.text, serial=storm.serial, replaces=(sent,))
    assert (await send(adapter, longer)).result is Result.DELIVERED
    assert network.scheduled() == {911: storm.serial, 4370: tsunami.serial}
    await send(adapter, stop(earlier(longer, *adapter.render(longer))))
    assert network.scheduled() == {4370: tsunami.serial}
    assert (await adapter.probe(Probe())).result is Result.DELIVERED


async def test_a_short_period_carries_one_long_text_and_a_refusal_is_seen(network, centre):
    adapter = centre(repetition_period=5)
    assert (await send(adapter, show("雨" * 240))).result is Result.DELIVERED
    outcome = await send(adapter, show("海" * 160, message_id=4370))
    assert (outcome.result, list(network.scheduled())) == (Result.UNKNOWN, [911])


async def test_with_the_controller_down_a_201_is_retried_until_it_is_back(network, centre):
    adapter, notice = centre(), show()
    network.programs["osmo-bsc"].close()
    await eventually(lambda: "disconnected" in console(CBC_VTY, "show peers"))
    for outcome in (await send(adapter, notice), await adapter.probe(Probe())):
        assert outcome.result is not Result.DELIVERED
        assert "controller bsc1 is not connected" in outcome.reply
    network.start("osmo-bsc")
    await network.connected()
    assert (await send(adapter, notice)).result is Result.DELIVERED
    assert network.scheduled() == {911: notice.serial}


async def test_a_restart_of_the_centre_fails_the_link_test_until_a_replay(network, centre):
    adapter, notice = centre(), show()
    await send(adapter, notice)
    network.programs["osmo-cbc"].close()
    network.start("osmo-cbc")
    await network.connected()
    assert f"has lost {notice.bulletin.identifier}" in (await adapter.probe(Probe())).reply
    await send(adapter, again := show(about=notice.bulletin))
    assert network.scheduled() == {911: again.serial}
    assert (await adapter.probe(Probe())).result is Result.DELIVERED
