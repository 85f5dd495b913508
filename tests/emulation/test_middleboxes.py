"""Boxes that know no tags, behind real switches: Linux bridges, taps, Python VNFs and a program."""

import re
import socket
from contextlib import ExitStack, contextmanager

import pytest

from mininet_scripts.sandbox.sockets import enlarge_buffers
from mininet_scripts.traffic.multicast import join
from mininet_scripts.traffic.traffic_counter import PORT
from mininet_scripts.waiting import wait_for
from oktopus_ryu.formats.networks.loading import load_network
from oktopus_ryu.model.session import Avoid, OnAlert
from tests.builders import session
from tests.emulation import faults
from tests.emulation.harness import running
from tests.emulation.test_chain_changes import assert_moved_through, send_signature
from tests.test_docs import save_files
from vnf_stubs import probe
from vnf_stubs.catalog import PLUGIN_FOLDER

GROUP, GROUP6 = "232.1.1.1", "ff15::1"
NETWORK = """
nodes:
  a: {}
  b:
    services:
      fw:
        engine: nftables
        port: 8
        return_port: 9
        settings: &rules
          rules:
            - {action: drop, destination: 232.9.0.0/16}
            - {action: drop, destination: "ff15:9::/32", protocol: udp, source_port: 1-65535}
            - {action: accept, destination_port: 5000-5001}
          default: drop
      ids: {attach: tap}
      own: {engine: program, port: 6, return_port: 7, settings: {program: wire.sh}}
  c:
    services:
      nat: {attach: proxy}
      monitor: {attach: proxy, port: 8, return_port: 9}
      scrub: {}
  d: {services: {fw: {engine: nftables, settings: *rules}}}
  e: {}
links:
  - {between: [a, b]}
  - {between: [b, c]}
  - {between: [a, d], cost: 3}
  - {between: [d, c], cost: 3}
  - {between: [b, e]}
  - {between: [e, c]}
"""
TWO_PORTS, ONE_PORT = ("b", "fw"), ("d", "fw")
ETH_P_ALL = 3


@pytest.fixture(scope="module")
def shared_lab(tags, tmp_path_factory):
    folder = tmp_path_factory.mktemp("boxes")
    (folder / "boxes.yaml").write_text(NETWORK)
    save_files("services.md", folder)
    (folder / "wire.sh").chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(PLUGIN_FOLDER, str(folder))
        with running(load_network(str(folder / "boxes.yaml")), tags) as lab:
            yield lab


def instances(lab, session_id=GROUP):
    return {(each["node"], each["service"]) for each in lab.client.session(session_id)["services"]}


def links(lab):
    return {each["from"] + each["to"] for each in lab.client.session(GROUP)["links"]}


def service(lab, key):
    return next(each for each in lab.client.services() if (each["node"], each["service"]) == key)


@contextmanager
def capture(lab, host, interface="eth0"):
    with lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW) as sock:
        sock.bind((interface, ETH_P_ALL))
        sock.settimeout(30)
        yield sock


@contextmanager
def bridge_stopped(lab, key):
    """Its ports stay up, so only the lack of packets shows it."""
    [bridge] = re.findall(r"oktopus\d+", lab.run("ip", "link", "show", "type", "bridge", on=key))
    lab.run("ip", "link", "set", "dev", bridge, "down", on=key)
    yield
    lab.run("ip", "link", "set", "dev", bridge, "up", on=key)


@pytest.mark.parametrize(("box", "avoided"), [(TWO_PORTS, "d"), (ONE_PORT, "b")])
def test_a_linux_bridge_delivers_every_session_but_those_that_its_rules_drop(lab, box, avoided):
    passing = [(f"232.1.1.{n}", None) for n in range(1, 5)]
    passing += [(GROUP6, None), ("232.2.2.2", "10.0.9.1"), ("232.2.2.2", "10.0.9.2")]
    dropped = [("232.9.0.1", None), ("ff15:9::1", None)]
    streams = {}
    for group, sender in passing + dropped:
        request = session("a", "c a", "fw", group, source_ip=sender, avoid=Avoid((avoided,)))
        assert lab.client.add(request)["state"] == "active"
    lab.purge_cache()
    with ExitStack() as stack:
        for number, (group, sender) in enumerate(dropped + passing):
            size = 4000 if number % 2 == 0 else 1400  # Half of them are fragmented.
            options = {"size": size, "rate": 100, "count": 20, "instances": {box}}
            patience = 3 if (group, sender) in passing else 0
            probes = lab.probes(group, "a", "c a", source_ip=sender, patience=patience, **options)
            streams[group, sender] = stack.enter_context(probes)
        for probes in streams.values():
            probes.wait_until_sent()
    for channel in passing:
        streams[channel].assert_delivered()
    for channel in dropped:
        assert streams[channel].served[box] >= 20
        assert streams[channel].arrivals == {"a": [], "c": []}


def test_whatever_else_a_box_emits_goes_nowhere(lab):
    """The box gets an address, joins the session's group, pings, and sends to groups of its own."""
    lab.client.add(session("a", "c", "own"))
    lab.client.add(session("a", "c", "", "232.1.1.2"))
    lab.purge_cache()
    box, address = ("b", "own"), "10.7.7.7"
    lab.run("ip", "address", "add", f"{address}/8", "dev", "wire", on=box)
    lab.run("ip", "route", "add", "default", "dev", "wire", on=box)
    with ExitStack() as stack:
        watched = [box, *(host for host in lab.hosts if host != box)]
        captures = [
            stack.enter_context(capture(lab, h, "eth1" if h == box else "eth0")) for h in watched
        ]
        with lab.open_socket(box, socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            join(sock, GROUP)
            for target in ("232.1.1.2", "239.5.5.5", "10.255.255.255", lab.address("c")):
                sock.sendto(b"noise", (target, PORT))
            lab.send(GROUP, "a", "c").assert_delivered()
        heard = [sum(socket.inet_aton(address) in f for f in queued(each)) for each in captures]
    lab.run("ip", "address", "flush", "dev", "wire", on=box)
    assert heard[0] >= 5 and not any(heard[1:])


def queued(sock):
    sock.setblocking(False)
    while True:
        try:
            yield sock.recv(65536)
        except BlockingIOError:
            return


@pytest.mark.parametrize("group", [GROUP, GROUP6])
def test_python_vnfs_work_behind_a_proxy_among_other_boxes(lab, group):
    lab.client.add(session("a", "c e", "ids fw own nat scrub monitor", group))
    for size in (200, 4000):
        lab.send(group, "a", "c e", size=size).assert_delivered("nat scrub monitor")


def test_a_tap_gets_a_plain_copy_and_its_alert_moves_the_session(lab):
    lab.client.add(session("a", "c", "ids", on_alert=OnAlert("ids", ("ids", "scrub"), hold=0.5)))
    lab.purge_cache()
    # An ordinary socket on the tap's host takes only frames that have no tag.
    tap = ("b", "ids")
    lab.run("ip", "address", "add", "10.7.7.8/8", "dev", "eth0", on=tap)
    lab.run("ip", "route", "add", "default", "dev", "eth0", on=tap)
    with lab.open_socket(tap, socket.AF_INET, socket.SOCK_DGRAM) as recorder:
        enlarge_buffers(recorder)
        recorder.bind((GROUP, PORT))
        join(recorder, GROUP)
        with lab.probes(GROUP, "a", "c") as probes:
            probes.wait_for("c")
            send_signature(lab, "a", GROUP)
            wait_for(lambda: ("scrub",) in probes.read().trails("c"), "the other chain")
            wait_for(lambda: not lab.client.session(GROUP)["alerted"], "the hold time to end")
            probes.wait_for("c", 100)
        copies = sorted(probe.read(payload)[0] for payload in queued(recorder))
    lab.run("ip", "address", "flush", "dev", "eth0", on=tap)
    assert copies == probes.sent
    assert_moved_through(probes, "c", "", "scrub", "")


def test_no_packet_is_lost_while_a_session_moves_on_both_sides_of_a_proxy(lab):
    lab.client.add(session("a", "c", "fw nat"))
    lab.purge_cache()
    with lab.probes(GROUP, "a", "c", rate=1000) as probes:
        for change, route in (
            ({"avoid": {"links": [["b", "c"]]}}, "ab be ec"),
            ({"avoid": {"nodes": ["b"]}}, "ad dc"),
            ({"avoid": {}, "chain": ["fw", "nat", "scrub"]}, "ab bc"),
        ):
            probes.wait_for("c", 100)
            lab.client.change(GROUP, **change)
            assert links(lab) == set(route.split())
        probes.wait_for("c", 1200)  # Until the old versions have been removed.
    assert_moved_through(probes, "c", "nat", "nat scrub")


def test_a_repair_through_a_proxy_costs_the_other_receivers_no_packet(lab):
    lab.client.add(session("a", "b c e", "fw"))
    lab.purge_cache()
    assert links(lab) == {"ab", "bc", "be"}
    with lab.probes(GROUP, "a", "b c e", rate=1000) as probes:
        probes.wait_for("c")
        with faults.link_down(lab, "b", "c"):
            wait_for(lambda: links(lab) == {"ab", "be", "ec"}, "the repair")
            probes.wait_for("c", 1200)
        probes.wait_for("c", 100)
    assert instances(lab) == {TWO_PORTS}
    assert not probes.missing("b") and not probes.missing("e") and not probes.strays
    assert not any(probes.duplicates(node) for node in "bce")


def test_a_box_that_stops_forwarding_is_left_but_one_that_drops_on_purpose_is_not(lab):
    blocked = "232.9.0.1"
    lab.client.add(session("a", "c", "fw"))
    lab.client.add(session("a", "c", "fw", blocked, avoid=Avoid(("b",))))
    assert (instances(lab), instances(lab, blocked)) == ({TWO_PORTS}, {ONE_PORT})
    lab.purge_cache()
    first_event = lab.controller.last_event()
    with lab.probes(blocked, "a", "c", rate=100, patience=0) as dropped:
        dropped.wait_until_sent(100)  # So this box is silent for longer than the one that stops.
        with lab.probes(GROUP, "a", "c", rate=100) as probes:
            probes.wait_for("c")
            with bridge_stopped(lab, TWO_PORTS):
                wait_for(lambda: instances(lab) == {ONE_PORT}, "the session to move")
                probes.wait_for("c")
                assert service(lab, TWO_PORTS)["state"] == "down"
    wait_for(lambda: service(lab, TWO_PORTS)["state"] == "up", "the box to be used again")
    failures = [e["message"] for e in lab.client.events(first_event) if e["kind"] == "service_down"]
    [failure] = [message for message in failures if '"fw"' in message]
    assert "on b" in failure and "stopped forwarding" in failure
    assert dropped.arrivals["c"] == [] and instances(lab, blocked) == {ONE_PORT}
