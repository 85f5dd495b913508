"""The checks of `oktopus doctor`, beyond those that every emulation makes at its start."""

import platform
import subprocess
import sys
from contextlib import closing
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

from mininet_scripts.requirements import Finding, State, check_privileges, check_software
from mininet_scripts.sandbox.namespaces import Sandbox
from oktopus_ryu.controller.socket_address import SocketAddress
from oktopus_ryu.model.errors import OktopusError


class _Feature(NamedTuple):
    subject: str
    module: str
    trial: str
    """A script that fails without the feature."""
    lacking: State
    consequence: str


_FEATURES = (
    _Feature("Virtual cables", "veth", "ip link add type veth", "fault", "no link can be made"),
    _Feature(
        "Packet filters",
        "cls_bpf",
        "tc qdisc add dev lo ingress; tc filter add dev lo ingress bpf bytecode '1,6 0 0 0'",
        "fault",
        "hosts cannot be set up",
    ),
    _Feature(
        "Tap devices",
        "tun",
        "genl ctrl get name ovs_datapath || ip tuntap add mode tap",
        "fault",
        "the userspace datapath cannot start",
    ),
    _Feature(
        "Kernel datapath",
        "openvswitch",
        "genl ctrl get name ovs_datapath",
        "note",
        "switches use the slower userspace datapath",
    ),
    _Feature(
        "Link rates",
        "sch_tbf",
        "tc qdisc replace dev lo root tbf rate 1mbit burst 10k latency 1ms",
        "note",
        "emulated links have no rate limit",
    ),
    _Feature(
        "Link delays",
        "sch_netem",
        "tc qdisc replace dev lo root netem delay 1ms",
        "note",
        "emulated links have no delay",
    ),
)


def check_machine(openflow: SocketAddress, api: SocketAddress) -> list[Finding]:
    needs = [*check_software(), check_privileges()]
    can_try_kernel = all(finding.state == "ok" for finding in needs)
    return [
        Finding("Python", "ok", platform.python_version()),
        _check_runtime(),
        *needs,
        *(_check_kernel() if can_try_kernel else ()),
        _check_port("OpenFlow port", openflow, "--openflow"),
        _check_port("API port", api, "--api"),
    ]


def _check_runtime() -> Finding:
    """The framework that `oktopus controller` takes must be there, and must import."""
    subject, setup = "Controller runtime", "./run.sh setup installs Ryu at tested versions."
    for package, module in (("ryu", "ryu.cmd.manager"), ("os-ken", "os_ken.base.app_manager")):
        try:
            found = f"{package} {version(package)}"
        except PackageNotFoundError:
            continue
        trial = subprocess.run(
            [sys.executable, "-Pc", f"import {module}"], capture_output=True, text=True
        )
        if trial.returncode:
            cause = trial.stderr.strip().rpartition("\n")[2]
            return Finding(subject, "fault", f"{found} does not load: {cause}", setup)
        if package == "ryu":
            return Finding(subject, "ok", found)
        return Finding(subject, "note", f"{found}, so there is no ryu-manager", setup)
    return Finding(subject, "fault", "neither Ryu nor os-ken is installed", setup)


def _check_kernel() -> list[Finding]:
    try:
        sandbox = Sandbox()
    except OktopusError as error:
        return [Finding("Namespaces", "fault", "cannot be made", str(error))]
    with closing(sandbox):
        features = [_check_feature(sandbox, feature) for feature in _FEATURES]
    return [Finding("Namespaces", "ok", "network, process and mount"), *features]


def _check_feature(sandbox: Sandbox, feature: _Feature) -> Finding:
    try:
        sandbox.run("sh", "-ec", feature.trial)
    except OktopusError:
        remedy = f"Try `sudo modprobe {feature.module}`, or use a kernel that has this module."
        return Finding(feature.subject, feature.lacking, f"missing: {feature.consequence}", remedy)
    return Finding(feature.subject, "ok", feature.module)


def _check_port(subject: str, endpoint: SocketAddress, option: str) -> Finding:
    """Only `oktopus controller` needs the ports: an emulation has its own loopback."""
    try:
        endpoint.claim(f"address with `oktopus controller {option}`")
    except OktopusError as error:
        remedy = f"`sudo ss -ltnp sport = :{endpoint.port}` shows who has the port."
        return Finding(subject, "note", str(error), remedy)
    return Finding(subject, "ok", f"{endpoint} is free")
