"""`--unicast` on a torus, which has loops everywhere."""

import re

import pytest

from mininet_scripts.waiting import wait_for
from tests.builders import session
from tests.emulation.faults import link_down
from tests.emulation.harness import running
from tests.emulation.hosts import BROADCAST, Wire, forged_frames, ping, stock, udp_frame
from vnf_stubs import probe

HOSTS = [f"h{row}x{column}" for row in "123" for column in "123"]
FIREWALL = ("s1x1", "fw")
EXPERIMENTAL = b"\x88\xb6"


@pytest.fixture(scope="module")
def shared_lab():
    with running(stock("torus,3,3"), "vlan", "--unicast") as lab:
        yield lab


def bytes_on_links(lab):
    links = {lab.blueprint.link_interface(link.key) for link in lab.network.links}
    rows = (line.replace(":", " ").split() for line in lab.run("cat", "/proc/net/dev").splitlines())
    return sum(int(row[1]) for row in rows if row[0] in links)


def test_a_flooded_frame_reaches_each_host_once_and_no_service(lab):
    before, count = bytes_on_links(lab), 50
    unknown, link_local = bytes.fromhex("02000000dead"), bytes.fromhex("01005e0000fb")
    with Wire(lab) as wire:
        for to in (BROADCAST, unknown, link_local):
            frame = to + wire.mac("h1x1") + EXPERIMENTAL + b"flooded".ljust(1400)
            wire.send("h1x1", *[frame] * count)
        everywhere = dict.fromkeys(HOSTS[1:], 3 * count)
        wait_for(lambda: wire.seen(b"flooded") == everywhere, "each host to get each frame")
        for host in HOSTS[1:]:
            ping(lab, "h1x1", host)
        assert wire.seen(b"flooded") == everywhere
    assert bytes_on_links(lab) - before < 3 * count * 1400, "the frames have crossed links"


def test_a_service_neither_hears_nor_reaches_hosts(lab):
    with Wire(lab) as wire:
        for sender, to in ((FIREWALL, BROADCAST), (FIREWALL, wire.mac("h1x1"))):
            wire.send(sender, to + wire.mac(sender) + EXPERIMENTAL + b"from the service")
        wire.send("h1x1", wire.mac(FIREWALL) + wire.mac("h1x1") + EXPERIMENTAL + b"to its address")
        for version in (4, 6):
            ping(lab, "h1x1", "h3x3", version)
        assert wire.seen(b"to its address") and not wire.seen(b"from the service")
        assert wire.received(FIREWALL) == []


def test_a_host_gets_a_lease_by_dhcp(lab):
    folder = lab.sandbox.folder
    (folder / "udhcpd.conf").write_text(
        f"interface h3x3-eth0\nstart 10.0.0.100\nend 10.0.0.100\nlease_file {folder}/leases\n"
        f"pidfile {folder}/udhcpd.pid\n"
    )
    command = ("busybox", "udhcpd", "-f", "-a", 10, folder / "udhcpd.conf")
    server = lab.sandbox.spawn(*command, host=lab.pid("h3x3"), log=folder / "udhcpd.log")
    try:
        wait_for(lambda: ":67 " in lab.run("ss", "-uln", on="h3x3"), "the server")
        client = "busybox udhcpc -f -n -q -t 10 -T 1 -s /bin/true -i h1x1-eth0 2>&1"
        assert "lease of 10.0.0.100 obtained" in lab.run("sh", "-c", client, on="h1x1")
    finally:
        server.kill()


def test_entries_grow_as_hosts_times_switches(lab):
    for one, other in zip(HOSTS, HOSTS[1:] + HOSTS[:1], strict=True):
        ping(lab, one, other)
        ping(lab, one, HOSTS[4], 6)
    assert len(lab.client.hosts()) == len(HOSTS)
    for node in lab.blueprint.switches:
        flows = lab.ofctl("dump-flows", node, "--no-stats").splitlines()
        for_hosts = [flow for flow in flows if re.search(r"table=[23].*dl_(src|dst)", flow)]
        assert len(for_hosts) == len(HOSTS) + 1  # One more checks the switch's own host.
        assert len(flows) - len(for_hosts) <= 50 + 20 * len(lab.vsctl("list-ports", node).split())


def test_hosts_are_reached_again_after_their_link_is_cut(lab):
    ping(lab, "h2x1", "h2x2")
    with link_down(lab, "s2x1", "s2x2"):
        for version in (4, 6):
            ping(lab, "h2x1", "h2x2", version)
    lab.controller.wait_until_complete()


def test_no_tag_and_no_mac_address_takes_a_sessions_packet_round_its_chain(lab):
    ping(lab, "h2x2", "h2x3")
    lab.client.add(session("h2x2", "h2x3", "fw"))
    with Wire(lab) as wire:
        wire.send("h2x2", *forged_frames(lab, wire, "h2x2", "h2x3", "232.1.1.1", b"forged"))
        for to in (wire.mac("h2x3"), wire.mac("h3x3"), BROADCAST):
            payload = probe.build(77, 100) + b"readdressed"
            frame = udp_frame(
                lab.address("h2x2"), "232.1.1.1", payload, to=to, mac=wire.mac("h2x2")
            )
            wire.send("h2x2", frame)
        wait_for(lambda: wire.seen(b"readdressed").get("h2x3") == 3, "the last frames")
        lab.send("232.1.1.1", "h2x2", "h2x3").assert_delivered("fw")
        assert wire.seen(b"readdressed") == {FIREWALL: 3, "h2x3": 3}
        assert wire.seen(b"forged") == {}
