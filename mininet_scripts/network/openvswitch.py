"""A private Open vSwitch: its own database, sockets and logs, in the sandbox's folder."""

import ctypes
import os
import socket
from contextlib import suppress
from pathlib import Path

from mininet_scripts.sandbox.namespaces import Sandbox, checked
from mininet_scripts.sandbox.sockets import deepen
from mininet_scripts.waiting import wait_for

_SYS_PIDFD_GETFD = 438


class OpenVSwitch:
    def __init__(self, sandbox: Sandbox) -> None:
        database, listener = sandbox.folder / "conf.db", sandbox.folder / "db.sock"
        log = sandbox.folder / "openvswitch.log"
        sandbox.run("ovsdb-tool", "create", database)
        sandbox.spawn(
            "ovsdb-server", database, f"--remote=punix:{listener}", "-vsyslog:off", log=log
        )
        wait_for(listener.exists, "Open vSwitch's database")
        sandbox.run("ovs-vsctl", "--retry", "--timeout=30", "--no-wait", "init")
        self._daemon = sandbox.spawn("ovs-vswitchd", "--pidfile", "-vsyslog:off", log=log)

    def deepen_queues(self) -> None:
        """Let the userspace datapath queue packets while it waits for a core, not drop them.

        Its packet sockets hold about 90 frames, and the only setting for that belongs to the whole
        machine. So we borrow the sockets from the daemon. Where the kernel forbids it, they stay.
        """
        with suppress(OSError):
            process = os.pidfd_open(self._daemon.pid)
            try:
                for entry in Path(f"/proc/{self._daemon.pid}/fd").iterdir():
                    with suppress(OSError):
                        _deepen_if_packet_socket(process, int(entry.name))
            finally:
                os.close(process)


def _deepen_if_packet_socket(process: int, descriptor: int) -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    copy = checked(libc.syscall(_SYS_PIDFD_GETFD, process, descriptor, 0))
    try:
        borrowed = socket.socket(fileno=copy)
        if borrowed.family == socket.AF_PACKET:
            deepen(borrowed)
        borrowed.detach()
    finally:
        os.close(copy)
