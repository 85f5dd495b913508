"""Starts VNFs as forks of one process that has already imported their code.

A large network has hundreds of VNFs. A fresh interpreter for each would take longer than building
the network, and several times the memory.
"""

import ctypes
import gc
import json
import os
import socket
import sys
from contextlib import suppress
from typing import Any

from vnf_stubs.__main__ import main as run_vnf


def fork_on_request(channel: socket.socket) -> Any:
    """Answer each line with the pidfd of a new child. Returns the request in the child."""
    with channel, channel.makefile() as requests:
        for line in requests:
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
            if not (child := os.fork()):
                return json.loads(line)
            pidfd = os.pidfd_open(child)
            socket.send_fds(channel, [b"\n"], [pidfd])
            os.close(pidfd)
    sys.exit()


def become_vnf(name: str, host: int, log: str, arguments: list[str]) -> None:
    """In the child: enter the network namespace of the process `host`, and run the VNF."""
    os.setsid()
    with open(log, "ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    with open(f"/proc/{host}/ns/net") as network:
        if ctypes.CDLL(None).setns(network.fileno(), 0):
            sys.exit("cannot enter its host's network")
    with open("/proc/self/comm", "w") as title:
        title.write(name)
    sys.argv[1:] = arguments
    run_vnf()


if __name__ == "__main__":
    gc.freeze()  # Or each child's garbage collector would write to shared pages, and copy them.
    become_vnf(**fork_on_request(socket.socket(fileno=int(sys.argv[1]))))
