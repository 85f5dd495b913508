"""The two ways to write a packet's session, graph version and class into the packet."""

from typing import ClassVar, Protocol

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.rules.entries import Action, GraphVersion, Match, Pop, Push, SetField

IPV4 = 0x0800
NSH = 0x894F
VID_PRESENT = 0x1000
UNTAGGED_IPV4: Match = (("vlan_vid", 0), ("eth_type", IPV4))


class Tags(Protocol):
    name: ClassVar[str]
    pop: ClassVar[tuple[Action, ...]]

    def push(self, owner: GraphVersion) -> tuple[Action, ...]:
        """Tag a plain frame as class 0."""

    def match(self, group: int, owner: GraphVersion, packet_class: int) -> Match: ...


class VlanTags:
    """The group address names the session. The VID is version * 256 + class."""

    name: ClassVar[str] = "vlan"
    pop: ClassVar[tuple[Action, ...]] = (Pop("vlan"),)

    def push(self, owner: GraphVersion) -> tuple[Action, ...]:
        return (Push("vlan"), SetField("vlan_vid", VID_PRESENT | owner.version << 8))

    def match(self, group: int, owner: GraphVersion, packet_class: int) -> Match:
        vid = VID_PRESENT | owner.version << 8 | packet_class
        return (("vlan_vid", vid), ("eth_type", IPV4), ("ip_dst", group))


class NshTags:
    """RFC 8300 over Ethernet. The SPI is session number * 16 + version; the SI is 255 - class."""

    name: ClassVar[str] = "nsh"
    pop: ClassVar[tuple[Action, ...]] = (Pop("ethernet"), Pop("nsh"))

    def push(self, owner: GraphVersion) -> tuple[Action, ...]:
        return (
            Push("nsh"),
            SetField("nsh_spi", _path_id(owner)),
            SetField("nsh_si", 255),
            Push("ethernet"),
            SetField("eth_dst", 0x034F4B540002),
            SetField("eth_src", 0x024F4B540002),
        )

    def match(self, group: int, owner: GraphVersion, packet_class: int) -> Match:
        return (("eth_type", NSH), ("nsh_spi", _path_id(owner)), ("nsh_si", 255 - packet_class))


def _path_id(owner: GraphVersion) -> int:
    return owner.number << 4 | owner.version


def find_tags(name: str) -> Tags:
    choices: tuple[Tags, ...] = (VlanTags(), NshTags())
    for tags in choices:
        if tags.name == name.lower():
            return tags
    raise InputError(f'tags must be "vlan" or "nsh", not "{name}".')
