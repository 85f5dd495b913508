"""The VNFs behind real switches, and the plugin of docs/services.md."""

import re
import socket

import pytest

from mininet_scripts.traffic.multicast import family_of, join
from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from tests.builders import session
from tests.emulation.harness import running
from tests.test_docs import save_files
from vnf_stubs.catalog import PLUGIN_FOLDER

GROUP, GROUP6 = "232.1.1.1", "ff15::1"
NETWORK = """
nodes:
  a: {services: [vt, nat]}
  b:
    services:
      firewall:
        settings:
          rules:
            - {action: drop, destination: 232.9.0.0/16}
            - {action: drop, destination: "ff15:9::/32"}
            - {action: accept, protocol: udp, destination_port: 5000-5010}
          default: drop
      ids:
        settings:
          signatures: [{name: marker, text: "do not forward"}, {name: sled, hex: "90 90 90 90"}]
      monitor: {settings: {alert_above_mbps: 5}}
      transcoder: {settings: {bits: 2}}
      limit: {settings: {plugin: "limit:SizeLimit", max_bytes: 2000}}
links: [[a, b]]
"""


@pytest.fixture(scope="module")
def shared_lab(tags, tmp_path_factory):
    folder = tmp_path_factory.mktemp("vnfs")
    save_files("services.md", folder)
    (folder / "vnfs.yaml").write_text(NETWORK)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(PLUGIN_FOLDER, str(folder))
        with running(load_network(str(folder / "vnfs.yaml")), tags) as lab:
            yield lab


def admit(lab, chain, address=GROUP):
    assert lab.client.add(session("a", "b", chain, address))["state"] == "active"
    # For some milliseconds after a barrier, Open vSwitch still follows its cache of the old rules.
    lab.run("ovs-appctl", "revalidator/purge")


def wait_for_counters(lab, service, **expected):
    def shown():
        (instance,) = [each for each in lab.client.services() if each["service"] == service]
        return expected.items() <= instance["counters"].items()

    wait_for(shown, f"{service} to show {expected}")


def wait_for_event(lab, text):
    wait_for(lambda: any(text in event["message"] for event in lab.client.events()), text)


def echo(lab, payload, group=GROUP, extension_headers=()):
    """Send one datagram, and return what the receiver's kernel accepts."""
    sender, receiver = (lab.open_socket(node, family_of(group), socket.SOCK_DGRAM) for node in "ab")
    with sender, receiver:
        receiver.settimeout(30)
        receiver.bind((group, PORT))
        join(receiver, group)
        for option in extension_headers:
            sender.setsockopt(socket.IPPROTO_IPV6, option, bytes([0, 0, 1, 4, 0, 0, 0, 0]))  # PadN
        sender.sendto(payload, (group, PORT))
        return receiver.recv(65536)


def test_the_firewall_drops_by_rule_fragments_too(lab):
    admit(lab, "firewall")
    admit(lab, "firewall", "232.9.0.1")
    lab.send(GROUP, "a", "b").assert_delivered("firewall")
    blocked = lab.send("232.9.0.1", "a", "b", size=3000, patience=0)
    wait_for_counters(lab, "firewall", rule_1=20, dropped=20)
    assert blocked.arrivals["b"] == []


def test_the_ids_alerts_on_a_signature_that_straddles_two_fragments(lab):
    admit(lab, "ids")
    payload = bytes(1465) + b"do not forward" + bytes(100)
    assert echo(lab, payload) == payload
    wait_for_counters(lab, "ids", matches_marker=1)
    wait_for_event(lab, f"signature marker in a packet from 10.0.0.1 to {GROUP}")


def test_the_monitor_counts_a_group_and_warns_of_its_rate(lab):
    admit(lab, "monitor", "232.1.1.5")
    lab.send("232.1.1.5", "a", "b", count=40, size=60_000, rate=100).assert_delivered("monitor")
    wait_for_counters(lab, "monitor", **{"bytes_232.1.1.5": 40 * 60_028})
    wait_for_event(lab, "232.1.1.5 sends more than 5 Mbit/s")


@pytest.mark.parametrize("size", [301, 1472, 9001])
def test_a_receiver_accepts_what_the_transcoder_rewrote(lab, size):
    admit(lab, "transcoder")
    assert echo(lab, b"\xff" * size) == b"\xff" * 256 + b"\xc0" * (size - 256)


def test_fragmented_probes_survive_a_chain_that_repeats_a_service(lab):
    chain = "nat firewall transcoder ids transcoder"
    admit(lab, chain)
    lab.send(GROUP, "a", "b", size=5000).assert_delivered(chain)


def test_ipv6_passes_every_vnf_with_extension_headers_and_in_fragments(lab):
    chain = "nat firewall ids monitor transcoder"
    admit(lab, chain, GROUP6)
    for size in (200, 5000):
        lab.send(GROUP6, "a", "b", size=size, rate=100).assert_delivered(chain)
    head = bytes(256)
    for size in (301, 9001):
        extensions = (socket.IPV6_HOPOPTS, socket.IPV6_DSTOPTS)
        assert echo(lab, head + b"\xff" * size, GROUP6, extensions) == head + b"\xc0" * size
    sizes = 20 * (248 + 5048) + 2 * (48 + 16 + 256) + 301 + 9001
    wait_for_counters(lab, "monitor", **{f"bytes_{GROUP6}": sizes})
    echo(lab, b"\x90" * 4, GROUP6)
    wait_for_event(lab, f"signature sled in a packet from fd00::1 to {GROUP6}")


def test_the_firewall_drops_by_an_ipv6_prefix(lab):
    admit(lab, "firewall", "ff15:9::1")
    blocked = lab.send("ff15:9::1", "a", "b", size=3000, patience=0)
    wait_for_counters(lab, "firewall", rule_2=20)
    assert blocked.arrivals["b"] == []


def test_iperf_reads_a_transcoded_stream(lab):
    admit(lab, "vt")
    log = lab.sandbox.folder / "iperf.log"
    server = lab.sandbox.spawn("iperf", "-s", "-u", "-B", GROUP, log=log, host=lab.hosts["b"])
    try:
        wait_for(lambda: GROUP in lab.run("ip", "maddress", on="b"), "iperf to join")
        lab.run("iperf", "-u", "-c", GROUP, "-b", "1M", "-l", 1470, "-n", 1470 * 30, on="a")
        wait_for(lambda: "%)" in log.read_text(), "iperf's report")
    finally:
        server.kill()
    lost, total = map(int, re.search(r"(\d+)/ *(\d+) \(", log.read_text()).groups())
    assert lost == 0 and 30 <= total <= 32


def test_the_documented_plugin_drops_what_exceeds_its_setting(lab):
    admit(lab, "limit")
    lab.send(GROUP, "a", "b", size=1900).assert_delivered("limit")
    blocked = lab.send(GROUP, "a", "b", size=3000, patience=0)
    wait_for_counters(lab, "limit", too_large=20, dropped=20)
    assert blocked.arrivals["b"] == []
