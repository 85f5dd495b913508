"""The process that holds the Mininet network, inside the sandbox.

It builds the network of a blueprint and answers, on a socket, with the pid of each host. If it is
then sent a terminal, it opens Mininet's prompt there. It never stops the network: closing the
sandbox does that.
"""

import json
import os
import signal
import socket
import sys
from pathlib import Path
from typing import Any

from oktopus_ryu.formats.networks.mininet_import import load_mininet


def build(blueprint: dict[str, Any], openflow_port: int) -> Any:
    from mininet.log import setLogLevel
    from mininet.net import Mininet
    from mininet.node import RemoteController

    from mininet_scripts.network.mininet_classes import OktopusNet, OktopusTopo

    class UncheckedController(RemoteController):
        def checkListening(self) -> None:
            """The testbed connects the switches once the controller listens."""

    setLogLevel("warning")
    Mininet.inited = True  # Or it would change the whole machine's sysctls.
    net = OktopusNet(OktopusTopo(blueprint), controller=None)
    net.start()
    net.addController(UncheckedController("c0", port=openflow_port))  # For `switch NAME start`.
    return net


def prompt(net: Any, terminal: list[int]) -> None:
    for standard, descriptor in enumerate(terminal):
        os.dup2(descriptor, standard)
    signal.signal(signal.SIGINT, signal.default_int_handler)

    from mininet.cli import CLI
    from mininet.log import setLogLevel

    setLogLevel("output")
    CLI(net)


def main(channel_descriptor: str, blueprint_file: str, openflow_port: str) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # SIG_IGN would pass on to the hosts' shells.
    channel = socket.socket(fileno=int(channel_descriptor))
    channel.set_inheritable(False)
    load_mininet()
    net = build(json.loads(Path(blueprint_file).read_text()), int(openflow_port))
    pids = {host.name: host.pid for host in (*net.hosts, *net.vnf_hosts)}
    channel.sendall(json.dumps(pids).encode() + b"\n")
    _, terminal, _, _ = socket.recv_fds(channel, 1, 3)
    if terminal:
        prompt(net, terminal)


if __name__ == "__main__":
    main(*sys.argv[1:])
