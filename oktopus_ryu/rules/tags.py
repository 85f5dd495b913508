"""The two ways to write a packet's session, graph version and class into the packet."""

from functools import cache
from typing import ClassVar, Protocol

from oktopus_ryu.framework import ether_types, ofproto
from oktopus_ryu.model.addresses import Channel, ip_version
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.rules.entries import (
    Action,
    DecrementNshTtl,
    GraphVersion,
    Match,
    Pop,
    Push,
    SetField,
)

_NSH_DESTINATION_MAC = 0x034F4B540002
_NSH_SOURCE_MAC = 0x024F4B540002
_FIRST_SERVICE_INDEX = 255
_FIRST_TTL = 63
_PUSH_VLAN = Push("vlan")


class Tags(Protocol):
    name: ClassVar[str]
    size: ClassVar[int]
    """The bytes that it adds to a frame."""
    has_ttl: ClassVar[bool]
    pop: ClassVar[tuple[Action, ...]]

    def push(self, version: GraphVersion, packet_class: int) -> tuple[Action, ...]:
        """Tag a plain frame."""

    def set_class(self, version: GraphVersion, packet_class: int) -> SetField: ...

    def count_hop(self, hops: int) -> tuple[Action, ...]:
        """For a forwarder that is this many links from the source."""

    def match(self, channel: Match, version: GraphVersion, packet_class: int) -> Match: ...

    def ethertype(self, channel: Channel) -> int:
        """Of a tagged frame, as a switch matches it."""


class VlanTags:
    """The packet's own addresses name the session. The VID is version * 256 + class."""

    name: ClassVar[str] = "vlan"
    size: ClassVar[int] = 4
    has_ttl: ClassVar[bool] = False
    pop: ClassVar[tuple[Action, ...]] = (Pop("vlan"),)

    def push(self, version: GraphVersion, packet_class: int) -> tuple[Action, ...]:
        return (_PUSH_VLAN, self.set_class(version, packet_class))

    def set_class(self, version: GraphVersion, packet_class: int) -> SetField:
        return _set_vid(_vid(version, packet_class))

    def count_hop(self, hops: int) -> tuple[Action, ...]:
        return ()

    def match(self, channel: Match, version: GraphVersion, packet_class: int) -> Match:
        return (("vlan_vid", _vid(version, packet_class)), *channel)

    def ethertype(self, channel: Channel) -> int:
        is_ipv4 = ip_version(channel.group) == 4
        return int(ether_types.ETH_TYPE_IP if is_ipv4 else ether_types.ETH_TYPE_IPV6)


class NshTags:
    """RFC 8300 over Ethernet. The SPI is session number * 16 + version; the SI is 255 - class."""

    name: ClassVar[str] = "nsh"
    size: ClassVar[int] = 38
    has_ttl: ClassVar[bool] = True
    pop: ClassVar[tuple[Action, ...]] = (Pop("ethernet"), Pop("nsh"))

    def push(self, version: GraphVersion, packet_class: int) -> tuple[Action, ...]:
        return (
            Push("nsh"),
            SetField("nsh_spi", _path_id(version)),
            self.set_class(version, packet_class),
            Push("ethernet"),
            SetField("eth_dst", _NSH_DESTINATION_MAC),
            SetField("eth_src", _NSH_SOURCE_MAC),
        )

    def set_class(self, version: GraphVersion, packet_class: int) -> SetField:
        return SetField("nsh_si", _FIRST_SERVICE_INDEX - packet_class)

    def count_hop(self, hops: int) -> tuple[Action, ...]:
        """The TTL has six bits, so on a longer path it starts again where it would run out.

        From there on it is set, not decremented, and so cannot expire while only some of the
        switches have been brought up to date. A proxy's packets get a new header, and a new TTL.
        """
        if hops < _FIRST_TTL:
            return (DecrementNshTtl(),)
        return (SetField("nsh_ttl", _FIRST_TTL - hops % _FIRST_TTL),)

    def match(self, channel: Match, version: GraphVersion, packet_class: int) -> Match:
        return (
            ("eth_type", ether_types.ETH_TYPE_NSH),
            ("nsh_spi", _path_id(version)),
            ("nsh_si", _FIRST_SERVICE_INDEX - packet_class),
        )

    def ethertype(self, channel: Channel) -> int:
        return int(ether_types.ETH_TYPE_NSH)


def _vid(version: GraphVersion, packet_class: int) -> int:
    return int(ofproto.OFPVID_PRESENT) | version.serial << 8 | packet_class


@cache
def _set_vid(vid: int) -> SetField:
    return SetField("vlan_vid", vid)


def _path_id(version: GraphVersion) -> int:
    return version.number << 4 | version.serial


def find_tags(name: str) -> Tags:
    choices: tuple[Tags, ...] = (VlanTags(), NshTags())
    for tags in choices:
        if tags.name == name.lower():
            return tags
    raise InputError(f'tags must be "vlan" or "nsh", not "{name}".')
