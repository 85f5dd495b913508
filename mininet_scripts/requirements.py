"""What an emulation needs of the machine, and how to get what is missing."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from mininet_scripts.sandbox.namespaces import search_path
from oktopus_ryu.formats.networks.mininet_import import find_mininet
from oktopus_ryu.model.errors import OktopusError

CheckState = Literal["ok", "note", "fault"]
"""A fault prevents an emulation. A note is about something that it can do without."""


class CheckResult(NamedTuple):
    """One line of `oktopus doctor`. The field names are the keys of its JSON."""

    subject: str
    state: CheckState
    found: str
    remedy: str | None = None


class _Package(NamedTuple):
    subject: str
    debian_name: str
    tools: tuple[str, ...]
    version_option: str | None = None
    """Makes the first tool print its version."""
    min_version: tuple[int, ...] = ()


_OVS_TOOLS = ("ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl", "ovs-ofctl")
_PACKAGES = (
    _Package("Open vSwitch", "openvswitch-switch", _OVS_TOOLS, "--version", (2, 9)),
    _Package("Mininet's tools", "mininet", ("mnexec",), "-v", (2, 3)),
    _Package("iperf 2", "iperf", ("iperf",), "--version", (2, 0)),
    _Package("ethtool", "ethtool", ("ethtool",), "--version"),
    _Package("iproute2", "iproute2", ("ip", "tc", "genl"), "-V"),
    _Package("net-tools", "net-tools", ("ifconfig",)),
    _Package("util-linux", "util-linux", ("unshare", "mount"), "--version"),
)
_ENGINE_PACKAGES = (
    _Package("ffmpeg", "ffmpeg", ("ffmpeg", "ffprobe")),
    _Package("nftables", "nftables", ("nft",), "--version"),
)


def require_emulation(engines: Collection[str] = ()) -> None:
    """Raise OktopusError that lists every missing tool or privilege."""
    programs = (_check_package(each) for each in _ENGINE_PACKAGES if each.subject in engines)
    faults = [each for each in (*check_software(), *programs, check_privileges()) if each.remedy]
    if faults:
        raise OktopusError(
            "\n".join(f"{fault.subject}: {fault.found}. {fault.remedy}" for fault in faults)
        )


def check_software() -> list[CheckResult]:
    spec = find_mininet()
    library = (
        CheckResult("Mininet", "ok", str(Path(str(spec.origin)).parent))
        if spec
        else CheckResult(
            "Mininet", "fault", "its Python package is missing", _install_advice("mininet")
        )
    )
    return [library, *map(_check_package, _PACKAGES)]


def check_privileges() -> CheckResult:
    if os.geteuid() == 0:
        return CheckResult("Privileges", "ok", "root")
    arguments = ["demo"] if sys.argv[1:2] == ["doctor"] else sys.argv[1:]
    command = shlex.join(["sudo", sys.executable, "-m", "oktopus_ryu", *arguments])
    remedy = f"Use ./run.sh, or run: {command}"
    return CheckResult("Privileges", "fault", "an emulation needs root", remedy)


def check_ping() -> CheckResult:
    """Only the prompt needs it."""
    if path := shutil.which("ping", path=search_path()):
        return CheckResult("ping", "ok", path)
    found = "missing: `pingall` fails at the prompt"
    return CheckResult("ping", "note", found, _install_advice("iputils-ping"))


def check_engines() -> list[CheckResult]:
    """Only video, and the networks that name these engines, need them."""
    results = map(_check_package, _ENGINE_PACKAGES)
    return [each._replace(state="note") if each.remedy else each for each in results]


def _check_package(package: _Package) -> CheckResult:
    paths = {tool: shutil.which(tool, path=search_path()) for tool in package.tools}
    if missing := [tool for tool, path in paths.items() if not path]:
        found = f"cannot find {', '.join(missing)}"
        return CheckResult(package.subject, "fault", found, _install_advice(package.debian_name))
    path = str(paths[package.tools[0]])
    if not package.version_option:
        return CheckResult(package.subject, "ok", path)
    answer = subprocess.run([path, package.version_option], capture_output=True, text=True)
    version = re.search(r"\d+(\.\d+)+", answer.stdout + answer.stderr)
    if not version:
        return CheckResult(package.subject, "ok", path)
    numbers = tuple(map(int, version[0].split(".")))
    if numbers < package.min_version:
        found = f"{version[0]} is older than {'.'.join(map(str, package.min_version))}"
        return CheckResult(
            package.subject, "fault", found, f"Upgrade the package {package.debian_name}."
        )
    if package.debian_name == "iperf" and numbers >= (3,):
        found = f"{path} is iperf {version[0]}, which cannot send multicast"
        return CheckResult(package.subject, "fault", found, _install_advice("iperf"))
    return CheckResult(package.subject, "ok", version[0])


def _install_advice(debian_name: str) -> str:
    on_demand = any(debian_name == each.debian_name for each in _ENGINE_PACKAGES)
    command = "demo video" if on_demand else "setup"
    return f"Run ./run.sh {command}, or: sudo apt-get install {debian_name}"
