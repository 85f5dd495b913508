"""The VNF processes. A VNF of your own needs only `Vnf` and `Packet`."""

from vnf_stubs.packet import Packet
from vnf_stubs.vnf import Vnf

__all__ = ["Packet", "Vnf"]
