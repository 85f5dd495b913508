"""The checks of `oktopus doctor`, beyond those that every emulation makes at its start."""

import platform
import subprocess
import sys
from contextlib import closing
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from mininet_scripts.requirements import (
    CheckResult,
    CheckState,
    check_engines,
    check_ping,
    check_privileges,
    check_software,
)
from mininet_scripts.sandbox.namespaces import Sandbox
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.errors import OktopusError


class _KernelFeature(NamedTuple):
    subject: str
    module: str
    script: str
    """A shell script that fails without the feature."""
    state_if_missing: CheckState
    consequence: str


_KERNEL_FEATURES = (
    _KernelFeature(
        "Virtual cables", "veth", "ip link add type veth", "fault", "no link can be made"
    ),
    _KernelFeature(
        "Packet filters",
        "cls_bpf",
        "tc qdisc add dev lo ingress; tc filter add dev lo ingress bpf bytecode '1,6 0 0 0'",
        "fault",
        "hosts cannot be set up",
    ),
    _KernelFeature(
        "Tap devices",
        "tun",
        "genl ctrl get name ovs_datapath || ip tuntap add mode tap",
        "fault",
        "the userspace datapath cannot start",
    ),
    _KernelFeature(
        "Kernel datapath",
        "openvswitch",
        "genl ctrl get name ovs_datapath",
        "note",
        "switches use the slower userspace datapath",
    ),
    _KernelFeature("IPv6", "ipv6", "test -d /proc/sys/net/ipv6", "note", "hosts have only IPv4"),
    _KernelFeature(
        "Link rates",
        "sch_tbf",
        "tc qdisc replace dev lo root tbf rate 1mbit burst 10k latency 1ms",
        "note",
        "emulated links have no rate limit",
    ),
    _KernelFeature(
        "Link delays",
        "sch_netem",
        "tc qdisc replace dev lo root netem delay 1ms",
        "note",
        "emulated links have no delay",
    ),
)


def check_machine(openflow: SocketAddress, api: SocketAddress) -> list[CheckResult]:
    requirements = [*check_software(), check_privileges()]
    can_try_kernel = all(check.state == "ok" for check in requirements)
    return [
        CheckResult("Python", "ok", platform.python_version()),
        _check_runtime(),
        *requirements,
        check_ping(),
        *check_engines(),
        *(_check_kernel() if can_try_kernel else ()),
        _check_port("OpenFlow port", openflow, "--openflow"),
        _check_port("API port", api, "--api"),
    ]


def _check_runtime() -> CheckResult:
    """Ryu or else os-ken, as `oktopus controller` chooses, must be installed and importable."""
    subject, setup = "Controller runtime", "./run.sh setup installs Ryu at tested versions."
    for package, module in (("ryu", "ryu.cmd.manager"), ("os-ken", "os_ken.base.app_manager")):
        try:
            found = f"{package} {version(package)}"
        except PackageNotFoundError:
            continue
        imported = subprocess.run(
            [sys.executable, "-Pc", f"import {module}"], capture_output=True, text=True
        )
        if imported.returncode:
            cause = imported.stderr.strip().rpartition("\n")[2]
            return CheckResult(subject, "fault", f"{found} does not load: {cause}", setup)
        if package == "ryu":
            return CheckResult(subject, "ok", found)
        return CheckResult(subject, "note", f"{found}, so there is no ryu-manager", setup)
    return CheckResult(subject, "fault", "neither Ryu nor os-ken is installed", setup)


def _check_kernel() -> list[CheckResult]:
    try:
        sandbox = Sandbox()
    except OktopusError as error:
        return [CheckResult("Namespaces", "fault", "cannot be made", str(error))]
    with closing(sandbox):
        features = [_check_feature(sandbox, feature) for feature in _KERNEL_FEATURES]
    return [CheckResult("Namespaces", "ok", "network, process and mount"), *features]


def _check_feature(sandbox: Sandbox, feature: _KernelFeature) -> CheckResult:
    try:
        sandbox.run("sh", "-ec", feature.script)
    except OktopusError:
        remedy = f"Try `sudo modprobe {feature.module}`, or use a kernel that has this module."
        return CheckResult(
            feature.subject, feature.state_if_missing, f"missing: {feature.consequence}", remedy
        )
    return CheckResult(feature.subject, "ok", feature.module)


def _check_port(subject: str, address: SocketAddress, option: str) -> CheckResult:
    """Only `oktopus controller` needs the ports: an emulation has its own loopback."""
    try:
        address.claim(f"address with `oktopus controller {option}`")
    except OktopusError as error:
        remedy = f"`sudo ss -ltnp sport = :{address.port}` shows who has the port."
        return CheckResult(subject, "note", str(error), remedy)
    return CheckResult(subject, "ok", f"{address} is free")
