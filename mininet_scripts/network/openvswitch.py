"""A private Open vSwitch: its own database, sockets and logs, in the sandbox's folder."""

import ctypes
import os
import re
import socket
from contextlib import suppress
from pathlib import Path

from mininet_scripts.sandbox.namespaces import Sandbox, check_libc
from mininet_scripts.sandbox.sockets import enlarge_buffers
from mininet_scripts.waiting import wait_for

_SYS_PIDFD_GETFD = 438


class OpenVSwitch:
    def __init__(self, sandbox: Sandbox) -> None:
        self._sandbox = sandbox
        database, listener = sandbox.folder / "conf.db", sandbox.folder / "db.sock"
        log = sandbox.folder / "openvswitch.log"
        sandbox.run("ovsdb-tool", "create", database)
        sandbox.spawn(
            "ovsdb-server", database, f"--remote=punix:{listener}", "-vsyslog:off", log=log
        )
        wait_for(listener.exists, "Open vSwitch's database")
        sandbox.run("ovs-vsctl", "--retry", "--timeout=30", "--no-wait", "init")
        self._daemon = sandbox.spawn("ovs-vswitchd", "--pidfile", "-vsyslog:off", log=log)

    def wait_for_bfd(self, interval_ms: int) -> None:
        """Until every BFD session is up and has left the slow interval with which it starts."""
        ready = {"Forwarding": "true", "TX Interval": f"Approx {interval_ms}ms"}
        ready["RX Interval"] = ready["TX Interval"]

        def all_ready() -> bool:
            shown = self._sandbox.run("ovs-appctl", "bfd/show")
            fields = re.findall(r"^\s*(.+?): (.+)$", shown, re.MULTILINE)
            return all(value == ready.get(name, value) for name, value in fields)

        wait_for(all_ready, f"BFD at {interval_ms} ms, which may be too fast for this machine")

    def enlarge_socket_buffers(self) -> None:
        """Let the userspace datapath queue packets while it waits for a CPU, not drop them.

        Its packet sockets hold about 90 frames, and the only sysctl for that applies to the whole
        machine. So we copy the daemon's descriptors with pidfd_getfd and resize each socket. If the
        kernel forbids that, the buffers stay as they are.
        """
        with suppress(OSError):
            pidfd = os.pidfd_open(self._daemon.pid)
            try:
                for entry in Path(f"/proc/{self._daemon.pid}/fd").iterdir():
                    with suppress(OSError):
                        _enlarge_if_packet_socket(pidfd, int(entry.name))
            finally:
                os.close(pidfd)


def _enlarge_if_packet_socket(pidfd: int, descriptor: int) -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    copy = check_libc(libc.syscall(_SYS_PIDFD_GETFD, pidfd, descriptor, 0))
    try:
        sock = socket.socket(fileno=copy)
        if sock.family == socket.AF_PACKET:
            enlarge_buffers(sock)
        sock.detach()
    finally:
        os.close(copy)
