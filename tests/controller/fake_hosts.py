"""Hosts on a rig's fake switches. They write their frames by hand, apart from the product.

h1 = FakeHost(rig, "s1", 1, "10.0.0.1")
h1.report(TO_EXCLUDE, "239.1.1.1")
h2.send_udp("239.1.1.1", b"hello")
h1.datagrams()  # [(b"hello", ())]: each payload with the services that it has passed
"""

import struct
from ipaddress import ip_address
from typing import NamedTuple

from oktopus_ryu.model.network import Link, Network, Node

IS_INCLUDE, IS_EXCLUDE, TO_INCLUDE, TO_EXCLUDE, ALLOW, BLOCK = range(1, 7)
BROADCAST = 2**48 - 1
ARP, IPV4, IPV6 = 0x0806, 0x0800, 0x86DD
IGMP, UDP, ICMPV6 = 2, 17, 58


def switches(cables, **node_fields):
    """switches("s1-s2"): links on ports from 11 up, which leaves the low ones for FakeHosts."""
    pairs = [cable.split("-") for cable in cables.split()]
    links = [Link(a, b, source_port=11 + i, target_port=11 + i) for i, (a, b) in enumerate(pairs)]
    names = sorted({name for pair in pairs for name in pair})
    nodes = [Node(name, **node_fields.get(name, {})) for name in names]
    return Network(nodes, [each for link in links for each in (link, link.reversed())])


def checksum(data):
    return (-int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF).to_bytes(2)


def packed(*addresses):
    return b"".join(ip_address(address).packed for address in addresses)


def ip_packet(source, destination, protocol, payload, seal=True):
    """With its ethertype before it, and the payload's checksum filled in."""
    addresses, at = packed(source, destination), 6 if protocol == UDP else 2
    pseudo = b"" if protocol == IGMP else addresses + struct.pack("!HH", protocol, len(payload))
    if seal:
        payload = payload[:at] + checksum(pseudo + payload) + payload[at + 2 :]
    if ":" in source:
        alert = (
            bytes([protocol, 0, 5, 2, 0, 0, 1, 0]) if payload[0] in (130, 131, 132, 143) else b""
        )
        first = 0 if alert else protocol
        header = struct.pack("!HIHBB", IPV6, 6 << 28, len(alert + payload), first, 1)
        return header + addresses + alert + payload
    header = struct.pack("!BxH4xBB", 0x45, 20 + len(payload), 1, protocol)
    return IPV4.to_bytes(2) + header + checksum(header + addresses) + addresses + payload


class Heard(NamedTuple):
    """An IGMP or MLD message from the controller."""

    type: int
    sender: str
    body: bytes


class FakeHost:
    def __init__(self, rig, node, port, address, vlan=0, answers=True):
        self.rig, self.address, self.vlan, self.answers = rig, address, vlan, answers
        self.mac = 0x020000000000 + int(ip_address(address)) % 2**32
        self.inbox = []
        self.plug(node, port)
        before = rig.net.on_delivery

        def on_delivery(node, port, packet):
            before(node, port, packet)
            if (node, port, packet.vid & 0xFFF) == (self.node, self.port, self.vlan):
                self.inbox.append(packet)
                self._answer(packet)

        rig.net.on_delivery = on_delivery

    def plug(self, node, port):
        self.node, self.port = node, port
        if not self.rig.net.switches[node].ports.get(port):
            self.rig.net.switches[node].set_port(port, True)
        self.rig.settle()

    def unplug(self):
        self.rig.net.switches[self.node].set_port(self.port, False)
        self.rig.settle()

    def send(self, body, to=BROADCAST, tag=None, settle=True):
        """`body` begins with its ethertype. `tag` overrides the host's own VLAN."""
        vid = self.vlan or None if tag is None else tag
        vlan = b"" if vid is None else b"\x81\x00" + vid.to_bytes(2)
        frame = to.to_bytes(6) + self.mac.to_bytes(6) + vlan + body
        self.rig.host_sends(self.node, frame.ljust(60, b"\0"), self.port)
        if settle:
            self.rig.settle()

    def send_udp(self, destination, data=b"data", to=0x01005E000001, source=None, **options):
        datagram = struct.pack("!HHH2x", 5001, 5001, 8 + len(data)) + data
        self.send(ip_packet(source or self.address, destination, UDP, datagram), to, **options)

    def arp(self, target, to=BROADCAST, operation=1, settle=True):
        sender = self.mac.to_bytes(6) + packed(self.address)
        fixed = struct.pack("!HHHBBH", ARP, 1, IPV4, 6, 4, operation)
        self.send(fixed + sender + bytes(6) + packed(target), to, settle=settle)

    def report(self, kind, group, *sources, source=None):
        """Of IGMPv3 or MLDv2."""
        record = struct.pack("!BxH", kind, len(sources)) + packed(group, *sources)
        self._membership(struct.pack("!B5xH", 143 if ":" in group else 0x22, 1) + record, source)

    def older_report(self, kind, group):
        """0x12, 0x16 or 0x17 for IGMP; 131 or 132 for MLD."""
        self._membership(bytes([kind]) + bytes(7 if ":" in group else 3) + packed(group))

    def query(self, group=None, *sources, version=3, interval=125, suppress=False):
        """Play another querier, which gives hosts one second."""
        if ":" in self.address:
            body = struct.pack("!B3xH2x", 130, 1000) + packed(group or "::")
        else:
            body = struct.pack("!BB2x", 0x11, 10 * (version > 1)) + packed(group or "0.0.0.0")
        if version == 3:
            body += struct.pack("!BBH", 2 | suppress << 3, interval, len(sources)) + packed(
                *sources
            )
        self._membership(body)

    def take(self, keep):
        taken = [packet for packet in self.inbox if keep(packet)]
        self.inbox = [packet for packet in self.inbox if not keep(packet)]
        return taken

    def datagrams(self):
        found = self.take(lambda packet: packet.eth_type in (IPV4, IPV6) and packet.proto == UDP)
        start = {IPV4: 30, IPV6: 50}
        return [(p.body[start[p.eth_type] :].rstrip(b"\0"), p.trail) for p in found]

    def heard(self):
        """The IGMP, or for an IPv6 host MLD, messages since the last call."""
        if ":" in self.address:
            found = self.take(lambda packet: packet.icmp_type in (130, 131, 132, 143, 151))
            return [Heard(p.icmp_type, str(ip_address(p.body[10:26])), p.body[50:]) for p in found]
        found = self.take(lambda packet: packet.eth_type == IPV4 and packet.proto == IGMP)
        bodies = [(p, p.body[26 : 2 + int.from_bytes(p.body[4:6])]) for p in found]
        return [Heard(body[0], str(ip_address(p.body[14:18])), body) for p, body in bodies]

    def _membership(self, body, source=None):
        protocol, target = (ICMPV6, "ff02::16") if ":" in self.address else (IGMP, "224.0.0.22")
        self.send(ip_packet(source or self.address, target, protocol, body), 0x01005E000016)

    def _answer(self, packet):
        own = packed(self.address)
        if (
            self.answers
            and packet.eth_type == ARP
            and (packet.body[9], packet.body[26:30]) == (1, own)
        ):
            self.arp("0.0.0.0", packet.eth_src, operation=2, settle=False)
        if self.answers and packet.icmp_type == 135 and packet.body[50:66] == own:
            asker, advertisement = str(ip_address(packet.body[10:26])), b"\x88" + bytes(7) + own
            self.send(
                ip_packet(self.address, asker, ICMPV6, advertisement), packet.eth_src, settle=False
            )
