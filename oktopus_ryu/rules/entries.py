"""Flow entries as plain data, and the layout of the pipeline that they form.

Table 0 is the classifier, which passes control frames to the controller and multicast on. Table 1
holds the sessions, one entry per vertex. unicast.py adds two more tables.
"""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple

from oktopus_ryu.framework import ether_types, ofproto
from oktopus_ryu.model.addresses import Channel, ip_version, parse_ip

CLASSIFIER_TABLE = 0
SESSION_TABLE = 1

TUNNEL_ETHERTYPE = 0x8848
"""MPLS's second ethertype (RFC 5332). Oktopus claims it, and leaves the usual one to other apps."""

VERSIONS = range(1, 16)
_ANY_SOURCE_VERSIONS, _SOURCE_SPECIFIC_VERSIONS = VERSIONS[:8], VERSIONS[8:]
SESSION_NUMBERS = range(1, 1 << 20)

_COOKIE_MARK = 0x4F4B << 48


class Masked(NamedTuple):
    """Matches a field in the bits of the mask only."""

    value: int
    mask: int


Match = tuple[tuple[str, int | Masked], ...]
"""Values of OpenFlow fields, each after the fields that it depends on."""


def vlan_match(vlan: int) -> Match:
    """Frames in this VLAN, or for 0 those without a tag."""
    return (("vlan_vid", ofproto.OFPVID_PRESENT | vlan if vlan else ofproto.OFPVID_NONE),)


def channel_match(channel: Channel) -> Match:
    if ip_version(channel.group) == 4:
        ethertype, source, destination = ether_types.ETH_TYPE_IP, "ip_src", "ip_dst"
    else:
        ethertype, source, destination = ether_types.ETH_TYPE_IPV6, "ipv6_src", "ipv6_dst"
    sender = [(source, _as_number(channel.source_ip))] if channel.source_ip else []
    return (("eth_type", ethertype), *sender, (destination, _as_number(channel.group)))


def _as_number(address: str) -> int:
    return int(parse_ip(address) or ip_address(address))  # The first is cached; the second raises.


@dataclass(frozen=True, slots=True)
class Output:
    port: int


@dataclass(frozen=True, slots=True)
class Replicate:
    """An ALL group with one bucket per port. The switch's DesiredState gives it its id."""

    ports: tuple[int, ...]
    vlan: int = 0
    """If not 0, each bucket first tags the frame with this VLAN."""

    @property
    def buckets(self) -> list[tuple["Action", ...]]:
        tag = (Push("vlan"), SetField("vlan_vid", ofproto.OFPVID_PRESENT | self.vlan))
        return [(*(tag if self.vlan else ()), Output(port)) for port in self.ports]


@dataclass(frozen=True, slots=True)
class Failover:
    """A fast-failover group: out of one port while that is live, and else out of another."""

    port: int
    backup: int
    label: int = 0
    """If not 0, the MPLS label that is pushed for the backup port."""
    in_port: int = 0
    """The one of the two ports by which the packet came in, if either is."""

    @property
    def buckets(self) -> list[tuple["Action", ...]]:
        ports = (self.port, self.backup)
        first, second = (Output(out_port(port, self.in_port)) for port in ports)
        label = (Push("mpls"), SetField("mpls_label", self.label)) if self.label else ()
        return [(first,), (*label, second)]


Group = Replicate | Failover
_GROUP_TYPES = (Replicate, Failover)


def out_port(port: int, in_port: int) -> int:
    """OpenFlow drops output to the port of arrival unless it is named as IN_PORT."""
    return int(ofproto.OFPP_IN_PORT) if port == in_port else port


@dataclass(frozen=True, slots=True)
class SetField:
    field: str
    value: int


@dataclass(frozen=True, slots=True)
class Push:
    header: str
    """vlan, mpls, nsh or ethernet."""


@dataclass(frozen=True, slots=True)
class Pop:
    header: str


@dataclass(frozen=True, slots=True)
class PopLabel:
    ethertype: int
    """Of what the MPLS label was put on."""


@dataclass(frozen=True, slots=True)
class DecrementNshTtl:
    """Drops the packet if that leaves 0."""


Action = Output | Group | SetField | Push | Pop | PopLabel | DecrementNshTtl


class Band(NamedTuple):
    """A token bucket that drops what exceeds it."""

    unit: str
    """kbps or pktps. The burst is in kilobits or packets."""
    rate: int
    burst: int


class Meter(NamedTuple):
    """The switch's DesiredState gives each name an id, which a change of the band keeps."""

    name: str
    band: Band


class FlowKey(NamedTuple):
    """What makes two entries the same one to a switch."""

    table: int
    priority: int
    match: Match


class Flow(NamedTuple):
    key: FlowKey
    cookie: int
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    meter: Meter | None = None

    @property
    def groups(self) -> list[Group]:
        return [action for action in self.actions if isinstance(action, _GROUP_TYPES)]


class GraphVersion(NamedTuple):
    """One version of one session's graph, as cookies and tags name it."""

    number: int
    """The session's, from SESSION_NUMBERS."""
    serial: int
    """From VERSIONS. It starts again after the last one."""

    @property
    def cookie(self) -> int:
        return _COOKIE_MARK | self.number << 8 | self.serial

    def cookie_filter(self, shards: int | None = None) -> tuple[int, int]:
        """A cookie and mask for this version, or for all whose number is equal modulo `shards`.

        `shards` is a power of two.
        """
        mask = 2**64 - 1 if shards is None else 0xFFFF << 48 | shards - 1 << 8
        return self.cookie & mask, mask

    @classmethod
    def of(cls, cookie: int) -> "GraphVersion | None":
        """None for an entry that Oktopus did not make."""
        if cookie >> 48 << 48 != _COOKIE_MARK:
            return None
        return cls((cookie ^ _COOKIE_MARK) >> 8, cookie & 0xFF)


FIXED = GraphVersion(0, 0)
"""The version in the cookies of entries that belong to no session."""
DROPPING = GraphVersion(0, 1)
"""The version in the cookies of entries that drop and count a stream without a session."""


def versions_for(channel: Channel) -> range:
    """Under VLAN tags, the entries of an any-source session match every sender's packets. Versions
    of their own keep those of a source-specific session of the same group out of its graph."""
    return _SOURCE_SPECIFIC_VERSIONS if channel.source_ip else _ANY_SOURCE_VERSIONS
