"""What hosts, uncertified switches and clients without the token cannot do."""

import os
import re
import socket
import sys
from urllib.request import ProxyHandler, build_opener

import pytest

from mininet_scripts.network.blueprint import HOST_INTERFACE
from mininet_scripts.sandbox.namespaces import Sandbox
from mininet_scripts.waiting import wait_for
from oktopus_ryu.client import ApiError, Client, Unreachable
from oktopus_ryu.rules.classifier import PACKET_IN_BURST
from tests.builders import network, session
from tests.emulation import faults, tls
from tests.emulation.harness import running
from vnf_stubs import heartbeat

GROUP = "232.1.1.1"
LINE = network("a-b b-c", {"b": "fw", "c": "ids"})
_ALL_FRAMES = 3


@pytest.fixture(scope="module")
def shared_lab(tags):
    with running(LINE, tags) as lab:
        yield lab


def capture(lab, interface, wanted):
    """The next frame on one of the switches' interfaces that passes a test."""
    with lab.sandbox.call(lambda: socket.socket(socket.AF_PACKET, socket.SOCK_RAW)) as sock:
        sock.bind((interface, _ALL_FRAMES))
        sock.settimeout(10)
        while not wanted(frame := sock.recv(2000)):
            pass
        return frame


def send_frames(lab, node, frames):
    with lab.open_socket(node, socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind((HOST_INTERFACE, 0))
        for frame in frames:
            raw.send(frame)


def dropped(lab):
    text = build_opener(ProxyHandler({})).open(f"{lab.controller.url}/metrics").read().decode()
    found = re.findall(r'dropped_frames_total{cause="(\w+)"} (\S+)', text)
    return {cause: float(count) for cause, count in found}


def test_a_host_cannot_send_into_a_session_or_skip_its_chain(lab):
    lab.client.add(session("a", "c", "fw"))
    for node in "bc":
        probes = lab.send(GROUP, node, "c" if node == "b" else "a", patience=0)
        assert not any(probes.arrivals.values())
        assert not probes.strays

    with lab.probes(GROUP, "a", "c") as probes:
        link = lab.blueprint.link_interface(("b", "c", 0))
        processed = capture(lab, link, lambda frame: len(frame) > 200)
        assert processed[12:14] == {"vlan": b"\x81\x00", "nsh": b"\x89\x4f"}[lab.tags]
        for node in "abc":
            send_frames(lab, node, [processed] * 10)
        probes.receivers |= {"b"}
        probes.wait_for("c")
    assert (probes.duplicates("c"), probes.missing("c")) == (0, set())


def test_a_host_cannot_invent_a_link_or_a_vnf(lab):
    genuine = capture(
        lab, lab.blueprint.link_interface(("a", "b", 0)), lambda f: f[12:14] == b"\x88\xcc"
    )
    beat = heartbeat.encode(heartbeat.Heartbeat("ids", {}))

    def ids_is_down():
        send_frames(lab, "c", [genuine, beat])
        return [each["state"] for each in lab.client.services()] == ["up", "down"]

    with faults.vnf_dead(lab, "c", "ids"):
        wait_for(ids_is_down, "the VNF to be missed")
        assert len(lab.client.topology()["links"]) == len(LINE.links)
    lab.controller.wait_until_complete()


def test_a_flood_of_broken_reports_is_metered_and_counted(lab):
    broken = bytes.fromhex("01005e000016 020000000001 0800 4500 0030 0000 0000 0102") + bytes(38)
    since, sent = lab.client.events()[-1]["id"], 10 * PACKET_IN_BURST
    for _ in range(sent // 100):
        send_frames(lab, "a", [broken] * 100)
        lab.client.health()
    wait_for(lambda: dropped(lab).get("malformed", 0) >= 100, "frames to be counted")
    meter = re.search(r"meter:\d+", lab.ofctl("dump-flows", "a", "in_port=1,ip,nw_proto=2"))[0]
    by_meter = re.search(rf"{meter} .*?0: packet_count:(\d+)", lab.ofctl("meter-stats", "a"), re.S)
    assert int(by_meter[1]) > 0
    assert sum(dropped(lab).values()) < sent
    events = lab.client.events(since)
    assert {event["kind"] for event in events} == {"dropped"}
    assert sum("(malformed)" in event["message"] for event in events) == 1


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return tls.make_keys(tmp_path_factory.mktemp("keys"))


@pytest.mark.parametrize("runtime", ["ryu", "os-ken"])
def test_https_with_a_token_and_openflow_with_client_certificates(keys, runtime):
    with running(network("a-b"), controller=False) as lab:
        tls.start_controller(lab, keys, runtime)
        wait_for(lambda: "running on" in lab.controller.log, "the controller", 120)
        url, client = tls.https_url(lab), lab.client

        with pytest.raises(Unreachable):
            lab.controller.new_client().sessions()
        with pytest.raises(Unreachable, match="not trusted"):
            Client(url, tls.TOKEN, keys / "stranger.pem").sessions()
        with pytest.raises(ApiError) as refusal:
            Client(url, "another-token", keys / "ca.pem").sessions()
        assert refusal.value.status == 401

        tls.connect_switches(lab, keys, "stranger")
        wait_for(lambda: "TLS handshake" in lab.controller.log, "the stranger to be turned away")
        assert client.health()["switches"] == 0
        tls.connect_switches(lab, keys)
        wait_for(lambda: client.health()["complete"], "the certified switches")
        client.add(session("a", "b"))
        lab.send(GROUP, "a", "b").assert_delivered()


@pytest.fixture(scope="module")
def sandbox():
    sandbox = Sandbox()
    yield sandbox
    sandbox.close()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("api = 0.0.0.0:8080", "token"),
        ("stoer = x.db", '"stoer" is not a setting. Did you mean "store"?'),
        ("store = ryu.conf", "ryu.conf is damaged"),
    ],
)
def test_ryu_manager_refuses_to_start(sandbox, setting, message, tmp_path):
    (tmp_path / "ryu.conf").write_text(f"[oktopus]\nnetwork = ring\n{setting}\n")
    manager = os.path.join(os.path.dirname(sys.executable), "ryu-manager")
    log = tmp_path / "log"
    command = ("env", "-C", tmp_path, manager, "--config-file", "ryu.conf", "oktopus_ryu.app")
    assert sandbox.spawn(*command, log=log).wait(120) == 2
    assert message in log.read_text().splitlines()[-1]
    assert "Traceback" not in log.read_text()
