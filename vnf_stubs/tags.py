"""Advances a frame's VLAN or NSH tag to the next class, to record that it has passed a service.

VLAN: the low byte of the VID is the class, so it goes up by one.
NSH (RFC 8300): the service index counts down, so it goes down by one.
"""

IPV4, IPV6 = 0x0800, 0x86DD

_ETHERNET = 14
_VLAN, _NSH = 0x8100, 0x894F
_NSH_HOLDS_ETHERNET = 3
_NSH_SHORTEST = 8
_LAST_CLASS = 255
_CONTROLLER_MAC = bytes.fromhex("024f4b540003")


class Untagged(Exception):
    """The frame belongs to no session: it lacks a tag, or behind a proxy it is not IP."""


class LivenessProbe(Exception):
    """The controller has sent the frame to see whether a proxy still forwards."""


def read_plain(frame: memoryview) -> tuple[int, int, int]:
    """As `advance`, for a frame from which the switch has taken the tag."""
    ethertype = frame[12] << 8 | frame[13]
    if ethertype not in (IPV4, IPV6):
        raise Untagged
    return 0, ethertype, _ETHERNET


def read_proxied(frame: memoryview) -> tuple[int, int, int]:
    """As `read_plain`, but raises LivenessProbe for a frame from the controller's MAC address.

    A host cannot bypass the VNF by forging that address: when such a frame comes back from a
    proxy, the switch sends it only to the controller.
    """
    if frame[6:12] == _CONTROLLER_MAC:
        raise LivenessProbe
    return read_plain(frame)


def advance(frame: memoryview) -> tuple[int, int, int]:
    """Rewrite the tag in place. Return the frame's old class, the inner EtherType and its start.

    Raises Untagged, or for a malformed frame ValueError or IndexError.
    """
    ethertype = frame[12] << 8 | frame[13]
    if ethertype == _VLAN:
        packet_class, start = frame[15], _ETHERNET + 4
        position, advanced = 15, packet_class + 1
    elif ethertype == _NSH:
        length = (frame[_ETHERNET + 1] & 0x3F) * 4
        if length < _NSH_SHORTEST or frame[_ETHERNET + 3] != _NSH_HOLDS_ETHERNET:
            raise ValueError("the NSH header holds no Ethernet frame")
        packet_class, start = _LAST_CLASS - frame[_ETHERNET + 7], 2 * _ETHERNET + length
        position, advanced = _ETHERNET + 7, _LAST_CLASS - packet_class - 1
    else:
        raise Untagged
    if packet_class == _LAST_CLASS:
        raise ValueError("there is no next class")
    frame[position] = advanced
    return packet_class, frame[start - 2] << 8 | frame[start - 1], start
