"""Reads the .mn files of MiniEdit, Mininet's editor, as the network that it would start."""

from collections import Counter
from contextlib import suppress
from ipaddress import IPv4Network
from typing import Any, TypeGuard

from oktopus_ryu.formats.networks.mininet_topo import TopoBuilder
from oktopus_ryu.formats.parsing.documents import list_mappings, mapping_at
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.limits import MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_whole
from oktopus_ryu.formats.text import some
from oktopus_ryu.model.network import Network


def is_miniedit(document: object) -> TypeGuard[dict[str, Any]]:
    if not isinstance(document, dict):
        return False
    return len(document.keys() & {"application", "controllers", "hosts", "switches"}) > 2 or (
        isinstance(switches := document.get("switches"), list)
        and any(isinstance(each, dict) and "opts" in each for each in switches)
    )


def read_miniedit(file: InputFile, document: dict[str, Any], name: str) -> Network:
    if "switches" not in document:
        file.abort((), 'a MiniEdit file needs the key "switches".')
    topo = TopoBuilder(file)
    ip_base = mapping_at(file, document, ("application",)).get("ipBase", "10.0.0.0/8")
    last_port: Counter[str] = Counter()
    legacy, with_vlans = [], []
    for section in ("switches", "hosts"):
        for keys, item in list_mappings(file, document.get(section), (section,), MAX_NODES):
            options = mapping_at(file, item, (*keys, "opts"))
            number = options.get("nodeNum", item.get("number"))
            node = options.get("hostname", number and f"{section[0]}{number}")
            if section == "hosts":
                topo.add_host(keys, node, ip=options.get("ip") or _address(ip_base, number))
                with_vlans += [str(node)] if options.get("vlanInterfaces") else []
            elif options.get("switchType") == "legacyRouter":
                topo.add_host(keys, node, ip=None)
            else:
                topo.add_switch(keys, node, dpid=options.get("dpid"))
                legacy += [str(node)] if options.get("switchType") == "legacySwitch" else []
                if isinstance(external := options.get("externalInterfaces"), list):
                    last_port[str(node)] = len(external)  # MiniEdit plugs these in first.
    file.raise_faults()
    for keys, link in list_mappings(file, document.get("links"), ("links",)):
        ends = []
        for node in (link.get("src"), link.get("dest")):
            last_port[str(node)] += 1
            ends.append((node, last_port[str(node)]))
        topo.add_link(keys, ends, mapping_at(file, link, (*keys, "opts")))
    if legacy:
        file.warn(f"legacy switches were read as OpenFlow switches: {some(legacy)}.")
    if with_vlans:
        file.warn(f"ignored the VLAN interfaces of {some(with_vlans)}.")
    return topo.network(name)


def _address(base: object, number: object) -> str | None:
    """MiniEdit gives a host the address that has the host's number."""
    with suppress(ValueError, IndexError):
        return str(IPv4Network(str(base), strict=False)[parse_whole(number, 1)])
    return None
