"""Fake switches joined by cables, with hosts and VNFs, through which packets can be traced."""

from collections import defaultdict
from dataclasses import replace
from ipaddress import ip_address

from oktopus_ryu.model.wiring import Wiring, reverse
from tests.controller.fake_switch import CONTROLLER, TABLE, FakeSwitch, Packet

BOX_ADDRESS = 0xC0000263


class FakeNetwork:
    def __init__(self, network):
        self.wiring = wiring = Wiring.of(network)
        self.cables = {
            (key[0], port): (key[1], wiring.link_ports[reverse(key)])
            for key, port in wiring.link_ports.items()
        }
        kinds = {each.key: each for each in network.instances}
        self.instances = {(key[0], port): kinds[key] for key, port in wiring.instance_ports.items()}
        self.vnfs = {at: each.service for at, each in self.instances.items() if each.heartbeat}
        """Those that send heartbeats."""
        self.filters = {}
        """For a proxy's service: which packets it passes. By default, all."""
        self.tapped = defaultdict(list)
        """The trail of each copy that has reached a tap, by its node and service."""
        ports = [*wiring.host_ports.items(), *(each[:2] for each in wiring.hosts.values())]
        ports += [*((key[0], port) for key, port in wiring.service_ports()), *self.cables]
        self.switches = {
            node: FakeSwitch([port for n, port in ports if n == node]) for node in network.node_ids
        }
        self.silent = set()
        """The (node, port) pairs that lose whatever is sent out of them."""
        self.mtus = {}
        """Of the ports where it is not 1,600. As on Linux, a VLAN tag does not count."""
        self.bridges = {}
        """For a port that is plugged into an ordinary bridge: all the ports that are."""
        self.carries = lambda node, port, packet: True
        self.at_hosts = defaultdict(list)
        """The real frames that have left by each hosts' port, as Packets, under its `label`."""
        self.at_services = []
        """The frames that have reached a service without a tag."""
        self.on_delivery = lambda node, port, packet: None

    def label(self, node, port, vid=0):
        """ "a" for a node's host_port, "a:2" for another port, and "a:2.10" in VLAN 10."""
        name = node if port == self.wiring.host_ports.get(node) else f"{node}:{port}"
        return f"{name}.{vid & 0xFFF}" if vid else name

    def ends(self, a, b, index=0):
        return [(x, self.wiring.link_ports[x, y, index]) for x, y in ((a, b), (b, a))]

    def set_link(self, a, b, up, index=0):
        for node, port in self.ends(a, b, index):
            self.switches[node].set_port(port, up)

    def set_live(self, a, b, live):
        for node, port in self.ends(a, b):
            self.switches[node].set_live(port, live)

    def silence(self, a, b, silent=True, index=0):
        (self.silent.update if silent else self.silent.difference_update)(self.ends(a, b, index))

    def bridge(self, *ports):
        self.bridges |= dict.fromkeys(ports, frozenset(ports))
        for node, port in ports:
            if port not in self.switches[node].ports:
                self.switches[node].set_port(port, True)

    def set_vnf(self, node, service, alive):
        place = (node, self.wiring.instance_ports[node, service])
        (self.silent.discard if alive else self.silent.add)(place)

    def trace(self, source, address, port=None, sender=0, **fields):
        """Send one packet from a host. Returns the trail of each copy that each host gets."""
        group = ip_address(address)
        eth_type = {4: 0x0800, 6: 0x86DD}[group.version]
        packet = Packet(int(group), eth_type=eth_type, src=int(ip_address(sender)), **fields)
        return self.inject(source, port or self.wiring.host_ports[source], packet)

    def inject(self, node, port, packet):
        leaving = self.switches[node].process(port, packet)
        return self._carry([(node, *out) for out in leaving], port)

    def emit(self, node, in_port, port, frame):
        """Carry out a packet-out."""
        if port == TABLE:
            self.inject(node, in_port, Packet.of(frame))
        else:
            self._carry([(node, port, Packet.of(frame))], None)

    def _carry(self, leaving, first_port):
        delivered, steps = defaultdict(list), 0
        moving = [(node, first_port, port, packet) for node, port, packet in leaving]
        while moving:
            node, in_port, port, packet = moving.pop()
            assert (steps := steps + 1) < 5000, "a packet is in a loop"
            if port == CONTROLLER:
                if packet.body:
                    self.switches[node].packet_in(in_port, packet.frame, *packet.sent_by)
                continue
            self.switches[node].sent[port] += bool(self.switches[node].ports.get(port))
            if (node, port) in self.silent or not self.switches[node].ports.get(port):
                continue
            if len(packet.body) - 2 > self.mtus.get((node, port), 1600):
                continue
            if not self.carries(node, port, packet):
                continue
            if (node, port) in self.bridges:
                filtered = packet.eth_dst >> 4 == 0x0180C200000
                for far, far_port in () if filtered else self.bridges[node, port] - {(node, port)}:
                    arrived = self.switches[far].process(far_port, packet)
                    moving += [(far, far_port, *out) for out in arrived]
                continue
            assert packet.label is None or (node, port) in self.cables, "a label left its tunnel"
            if (node, port) in self.cables:
                node, port = self.cables[node, port]
            elif (box := self.instances.get((node, port))) and box.attach != "tagged":
                assert not packet.vid and not packet.wrapped, "a proxy or a tap got a tag"
                packet = replace(packet, trail=(*packet.trail, box.service))
                if box.attach == "tap":
                    self.tapped[box.key].append(packet.trail)
                    continue
                if not self.filters.get(box.service, bool)(packet):
                    continue
                if box.rewrites_source:
                    packet = replace(packet, src=BOX_ADDRESS)
                port = self.wiring.return_ports[box.key]
            elif (node, port) in self.vnfs and packet.body and not (packet.vid or packet.wrapped):
                self.at_services.append(packet)
                continue
            elif (node, port) in self.vnfs:
                packet = self._serve(self.vnfs[node, port], packet)
            else:
                assert packet.vid & 0xFFF < 256 and not packet.wrapped, "a host got a session's tag"
                if packet.body:
                    self.at_hosts[self.label(node, port, packet.vid)].append(packet)
                    self.on_delivery(node, port, packet)
                else:
                    delivered[self.label(node, port, packet.vid)].append(packet.trail)
                continue
            moving += [(node, port, *out) for out in self.switches[node].process(port, packet)]
        return dict(delivered)

    def _serve(self, service, packet):
        assert packet.vid or packet.wrapped == 2, "a VNF got a packet without a tag"
        tag = {"vid": packet.vid + 1} if packet.vid else {"si": packet.si - 1}
        return replace(packet, trail=(*packet.trail, service), **tag)
