"""The VNF processes. A VNF of your own needs only `Vnf` and `Packet`.

`__main__` reads frames from a `packet_socket` and gives each to the `frame_processor`, which calls
the VNF. `catalog` finds a service's VNF: `firewall`, `ids`, `monitor`, `transcoder` or a plugin.
That is the `python` one of the `engines`; the others run real programs.
"""

from vnf_stubs.packet import Packet
from vnf_stubs.vnf import Vnf

__all__ = ["Packet", "Vnf"]
