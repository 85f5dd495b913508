"""A stand-in for a transcoder: reads the payload as 8-bit samples and lowers their precision.

That would destroy a real stream, so it does so only when it is given a setting.
"""

from socket import IPPROTO_UDP

from vnf_stubs.packet import Packet
from vnf_stubs.settings import whole_number
from vnf_stubs.vnf import Vnf

_DEFAULT_BITS = 4
_DEFAULT_KEEP = 256
"""Covers iperf's longest header."""


class Transcoder(Vnf):
    def __init__(self, bits: object = None, keep: object = None) -> None:
        """The first `keep` bytes are left alone."""
        self._rewrites = bits is not None or keep is not None
        lost = 8 - whole_number("bits", _DEFAULT_BITS if bits is None else bits, 1, 7)
        self._table = bytes(sample >> lost << lost for sample in range(256))
        self._keep = whole_number("keep", _DEFAULT_KEEP if keep is None else keep, 0, 65535)

    def process(self, packet: Packet) -> bool:
        rewrites = self._rewrites and packet.protocol == IPPROTO_UDP
        if rewrites and (samples := packet.payload[self._keep :]):
            packet.write(self._keep, samples.translate(self._table))
            self.counters["transcoded_bytes"] += len(samples)
        return True
