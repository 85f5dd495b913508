"""Advances a frame's VLAN or NSH tag to the next class, to record that it has passed a service.

VLAN: the low byte of the VID is the class, so it goes up by one.
NSH (RFC 8300): the service index counts down, so it goes down by one.
"""

_ETHERNET = 14
_VLAN, _NSH, _IPV4 = 0x8100, 0x894F, 0x0800
_NSH_HOLDS_ETHERNET = 3
_NSH_SHORTEST = 8
_LAST_CLASS = 255


class Untagged(Exception):
    """The frame has neither tag, so it belongs to no session. LLDP is an example."""


def advance(frame: memoryview) -> tuple[int, int]:
    """Rewrite the tag in place. Return the class that the frame came in, and where IP starts.

    Raises Untagged, or for a malformed frame ValueError or IndexError.
    """
    ethertype = frame[12] << 8 | frame[13]
    if ethertype == _VLAN:
        packet_class, start = frame[15], _ETHERNET + 4
        _check(frame, packet_class, start)
        frame[15] += 1
    elif ethertype == _NSH:
        length = (frame[_ETHERNET + 1] & 0x3F) * 4
        if length < _NSH_SHORTEST or frame[_ETHERNET + 3] != _NSH_HOLDS_ETHERNET:
            raise ValueError("the NSH header holds no Ethernet frame")
        packet_class, start = _LAST_CLASS - frame[_ETHERNET + 7], 2 * _ETHERNET + length
        _check(frame, packet_class, start)
        frame[_ETHERNET + 7] -= 1
    else:
        raise Untagged
    return packet_class, start


def _check(frame: memoryview, packet_class: int, start: int) -> None:
    if packet_class == _LAST_CLASS:
        raise ValueError("there is no next class")
    if frame[start - 2] << 8 | frame[start - 1] != _IPV4:
        raise ValueError("the frame holds no IPv4 packet")
