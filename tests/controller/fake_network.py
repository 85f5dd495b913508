"""Fake switches joined by cables, with hosts and VNFs, through which packets can be traced."""

from collections import defaultdict
from dataclasses import replace
from ipaddress import IPv4Address

from oktopus_ryu.model.wiring import Wiring, reverse
from tests.controller.fake_switch import CONTROLLER, FakeSwitch, Packet


class FakeNetwork:
    def __init__(self, network):
        self.wiring = wiring = Wiring.of(network)
        self.cables = {
            (key[0], port): (key[1], wiring.link_ports[reverse(key)])
            for key, port in wiring.link_ports.items()
        }
        self.vnfs = {(key[0], port): key[1] for key, port in wiring.instance_ports.items()}
        self.switches = {
            node: FakeSwitch([port, *(p for n, p in (*self.vnfs, *self.cables) if n == node)])
            for node, port in wiring.host_ports.items()
        }
        self.silent = set()
        """The (node, port) pairs that lose whatever is sent out of them."""
        self.frames_at_hosts = defaultdict(list)

    def ends(self, a, b, index=0):
        return [(x, self.wiring.link_ports[x, y, index]) for x, y in ((a, b), (b, a))]

    def set_link(self, a, b, up, index=0):
        for node, port in self.ends(a, b, index):
            self.switches[node].set_port(port, up)

    def silence(self, a, b, silent=True, index=0):
        (self.silent.update if silent else self.silent.difference_update)(self.ends(a, b, index))

    def set_vnf(self, node, service, alive):
        place = (node, self.wiring.instance_ports[node, service])
        (self.silent.discard if alive else self.silent.add)(place)

    def trace(self, source, address, port=None, **fields):
        """Send one packet from a host. Returns the trail of each copy that each host gets."""
        packet = Packet(dst=int(IPv4Address(address)), **fields)
        return self.inject(source, port or self.wiring.host_ports[source], packet)

    def inject(self, node, port, packet):
        leaving = self.switches[node].process(port, packet)
        return self._carry([(node, *out) for out in leaving], port)

    def emit(self, node, port, frame):
        self._carry([(node, port, Packet.of(frame))], None)

    def _carry(self, leaving, first_port):
        delivered, steps = defaultdict(list), 0
        moving = [(node, first_port, port, packet) for node, port, packet in leaving]
        while moving:
            node, in_port, port, packet = moving.pop()
            assert (steps := steps + 1) < 5000, "a packet is in a loop"
            if port == CONTROLLER:
                frame = packet.eth_dst.to_bytes(6) + packet.frame[6:]
                self.switches[node].packet_in(in_port, frame)
                continue
            if (node, port) in self.silent or not self.switches[node].ports.get(port):
                continue
            if (node, port) in self.cables:
                node, port = self.cables[node, port]
            elif (node, port) in self.vnfs:
                packet = self._serve(self.vnfs[node, port], packet)
            elif packet.frame:
                self.frames_at_hosts[node].append(packet.frame)
                continue
            else:
                assert not packet.vid and not packet.wrapped, "a host got a tagged packet"
                delivered[node].append(packet.trail)
                continue
            moving += [(node, port, *out) for out in self.switches[node].process(port, packet)]
        return dict(delivered)

    def _serve(self, service, packet):
        assert packet.vid or packet.wrapped == 2, "a VNF got a packet without a tag"
        tag = {"vid": packet.vid + 1} if packet.vid else {"si": packet.si - 1}
        return replace(packet, trail=(*packet.trail, service), **tag)
