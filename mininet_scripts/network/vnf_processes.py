"""The VNF processes of a testbed, as seen from outside the sandbox."""

import json
import os
import re
import select
import signal
import socket
from pathlib import Path

from mininet_scripts.sandbox.namespaces import Sandbox
from oktopus_ryu.formats.networks.vnf_settings import setting_faults
from oktopus_ryu.formats.route import node_title
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import InstanceKey, Network

_NO_MESSAGE = "it printed no error, and may have been killed"


def check_settings(network: Network) -> None:
    """Raise InputError for each instance whose VNF would refuse to start."""
    if faults := list(setting_faults(network.instances)):
        raise InputError(*faults)


def vnf_title(network: Network, key: InstanceKey) -> str:
    node, service = key
    return f'The VNF "{printable(service)}" on {node_title(network, node)}'


class VnfProcess:
    def __init__(self, pidfd: int, log: Path, title: str) -> None:
        self.log = log
        self._title = title
        self._pidfd = pidfd
        self._exit = select.poll()
        self._exit.register(pidfd, select.POLLIN)

    @property
    def pid(self) -> int:
        fdinfo = Path(f"/proc/self/fdinfo/{self._pidfd}").read_text()
        return int(re.findall(r"^Pid:\s*(\S+)", fdinfo, re.MULTILINE)[0])

    def listens(self) -> bool:
        """Whether it has printed "ready". Raises OktopusError if it has ended."""
        if self._exit.poll(0):
            output = self.log.read_text(errors="replace").strip() or _NO_MESSAGE
            raise OktopusError(f"{self._title} has stopped: {output}")
        return b"ready" in self.log.read_bytes().splitlines()

    def crash(self) -> str | None:
        """If it has ended: the end of its traceback, or else the last line that it printed."""
        if not self._exit.poll(0):
            return None
        output = self.log.read_text(errors="replace")
        _, found, traceback = output.rpartition("Traceback")
        frames = re.findall(r'File ".*?", line \d+', traceback)
        last_line = output.strip().rpartition("\n")[2]
        if found and frames:
            return f"{last_line} ({frames[-1]})"
        return _NO_MESSAGE if last_line in ("", "ready") else last_line

    def send_signal(self, number: signal.Signals) -> None:
        signal.pidfd_send_signal(self._pidfd, number)

    def kill(self) -> None:
        """With the programs that it has started, which are in its process group."""
        if not self._exit.poll(0):
            os.killpg(self.pid, signal.SIGKILL)
        self._exit.poll()


class ForkServer:
    """Runs forkserver.py in the sandbox, and asks it for VNF processes."""

    def __init__(self, sandbox: Sandbox) -> None:
        self._folder = sandbox.folder
        self._pidfds: list[int] = []
        self._helper = sandbox.start_helper("network.forkserver")

    def start(self, name: str, host: int, arguments: list[str], title: str) -> VnfProcess:
        """`name` is its host's in Mininet, and `title` is what an error calls it."""
        log = self._folder / f"{name}.vnf.log"
        log.write_bytes(b"")
        request = {"name": name, "host": host, "log": str(log), "arguments": arguments}
        try:
            self._helper.channel.sendall(json.dumps(request).encode() + b"\n")
            _, [pidfd], _, _ = socket.recv_fds(self._helper.channel, 1, 1)
        except (OSError, ValueError):
            raise OktopusError(f"Cannot start the VNFs: {self._helper.last_log_line()}") from None
        self._pidfds.append(pidfd)
        return VnfProcess(pidfd, log, title)

    def close(self) -> None:
        for pidfd in self._pidfds:
            os.close(pidfd)
