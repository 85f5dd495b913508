"""Decides on a multicast packet from a host that no session's entry has taken.

A policy may start a session for it. Otherwise its stream is dropped, under the cause found here.
"""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.hosts import HostTable
from oktopus_ryu.controller.discovery.port_roles import PortRoles
from oktopus_ryu.controller.edge.drop_entries import DropEntries
from oktopus_ryu.controller.edge.policies import Policies
from oktopus_ryu.controller.events import TrafficSeen
from oktopus_ryu.controller.sessions.lifecycle import SessionEvent, SessionRemoved, SessionTable
from oktopus_ryu.model.addresses import Channel, is_group, is_host_address
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.errors import Dropped
from oktopus_ryu.protocols.frames import Frame, IpPacket, read_ip
from oktopus_ryu.rules.entries import channel_match, vlan_match


class NewStreams:
    def __init__(
        self,
        context: Context,
        roles: PortRoles,
        hosts: HostTable,
        table: SessionTable,
        policies: Policies,
        drop_entries: DropEntries,
    ) -> None:
        self._context = context
        self._roles = roles
        self._hosts = hosts
        self._table = table
        self._policies = policies
        self._drop_entries = drop_entries
        self._warned_of_checksums = False
        context.bus.subscribe(SessionRemoved, self._on_session_removed)

    def on_frame(self, endpoint: Endpoint, frame: Frame) -> None:
        node, port, vlan = endpoint
        packet = read_ip(frame)
        if packet is None:  # The classifier hands over nothing else but NSH.
            match = (*vlan_match(vlan), ("eth_type", frame.ethertype))
            self._drop_entries.add(node, port, match, "stacked_tags", None)
            raise Dropped("stacked_tags")
        if not is_group(packet.destination):
            raise Dropped("malformed")
        channel = Channel(packet.source, packet.destination)
        if cause := self._decide(endpoint, channel, frame, packet):
            match = (*vlan_match(vlan), *channel_match(channel))
            self._drop_entries.add(node, port, match, cause, channel)
            self._context.drops.count(cause, f"{packet.source} on {endpoint} to {channel.group}")

    def _decide(
        self, endpoint: Endpoint, channel: Channel, frame: Frame, packet: IpPacket
    ) -> str | None:
        """Returns the cause if the packet is dropped."""
        if not self._roles.is_up(endpoint):
            return "wrong_vlan"
        if self._policies.hold(endpoint, channel, frame.data):
            return None
        if self._drop_entries.is_full(endpoint.node, endpoint.port):
            return "too_many_streams"
        if not is_host_address(packet.source):
            return "bad_address"
        records = [r for key in (str(channel), channel.group) if (r := self._table.get(key))]
        served = (each for r in records if r.source != endpoint for each in r.installed.served)
        if any(each.endpoint == endpoint for each in served):
            return "wrong_source"  # Perhaps our own copy, sent back. It says nothing of the sender.
        try:
            self._hosts.learn(endpoint, frame.source, packet.source)
        except Dropped as cause:
            return str(cause)
        self._check_checksum(endpoint, packet)
        if any(record.source == endpoint for record in records):
            self._context.bus.publish(TrafficSeen(channel))
            return "no_receivers"
        sender = self._hosts.find_address(packet.source)
        if records or sender is None or sender.endpoint != endpoint:
            return "wrong_source"
        return self._policies.start(endpoint, channel, frame.data)

    def _check_checksum(self, endpoint: Endpoint, packet: IpPacket) -> None:
        if not self._warned_of_checksums and packet.has_bad_udp_checksum():
            self._warned_of_checksums = True
            message = (
                f"{packet.source} on {endpoint} sends UDP with wrong checksums, which receivers "
                "will drop. Turn its checksum offload off: ethtool -K INTERFACE tx off"
            )
            self._context.log.record("warning", "bad_checksum", message)

    def _on_session_removed(self, event: SessionEvent) -> None:
        self._drop_entries.remove_group(event.id.rpartition(",")[2])
