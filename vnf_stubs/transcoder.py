"""A stand-in for a transcoder: reads the payload as 8-bit samples and lowers their precision."""

from socket import IPPROTO_UDP

from vnf_stubs.packet import Packet
from vnf_stubs.settings import whole_number
from vnf_stubs.vnf import Vnf


class Transcoder(Vnf):
    def __init__(self, bits: object = 4, keep: object = 256) -> None:
        """The first `keep` bytes are left alone; the default covers iperf's longest header."""
        lost = 8 - whole_number("bits", bits, 1, 7)
        self._table = bytes(sample >> lost << lost for sample in range(256))
        self._keep = whole_number("keep", keep, 0, 65535)

    def process(self, packet: Packet) -> bool:
        if packet.protocol == IPPROTO_UDP and (samples := packet.payload[self._keep :]):
            packet.write(self._keep, samples.translate(self._table))
            self.counters["transcoded_bytes"] += len(samples)
        return True
