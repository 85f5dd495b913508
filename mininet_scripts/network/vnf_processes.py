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
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.network import Network


def check_settings(network: Network) -> None:
    """Raise InputError for each instance whose VNF would refuse to start."""
    if faults := list(setting_faults(network.instances)):
        raise InputError(*faults)


class VnfProcess:
    def __init__(self, handle: int, log: Path) -> None:
        self.log = log
        self._handle = handle
        self._exit = select.poll()
        self._exit.register(handle, select.POLLIN)

    @property
    def pid(self) -> int:
        facts = Path(f"/proc/self/fdinfo/{self._handle}").read_text()
        return int(re.findall(r"^Pid:\s*(\S+)", facts, re.MULTILINE)[0])

    def listens(self) -> bool:
        """Whether it has begun its work. Raises OktopusError if it has ended."""
        if self._exit.poll(0):
            raise OktopusError(f"A VNF has stopped: {self.log.read_text(errors='replace')}")
        return b"ready" in self.log.read_bytes().splitlines()

    def crash(self) -> str | None:
        """The end of its traceback, if it has died of an exception."""
        _, found, traceback = self.log.read_text(errors="replace").rpartition("Traceback")
        frames = re.findall(r'File ".*?", line \d+', traceback)
        return f"{traceback.splitlines()[-1]} ({frames[-1]})" if found and frames else None

    def send_signal(self, number: signal.Signals) -> None:
        signal.pidfd_send_signal(self._handle, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)
        self._exit.poll()


class ForkServer:
    """Our end of nursery.py."""

    def __init__(self, sandbox: Sandbox) -> None:
        self._folder = sandbox.folder
        self._handles: list[int] = []
        self._helper = sandbox.start_helper("network.forkserver")

    def start(self, name: str, host: int, arguments: list[str]) -> VnfProcess:
        log = self._folder / f"{name}.vnf.log"
        log.write_bytes(b"")
        request = {"name": name, "host": host, "log": str(log), "arguments": arguments}
        try:
            self._helper.channel.sendall(json.dumps(request).encode() + b"\n")
            _, [handle], _, _ = socket.recv_fds(self._helper.channel, 1, 1)
        except (OSError, ValueError):
            raise OktopusError(f"Cannot start the VNFs: {self._helper.last_words()}") from None
        self._handles.append(handle)
        return VnfProcess(handle, log)

    def close(self) -> None:
        for handle in self._handles:
            os.close(handle)
