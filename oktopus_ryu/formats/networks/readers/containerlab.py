"""Reads containerlab's topology files, which do not say which containers are hosts."""

import re
from collections import defaultdict
from typing import Any, NamedTuple, TypeGuard

from oktopus_ryu.formats.networks.attributes import looks_like_a_limit
from oktopus_ryu.formats.networks.mininet_topo import TopoBuilder
from oktopus_ryu.formats.parsing.documents import list_mappings, mapping_at
from oktopus_ryu.formats.parsing.input_file import InputFile, KeyPath
from oktopus_ryu.formats.parsing.limits import MAX_NAME
from oktopus_ryu.formats.text import counted, shown, some
from oktopus_ryu.model.network import DEFAULT_CAPACITY, DEFAULT_DELAY, Network
from oktopus_ryu.model.units import format_rate

_OUTSIDE = ("host", "mgmt-net", "macvlan")
"""Stand in an endpoint for the machine that runs the lab."""
_ROUTER_IMAGE = re.compile(r"frr|quagga|bird|vyos|ovs|openvswitch|bmv2|router|switch")
_ADD_ADDRESS = re.compile(r"\bip +(?:-4 +)?a\w* +add +([\d.]+)\S* +dev +(\S+)")


class _End(NamedTuple):
    node: str
    interface: str
    ip: object = None


def is_containerlab(document: object) -> TypeGuard[dict[str, Any]]:
    topology = document.get("topology") if isinstance(document, dict) else None
    return isinstance(topology, dict) and isinstance(topology.get("nodes"), dict)


def read_containerlab(file: InputFile, document: dict[str, Any], name: str) -> Network:
    topology = document["topology"]
    links = _links(file, topology)
    ends: defaultdict[str, list[_End]] = defaultdict(list)
    for end in (end for _, pair, _ in links for end in pair):
        ends[end.node].append(end)
    topo = TopoBuilder(file)
    for node in topology["nodes"]:
        keys: KeyPath = ("topology", "nodes", node)
        settings = _settings(file, topology, node)
        is_router = _ROUTER_IMAGE.search(str(settings.get("image")).lower())
        if settings.get("kind") == "linux" and len(ends[node]) <= 1 and not is_router:
            topo.add_host(keys, node, ip=_address(ends[node][0], settings) if ends[node] else None)
        else:
            topo.add_switch(keys, node, dpid=f"{len(topo.switches) + 1:x}")
    file.raise_faults()
    ports = {node: _ports(own) for node, own in ends.items()}
    renumbered = [node for node in topo.switches if node in ports and ports[node] is None]
    in_order = {end: i for own in ends.values() for i, end in enumerate(own, 1)}
    for keys, pair, unread in links:
        numbered = [(end.node, (ports[end.node] or in_order)[end]) for end in pair]
        topo.add_link(keys, numbered, unread)
    network = topo.network(str(document.get("name") or name))
    if topo.hosts:
        file.warn(f"Linux nodes with one link at most were read as hosts: {some([*topo.hosts])}.")
    if renumbered:
        file.warn(
            "ports were numbered in the order of the links where the names of the interfaces "
            f"do not end in distinct numbers from 1: {some(renumbered)}."
        )
    file.warn(f"assumed {format_rate(DEFAULT_CAPACITY)} and {DEFAULT_DELAY:g} ms for every link.")
    return network


def _settings(file: InputFile, topology: dict[str, Any], node: str) -> dict[str, Any]:
    """A node's own settings win over its group's, then its kind's, then the defaults."""
    defaults = mapping_at(file, topology, ("topology", "defaults"))
    own = mapping_at(file, topology["nodes"], ("topology", "nodes", node))
    for key in ("group", "kind"):
        keys = ("topology", f"{key}s")
        chosen = str(own.get(key, defaults.get(key)))
        own = mapping_at(file, mapping_at(file, topology, keys), (*keys, chosen)) | own
    return defaults | own


def _links(
    file: InputFile, topology: dict[str, Any]
) -> list[tuple[KeyPath, list[_End], dict[str, object]]]:
    """Each link within the lab, with its ends and those of its variables that look like limits."""
    links = []
    outside = 0
    for keys, link in list_mappings(file, topology.get("links"), ("topology", "links")):
        given, ips = link.get("endpoints"), link.get("ipv4")
        if "endpoint" in link:
            outside += 1
            continue
        if not isinstance(given, list) or len(given) != 2:
            file.add_fault(keys, 'a link needs two endpoints, as in ["a:eth1", "b:eth1"].')
            continue
        ips = [*ips, None, None] if isinstance(ips, list) else [None, None]
        pair = [_end(file, keys, each, ip) for each, ip in zip(given, ips, strict=False)]
        if any(end.node in _OUTSIDE and end.node not in topology["nodes"] for end in pair):
            outside += 1
            continue
        unread = {
            f"{section}.{key}": value
            for section in ("vars", "labels")
            for key, value in mapping_at(file, link, (*keys, section)).items()
            if looks_like_a_limit(key[:MAX_NAME])
        }
        links.append((keys, pair, unread))
    file.raise_faults()
    if outside:
        file.warn(f"left out {counted(outside, 'link')} to outside the lab.")
    return links


def _end(file: InputFile, keys: KeyPath, given: object, ip: object) -> _End:
    match given:
        case str() if ":" in given:
            node, _, interface = given.partition(":")
            return _End(node, interface, str(ip or ""))
        case {"node": str(node), "interface": str(interface), **more}:
            return _End(node, interface, str(more.get("ipv4") or ""))
    file.add_fault(keys, f'endpoint {shown(given)} is not a node and an interface, as in "a:eth1".')
    return _End("", "")


def _ports(ends: list[_End]) -> dict[_End, int] | None:
    """The number in which each interface's name ends, unless those cannot be one node's ports."""
    last = {end: re.search(r"\d{0,6}$", end.interface[-20:]) for end in ends}
    ports = {end: int((found and found[0]) or 0) for end, found in last.items()}
    return ports if len(set(ports.values()) - {0}) == len(ports) else None


def _address(end: _End, settings: dict[str, Any]) -> object:
    """A host's address, from its link or from a command that it runs at the start."""
    if end.ip:
        return end.ip
    commands = settings.get("exec")
    for command in commands if isinstance(commands, list) else ():
        found = _ADD_ADDRESS.search(str(command)[: 2 * MAX_NAME])
        if found and found[2] == end.interface:
            return found[1]
    return None
