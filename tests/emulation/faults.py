"""Failures to inject into a lab. Each lasts for a `with` block, and is then undone."""

import signal
from contextlib import contextmanager

from mininet_scripts.waiting import wait_for

_NO_SESSION = "cookie=0x4f4b0000000000"
"""How the cookies of session number 0 begin."""


@contextmanager
def link_down(lab, a, b):
    lab.set_link(a, b, "down")
    yield
    lab.set_link(a, b, "up")


@contextmanager
def link_silent(lab, a, b, one_way=False):
    """Both ends stay up, and a queue of no length drops every frame."""
    ends = [
        lab.blueprint.link_interface(key) for key in ((a, b, 0), (b, a, 0))[: 1 if one_way else 2]
    ]
    for end in ends:
        lab.run("tc", "qdisc", "replace", "dev", end, "root", "pfifo", "limit", "0")
    yield
    for end in ends:
        lab.run("tc", "qdisc", "del", "dev", end, "root")


@contextmanager
def controller_stopped(lab):
    lab.controller.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        lab.controller.process.send_signal(signal.SIGCONT)


@contextmanager
def small_mtu(lab, interface, mtu, on=None):
    before = lab.run("ip", "-o", "link", "show", interface, on=on).split(" mtu ")[1].split()[0]
    lab.run("ip", "link", "set", interface, "mtu", mtu, on=on)
    yield
    lab.run("ip", "link", "set", interface, "mtu", before, on=on)


@contextmanager
def link_mtu(lab, a, b, mtu):
    near, far = (lab.blueprint.link_interface(key) for key in ((a, b, 0), (b, a, 0)))
    with small_mtu(lab, near, mtu), small_mtu(lab, far, mtu):
        yield


@contextmanager
def vnf_dead(lab, node, service):
    lab.kill_vnf((node, service))
    yield
    lab.start_vnfs((node, service))


@contextmanager
def switch_mute(lab, node):
    """The switch loses its OpenFlow connection, but keeps its tables and goes on forwarding."""
    lab.vsctl("set-controller", node, "tcp:127.0.0.1:1")
    wait_for(lambda: switch_state(lab, node) == "disconnected", f"{node} to lose its controller")
    yield
    lab.connect_switches(node)


@contextmanager
def switch_gone(lab, node, **connection):
    """The bridge is deleted, but its neighbours' ports stay up. It returns with empty tables."""
    name = lab.blueprint.switches[node]
    columns = ("datapath_type", "other_config", "protocols", "fail_mode")
    settings = [f"{c}={lab.run('ovs-vsctl', 'get', 'Bridge', name, c).strip()}" for c in columns]
    words = ["add-br", name, "--", "set", "Bridge", name, *settings]
    for port in lab.vsctl("list-ports", node).split():
        number = lab.run("ovs-vsctl", "get", "Interface", port, "ofport").strip()
        words += ["--", "add-port", name, port]
        words += ["--", "set", "Interface", port, f"ofport_request={number}"]
    lab.vsctl("del-br", node)
    yield
    lab.run("ovs-vsctl", *words)
    lab.connect_switches(node, **connection)


@contextmanager
def table_full(lab, node):
    """The switch rejects any further entry for a session."""
    limit = ["--id=@t", "create", "Flow_Table", "flow_limit=0", "overflow_policy=refuse"]
    name = lab.blueprint.switches[node]
    lab.run("ovs-vsctl", "--", *limit, "--", "set", "Bridge", name, "flow_tables:1=@t")
    yield
    lab.run("ovs-vsctl", "clear", "Bridge", name, "flow_tables")


def switch_state(lab, node):
    return next(each["state"] for each in lab.client.topology()["nodes"] if each["name"] == node)


def session_flows(lab, node):
    """The sessions' entries as the switch has them, without counters."""
    lines = lab.ofctl("dump-flows", node, "--no-stats", "table=1").splitlines()
    return sorted(line.strip() for line in lines if line.strip() and _NO_SESSION not in line)
