"""What the frames that the controller sends have in common."""

from typing import Any

from oktopus_ryu.framework import load

ethernet = load("lib.packet.ethernet")
_packet = load("lib.packet.packet")

CONTROLLER_MAC = "02:4f:4b:54:00:03"
"""A locally administered address."""
ETHERNET_HEADER_SIZE = 14


def read_ethertype(frame: bytes) -> int:
    return int.from_bytes(frame[ETHERNET_HEADER_SIZE - 2 : ETHERNET_HEADER_SIZE])


def build_frame(destination: str, ethertype: int, *layers: Any) -> bytes:
    """An Ethernet frame from the controller, around protocols of the framework's packet library."""
    header = ethernet.ethernet(destination, CONTROLLER_MAC, ethertype)
    frame = _packet.Packet(protocols=[header, *layers])
    frame.serialize()
    return bytes(frame.data)
