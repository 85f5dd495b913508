"""Private network, process and mount namespaces that end with the process that made them.

Their init process (pid 1) reads a pipe that only we can write to. However we stop, the pipe closes,
init exits, and the kernel kills the other processes and frees every interface.
"""

import ctypes
import os
import resource
import shlex
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from oktopus_ryu.model.errors import OktopusError

T = TypeVar("T")
Argument = str | int | Path

_CLONE_FS = 0x200
_MAX_OPEN_FILES = 65536
_LIBC = ctypes.CDLL(None, use_errno=True)

# The launcher stays outside the namespaces, so it can remove the folder even if we are killed.
_LAUNCHER_SCRIPT = 'unshare --net --pid --mount --fork sh -ec "$1"; rm -rf "$2"'
_INIT_SCRIPT = """
read -r outer_pid _ < /proc/self/stat
mount -t proc proc /proc
mount -t sysfs sysfs /sys
ip link set dev lo up
ipv6=/proc/sys/net/ipv6/conf/default/disable_ipv6
[ ! -e $ipv6 ] || echo 1 > $ipv6
echo "$outer_pid"
cat > /dev/null
"""


def search_path() -> str:
    """PATH, with the folders that hold the administrator's tools."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def check_libc(result: int) -> int:
    """Turn the failure of a C library call into OSError."""
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


class HelperProcess(NamedTuple):
    """A module of this package that runs in the sandbox, and a socket to talk to it."""

    process: subprocess.Popen[bytes]
    channel: socket.socket
    log: Path

    def last_log_line(self) -> str:
        return self.log.read_text(errors="replace").strip().rpartition("\n")[2]


class Sandbox:
    """One set of namespaces, and ways to run code in them.

    Where a method takes `host`, it uses that process's network namespace instead of the sandbox's.
    The pid is as seen inside the sandbox.
    """

    def __init__(self) -> None:
        _raise_open_file_limit()
        self.folder = Path(tempfile.mkdtemp(prefix="oktopus-", dir="/run"))
        """Holds sockets and logs, under the same path inside and outside."""
        ovs_folders = ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR")
        self._environment = {"PATH": search_path(), **dict.fromkeys(ovs_folders, str(self.folder))}
        self._children: list[subprocess.Popen[Any]] = []
        self._channels: list[socket.socket] = []
        self._launcher = subprocess.Popen(
            ["sh", "-c", _LAUNCHER_SCRIPT, "oktopus-sandbox", _INIT_SCRIPT, self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | self._environment,
            text=True,
            start_new_session=True,
        )
        assert self._launcher.stdout
        answer = self._launcher.stdout.readline().strip()
        if not answer.isdigit():
            self.close()
            raise OktopusError(
                f"Cannot make a private network namespace ({answer}). "
                "In a container, start it with --privileged."
            )
        self.pid = int(answer)
        """Of the init process, as seen from outside."""

    def call(self, function: Callable[[], T], host: int | None = None) -> T:
        """Call a function inside. The sockets and processes that it makes stay there."""

        def inside() -> T:
            self._enter(host)
            return function()

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()

    def popen(
        self, *command: Argument, host: int | None = None, **options: Any
    ) -> subprocess.Popen[Any]:
        """Start a process inside, out of reach of the terminal's Ctrl-C. Takes Popen's options."""
        options = {"stdin": subprocess.DEVNULL, "start_new_session": True, **options}
        options["env"] = os.environ | self._environment | options.get("env", {})

        def start() -> subprocess.Popen[Any]:
            child = subprocess.Popen([str(word) for word in command], **options)
            self._children.append(child)
            return child

        return self.call(start, host)

    def spawn(self, *command: Argument, log: Path, **options: Any) -> subprocess.Popen[Any]:
        """Start a process that appends its output to a file."""
        with log.open("ab") as output:
            return self.popen(*command, stdout=output, stderr=output, **options)

    def start_helper(self, module: str, *arguments: Argument, **options: Any) -> HelperProcess:
        """Run a module of this package. Its first argument is the descriptor of its socket."""
        log = self.folder / f"{module}.log"
        channel, far_end = socket.socketpair()
        self._channels.append(channel)
        with far_end:
            python = (sys.executable, "-PuWignore", "-m", f"mininet_scripts.{module}")
            descriptor = far_end.fileno()
            process = self.spawn(
                *python, descriptor, *arguments, log=log, pass_fds=[descriptor], **options
            )
        return HelperProcess(process, channel, log)

    def run(self, *command: Argument, host: int | None = None, stdin: str = "") -> str:
        """Run a command to its end and return its output. Raises OktopusError if it fails."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        child = self.popen(*command, host=host, text=True, errors="replace", **pipes)
        output, errors = child.communicate(stdin)
        self._children.remove(child)
        if child.returncode:
            raise OktopusError(f"`{shlex.join(map(str, command))}` failed: {errors or output}")
        return str(output)

    def close(self) -> None:
        """End everything inside, and wait until it is gone."""
        assert self._launcher.stdin and self._launcher.stdout
        self._launcher.stdin.close()
        for child in self._children:
            child.wait()
        self._launcher.wait()
        self._launcher.stdout.close()
        for channel in self._channels:
            channel.close()

    def _enter(self, host: int | None) -> None:
        """Move the calling thread inside for good, keeping its root and working folder."""
        folder = os.getcwd()
        network = f"root/proc/{host}/ns/net" if host else "ns/net"
        handles: list[int] = []
        try:
            for name in ("root", network, "ns/pid", "ns/mnt"):
                handles.append(os.open(f"/proc/{self.pid}/{name}", os.O_RDONLY))
            root, *namespaces = handles
            check_libc(_LIBC.unshare(_CLONE_FS))
            for namespace in namespaces:
                check_libc(_LIBC.setns(namespace, 0))
            os.fchdir(root)
            os.chroot(".")
            os.chdir(folder)
        finally:
            for handle in handles:
                os.close(handle)


def _raise_open_file_limit() -> None:
    """Each port and host takes a few files, and the usual limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MAX_OPEN_FILES)), hard))
