"""One VNF process on a veth pair, with the test in the place of its switch."""

import json
import socket
import subprocess
import sys

import pytest

from mininet_scripts.sandbox.namespaces import Sandbox
from mininet_scripts.sandbox.sockets import enlarge_buffers
from mininet_scripts.waiting import wait_for
from tests.vnf_stubs.frames import fragments, tagged, udp
from vnf_stubs import heartbeat
from vnf_stubs.catalog import PLUGIN_FOLDER
from vnf_stubs.packet_socket import BATCH

ETH_P_ALL = 3
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
PLUGIN = """
import time
from vnf_stubs import Vnf

class Obedient(Vnf):
    def process(self, packet):
        if packet.payload == b"crash":
            raise RuntimeError("told to")
        if packet.payload == b"hang":
            print("hanging", flush=True)
            time.sleep(600)
        if packet.payload == b"slow":
            time.sleep(0.05)
        self.counters.update(odd=-1.5, nan=float("nan"), inf=float("inf"), text="x", none=None)
        return True
"""


class VnfOnVeth:
    def __init__(self, sandbox, folder):
        self.sandbox = sandbox
        sandbox.run("ip", "link", "add", "name", "near", "type", "veth", "peer", "name", "far")
        for end in ("near", "far"):
            sandbox.run("ip", "link", "set", "dev", end, "mtu", 9000, "up")
        self.socket = sandbox.call(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
        enlarge_buffers(self.socket)
        self.socket.bind(("near", ETH_P_ALL))
        self.socket.settimeout(30)
        (folder / "orders.py").write_text(PLUGIN)
        self.vnf = sandbox.popen(
            *(sys.executable, "-m", "vnf_stubs", "x", "--interface", "far"),
            *("--settings", json.dumps({"plugin": "orders:Obedient"})),
            env={PLUGIN_FOLDER: str(folder)},
            **PIPES,
        )
        assert self.vnf.stdout.readline() == "ready\n"

    def send(self, *packets):
        for packet in packets:
            self.socket.send(tagged(packet, "nsh"))

    def frame(self):
        while heartbeat.decode(frame := self.socket.recv(65536)):
            pass
        return frame

    def counters(self):
        while not (beat := heartbeat.decode(self.socket.recv(65536))):
            pass
        return beat.counters


@pytest.fixture
def veth(tmp_path):
    sandbox = Sandbox()
    try:
        veth = VnfOnVeth(sandbox, tmp_path)
        with veth.socket, veth.vnf:
            yield veth
            veth.vnf.kill()
    finally:
        sandbox.close()


def test_a_burst_of_small_jumbo_and_fragmented_datagrams_keeps_its_order(veth):
    packets = []
    for n in range(3 * BATCH):
        packet = udp(bytes([n]) * (n * 40 + 1))
        packets += fragments(packet, 1480, ident=n) if n % 5 == 0 else [packet]
    veth.send(*packets)
    assert [veth.frame() for _ in packets] == [tagged(packet, "nsh", 1) for packet in packets]


def test_counters_that_are_no_numbers_are_left_out(veth):
    veth.send(udp(b"one"))
    while not (counters := veth.counters())["packets"]:
        pass
    assert counters["odd"] == 0
    assert not counters.keys() & {"nan", "inf", "text", "none"}


def test_heartbeats_go_on_in_the_midst_of_a_backlog(veth):
    veth.send(*[udp(b"slow")] * 10 * BATCH)
    while not (first := veth.counters()["packets"]):
        pass
    assert first < veth.counters()["packets"] < BATCH


def test_heartbeats_stop_when_processing_hangs(veth):
    veth.send(udp(b"hang"))
    assert veth.vnf.stdout.readline() == "hanging\n"
    veth.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        while True:
            veth.socket.recv(1)
    veth.socket.settimeout(3 * heartbeat.INTERVAL)
    with pytest.raises(TimeoutError):
        veth.counters()


def test_an_exception_ends_the_process(veth):
    veth.send(udp(b"crash"))
    assert veth.vnf.wait(30) == 1
    assert "RuntimeError: told to" in veth.vnf.stderr.read()


def test_it_outlasts_a_link_that_goes_down_but_not_one_that_is_removed(veth):
    for state in ("down", "up"):
        veth.sandbox.run("ip", "link", "set", "dev", "far", state)
    wait_for(lambda: "state UP" in veth.sandbox.run("ip", "link", "show", "near"), "the link")
    veth.send(udp(b"back"))
    assert veth.frame() == tagged(udp(b"back"), "nsh", 1)
    veth.sandbox.run("ip", "link", "delete", "dev", "far")
    assert veth.vnf.wait(30) == 1
    assert veth.vnf.stderr.read() == 'interface "far": the interface was removed.\n'


@pytest.mark.parametrize(
    ("prefix", "interface", "message"),
    [
        ((), "nowhere", "no such interface"),
        (("setpriv", "--bounding-set=-net_raw"), "far", "needs root"),
    ],
)
def test_an_interface_that_cannot_be_used_gets_one_line(veth, prefix, interface, message):
    command = (*prefix, sys.executable, "-m", "vnf_stubs", "x", "--interface", interface)
    process = veth.sandbox.popen(*command, **PIPES)
    output, errors = process.communicate()
    assert (process.returncode, output, errors.count("\n")) == (1, "", 1)
    assert message in errors
