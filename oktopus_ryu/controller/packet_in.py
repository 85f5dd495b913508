"""Hands each frame that a switch sends up to the part that reads it, at a limited rate."""

from contextlib import suppress

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.instances import InstanceMonitor
from oktopus_ryu.controller.discovery.links import LinkDiscovery
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.edge.new_streams import NewStreams
from oktopus_ryu.controller.edge.unicast import Flooder
from oktopus_ryu.controller.events import NetworkShrank, QueryHeard, ReportHeard
from oktopus_ryu.controller.southbound.switches import Switch
from oktopus_ryu.framework import ether_types
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols import igmp, mld, neighbours
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import (
    Frame,
    IpPacket,
    is_group_mac,
    read_ethertype,
    read_frame,
    read_ip,
)
from oktopus_ryu.protocols.membership import Query, Report
from oktopus_ryu.protocols.openflow.messages import PacketIn, read_packet_in
from oktopus_ryu.rules.classifier import (
    BRIDGED_PROBE_ADDRESS,
    CONTROLLER_MAC,
    PACKET_IN_BURST,
    PACKET_IN_RATE,
)
from oktopus_ryu.rules.entries import CLASSIFIER_TABLE, SESSION_TABLE
from oktopus_ryu.rules.unicast import DESTINATION_TABLE
from vnf_stubs import heartbeat

_BRIDGED_PROBE = BRIDGED_PROBE_ADDRESS.to_bytes(6)
_BFD_ADDRESS = bytes.fromhex("002320000001")
"""Open vSwitch sends BFD to this. It reaches the tables on a port that does not run BFD yet."""


class PacketInDispatcher:
    def __init__(
        self,
        context: Context,
        roles: PortRoles,
        links: LinkDiscovery,
        instances: InstanceMonitor,
        hosts: HostTable,
        new_streams: NewStreams,
        flooder: Flooder | None,
    ) -> None:
        self._context = context
        self._roles = roles
        self._by_ethertype = {
            ether_types.ETH_TYPE_LLDP: links.on_lldp,
            heartbeat.ETHERTYPE: instances.on_heartbeat,
        }
        self._instances = instances
        self._hosts = hosts
        self._new_streams = new_streams
        self._flooder = flooder
        self._bucket_full_at: dict[tuple[str, int, str], float] = {}
        context.bus.subscribe(NetworkShrank, lambda event: event.purge(self._bucket_full_at))

    def dispatch(self, switch: Switch, message: bytes) -> None:
        packet_in = read_packet_in(message)
        node, port = switch.node, packet_in.port
        if not switch.in_service or port not in switch.ports:
            return
        if packet_in.frame.startswith(_BFD_ADDRESS):
            return
        try:
            ethertype = read_ethertype(packet_in.frame)
            if packet_in.frame.startswith(_BRIDGED_PROBE):  # It may have a VLAN tag.
                ethertype = ether_types.ETH_TYPE_LLDP
            if handler := self._by_ethertype.get(ethertype):
                self._take_token(node, port, "control")
                handler(switch, port, packet_in.frame)
            elif packet_in.table is None:
                self._overhear(node, packet_in)
            else:
                self._from_own_entry(node, packet_in)
        except Dropped as cause:
            self._context.drops.count(str(cause), f"port {port} of {node}")

    def _from_own_entry(self, node: str, packet_in: PacketIn) -> None:
        port, table, frame = packet_in.port, packet_in.table, read_frame(packet_in.frame)
        if frame.source == CONTROLLER_MAC:
            self._instances.on_own_frame(node, port)  # Or it has crossed a link not yet found.
            return
        packet = read_ip(frame) if table == CLASSIFIER_TABLE else None
        protocol = next((each for each in (igmp, mld) if packet and each.carries(packet)), None)
        self._take_token(node, port, "control" if protocol else "data")
        endpoint = Endpoint(node, port, frame.vlan)
        if port not in self._roles.ports(node).hosts:
            if self._flooder and table == DESTINATION_TABLE:
                self._flooder.forward(None, frame)
        elif table == SESSION_TABLE:
            self._new_streams.on_frame(endpoint, frame)
        elif not self._roles.is_up(endpoint):
            raise Dropped("wrong_vlan")
        elif protocol and packet:
            self._on_membership(endpoint, frame, packet, protocol.read(packet))
        elif frame.destination == CONTROLLER_MAC:
            self._hosts.learn(endpoint, frame.source, neighbours.announced_address(frame, packet))
        elif self._flooder:
            self._flooder.check_for_loop(endpoint, frame)
            self._hosts.learn(endpoint, frame.source, neighbours.announced_address(frame, packet))
            if table != CLASSIFIER_TABLE or is_group_mac(frame.destination):  # Or it is a copy.
                self._flooder.forward(endpoint, frame)
        else:
            raise Dropped("malformed")

    def _on_membership(
        self, endpoint: Endpoint, frame: Frame, packet: IpPacket, message: Report | Query | None
    ) -> None:
        with suppress(Dropped):  # A port with too many hosts to learn still gets its streams.
            self._hosts.learn(endpoint, frame.source, packet.source)
        if isinstance(message, Report):
            self._context.bus.publish(ReportHeard(endpoint, message))
        elif message:
            self._context.bus.publish(QueryHeard(endpoint, message))

    def _overhear(self, node: str, packet_in: PacketIn) -> None:
        """Learn from a frame that another app's entry sent up. Its fate is that app's business."""
        with suppress(Dropped):
            self._take_token(node, packet_in.port, "foreign")
            frame = read_frame(packet_in.frame)
            endpoint, packet = Endpoint(node, packet_in.port, frame.vlan), read_ip(frame)
            if not self._roles.is_up(endpoint) or frame.source == CONTROLLER_MAC:
                return
            if packet and igmp.carries(packet):
                self._on_membership(endpoint, frame, packet, igmp.read(packet))
            else:
                self._hosts.learn(
                    endpoint, frame.source, neighbours.announced_address(frame, packet)
                )

    def _take_token(self, node: str, port: int, bucket: str) -> None:
        """Token buckets for each port, like the meters that not every switch has."""
        now, key = self._context.now, (node, port, bucket)
        full_at = max(now, self._bucket_full_at.get(key, now)) + 1 / PACKET_IN_RATE
        if full_at > now + PACKET_IN_BURST / PACKET_IN_RATE:
            raise Dropped("rate_limit")
        self._bucket_full_at[key] = full_at
