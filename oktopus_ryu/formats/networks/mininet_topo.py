"""Reads a Mininet `Topo` as a network, with the dpids, ports and addresses that `mn` gives it."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from oktopus_ryu.formats.networks import mininet_script
from oktopus_ryu.formats.networks.hosts import HostInput
from oktopus_ryu.formats.networks.mininet_import import find_mininet
from oktopus_ryu.formats.networks.parallel_links import LinkIndexer
from oktopus_ryu.formats.networks.services import parse_port
from oktopus_ryu.formats.parsing.input_file import InputFile, Location, suggest_file
from oktopus_ryu.formats.parsing.limits import MAX_NAME, MAX_NODES
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.quantities import (
    parse_capacity,
    parse_delay,
    parse_number,
)
from oktopus_ryu.formats.text import printable, shown, some
from oktopus_ryu.model.errors import InputError, OktopusError, suggestion
from oktopus_ryu.model.network import DEFAULT_CAPACITY, DEFAULT_DELAY, Host, Link, Network, Node

_Options = Mapping[str, Any]

_IP_BASE = IPv4Address("10.0.0.0")
_LINK_OPTIONS = re.compile(r"(node|port|params|cls|addr|intfName)[12]|cls|intf|fast|bw|delay")
"""Those that are read, or that say nothing of how a link carries traffic."""


def run_topo(topo: str | None, custom: str | None) -> dict[str, Any]:
    """Build what --topo and --custom name, in a process of its own, and return its description."""
    files = [] if custom is None else [custom] if os.path.isfile(custom) else custom.split(",")
    for file in files:
        if not os.path.isfile(file):
            hint = suggest_file(Path(file))
            raise InputError(printable(f"--custom {file}: there is no such file.{hint}"))
    if not (topo or files):
        raise InputError("--topo is empty. Give a topology, such as tree,depth=2,fanout=2.")
    if find_mininet() is None:
        raise OktopusError(
            "--topo and --custom need Mininet's Python package, which is missing. "
            "Run ./run.sh setup, or: sudo apt-get install mininet"
        )
    command = [sys.executable, "-P", "-m", mininet_script.__name__, topo or "", *files]
    done = subprocess.run(command, stdout=subprocess.PIPE)
    try:
        description: dict[str, Any] = json.loads(done.stdout)
    except ValueError:
        cause = f"Python ended with status {done.returncode} before there was a topology."
        description = {"fault": f"{custom or topo}: {cause}"}
    if "fault" in description:
        raise InputError(printable(description["fault"]))
    return description


def read_topo(file: InputFile, description: _Options, name: str) -> Network:
    """Read what `mininet_script.describe` gives. `file` takes the faults and notices."""
    if not description["switches"]:
        file.abort((), "the topology has no switches.")
    for what, section in (("switch", "switches"), ("host", "hosts")):
        for each in description[section]:
            with file.collect_faults((), what):
                if parse_name(each) != each:
                    raise InputError(f"{shown(each)} has a space at an end, or an invisible one.")
    reader = _TopoReader(file, description["switches"])
    for options in description["links"]:
        with file.collect_faults((), f"link {options['node1']}-{options['node2']}:"):
            reader.add_link(options)
    for number, (host, options) in enumerate(description["hosts"].items(), 1):
        reader.add_host(host, {"ip": str(_IP_BASE + number), **options})
    nodes = reader.nodes()
    file.raise_faults()
    for notice, names in reader.notices.items():
        file.warn(notice.format(some(list(dict.fromkeys(names)))))
    return Network(nodes, reader.indexer.links, name=printable(name)[:MAX_NAME])


class TopoBuilder:
    """Collects a topology with hosts from another tool's file, to be read as Mininet's are."""

    def __init__(self, file: InputFile) -> None:
        self.switches: dict[str, _Options] = {}
        self.hosts: dict[str, _Options] = {}
        self._links: list[_Options] = []
        self._file = file

    def add_switch(self, location: Location, name: object, **options: object) -> None:
        self._add_node(self.switches, location, name, options)

    def add_host(self, location: Location, name: object, **options: object) -> None:
        self._add_node(self.hosts, location, name, options)

    def add_link(
        self, location: Location, ends: Sequence[tuple[object, int]], options: _Options
    ) -> None:
        """`ends` are two nodes, each with its port."""
        link = dict(options)
        for side, (node, port) in enumerate(ends, 1):
            with self._file.collect_faults(location, "link end"):
                name = parse_name(node)
                if name not in self.switches and name not in self.hosts:
                    hint = suggestion(name, [*self.switches, *self.hosts])
                    raise InputError(f"{shown(name)} is not a node of the network.{hint}")
                link |= {f"node{side}": name, f"port{side}": port}
        self._links.append(link)

    def network(self, name: str) -> Network:
        self._file.raise_faults()
        description = {"switches": self.switches, "hosts": self.hosts, "links": self._links}
        return read_topo(self._file, description, name)

    def _add_node(
        self, nodes: dict[str, _Options], location: Location, value: object, options: _Options
    ) -> None:
        if len(self.switches) + len(self.hosts) == MAX_NODES:
            self._file.abort(location, f"there are more than the limit of {MAX_NODES:,} nodes.")
        with self._file.collect_faults(location, "name"):
            name = parse_name(value)
            if name in self.switches or name in self.hosts:
                raise InputError(f"{shown(name)} is given twice.")
            nodes[name] = options


class _TopoReader:
    def __init__(self, file: InputFile, switches: Mapping[str, _Options]) -> None:
        self.indexer = LinkIndexer()
        self.notices: defaultdict[str, list[str]] = defaultdict(list)
        """Each notice, with the names that fill its braces."""
        self._file = file
        self._switches = switches
        self._used_ports: set[tuple[str, int]] = set()
        self._interfaces: defaultdict[str, list[tuple[_Options, _Options]]] = defaultdict(list)
        """Both ends of each link of a host, its own first."""
        self._hosts: defaultdict[str, list[Host]] = defaultdict(list)
        self._addresses: set[str] = set()

    def add_link(self, options: _Options) -> None:
        a, b = (self._end(options, side) for side in "12")
        if unread := [k for k in {**a, **b} if _is_ignored(k) and (a.get(k) or b.get(k))]:
            self.notices["these link parameters are ignored: {}."] += unread
        title = f"{a['node']}-{b['node']}"
        if a["node"] not in self._switches or b["node"] not in self._switches:
            self._interfaces[a["node"]].append((a, b))
            self._interfaces[b["node"]].append((b, a))
            if any(end.get(key) for end in (a, b) for key in ("bw", "delay")):
                self.notices["bw and delay are ignored on links to hosts: {}."] += [title]
        elif a["node"] == b["node"]:
            self.notices["links from a switch to itself are left out: {}."] += [title]
        else:
            index = self.indexer.next_index(a["node"], b["node"], one_way=False)
            for here, there in ((a, b), (b, a)):
                limits = (_capacity(here.get("bw")), self._delay(here.get("delay"), title))
                ports = (here["port"], there["port"])
                link = Link(here["node"], there["node"], index, *limits, 1.0, *ports)
                self.indexer.add(link, one_way=True, index=index)

    def add_host(self, name: str, options: _Options) -> None:
        """A host is where its first link to a switch ends. Only its first interface has an IP."""
        interfaces = sorted(self._interfaces[name], key=lambda ends: ends[0]["port"])
        cabled = [ends for ends in interfaces if ends[1]["node"] in self._switches]
        if len(cabled) < len(interfaces):
            self.notices["links between hosts are left out, at {}."] += [name]
        if not cabled:
            self.notices["hosts without a link to a switch are left out: {}."] += [name]
            return
        if len(cabled) > 1:
            self.notices["only the first link to a switch is used for these hosts: {}."] += [name]
        own, switch = cabled[0]
        ip = (options["ip"] if own is interfaces[0][0] else None) or own.get("ip")
        # 0.0.0.0 is how scripts leave a host without an address, for DHCP.
        given = {"ip": None if re.fullmatch(r"[0.]+(/\d+)?", str(ip)) else ip}
        entry = HostInput.read(given | {"vlan": options.get("vlan")}, self._file, ("hosts", name))
        if entry is None:
            return
        ip = entry.ip
        if ip in self._addresses:
            self.notices["these hosts repeat another's address, so theirs is ignored: {}."] += [
                name
            ]
            ip = None
        elif ip:
            self._addresses.add(ip)
        self._hosts[switch["node"]].append(Host(name, switch["port"], entry.vlan, ip))

    def nodes(self) -> list[Node]:
        nodes = []
        taken = {0}  # Open vSwitch takes a dpid of 0 as none, and makes one up.
        for name, options in self._switches.items():
            dpid = None
            with self._file.collect_faults((), f"switch {shown(name)}:"):
                dpid = _dpid(name, options.get("dpid"))
            if dpid is None or dpid in taken:
                dpid = None
                self.notices[
                    "mn gives these switches no dpid of their own, so they get free ones here: {}. "
                    "To run them in mn, pass dpid= to addSwitch."
                ] += [name]
            else:
                taken.add(dpid)
            nodes.append(Node(name, dpid=dpid, hosts=tuple(self._hosts[name])))
        return nodes

    def _end(self, options: _Options, side: str) -> _Options:
        """One interface of a link. As in Mininet, the link's options win over the interface's."""
        node, port = str(options[f"node{side}"]), options[f"port{side}"]
        own = options.get(f"params{side}") or {}
        if not isinstance(own, dict):
            raise InputError(f"params{side} {shown(own)} is not a dictionary.")
        try:
            port = parse_port(port, least=int(node in self._switches))
        except InputError as error:
            raise InputError(f"port{side} {error}") from None
        if (node, port) in self._used_ports:
            raise InputError(f"port {port} of {shown(node)} has another link already.")
        self._used_ports.add((node, port))
        return {**own, **options, "node": node, "port": port}

    def _delay(self, value: object, title: str) -> float:
        """Read a delay as tc does, to which Mininet passes it."""
        if not value:
            return DEFAULT_DELAY if value is None else 0.0
        text = re.sub(r"(sec|secs)$", "s", str(value).strip())
        if text[-1:].isdigit():
            text += "us"
            self.notices["a delay without a unit is in microseconds, as in mn: {}."] += [title]
        try:
            return parse_delay(text)
        except InputError:
            raise InputError(f"delay {shown(value)} is not a time, such as '5ms'.") from None


def _is_ignored(option: str) -> bool:
    return option not in ("node", "port", "ip") and not _LINK_OPTIONS.fullmatch(option)


def _capacity(bw: object) -> float:
    try:
        return DEFAULT_CAPACITY if bw is None else parse_capacity(round(parse_number(bw) * 1e6))
    except InputError:
        raise InputError(f"bw {shown(bw)} is not a number of Mbit/s above zero.") from None


def _dpid(name: str, given: object) -> int | None:
    """As Mininet's Switch.defaultDpid: the given hexadecimal text, or the name's first number."""
    if not given:
        number = re.search(r"[0-9]+", name)
        return int(number[0]) if number and int(number[0]) < 2**64 else None
    digits = given.replace(":", "") if isinstance(given, str) else ""
    if not re.fullmatch(r"(0x)?[0-9a-f]{1,16}", digits, re.IGNORECASE):
        raise InputError(f"dpid {shown(given)} is not text of up to 16 hex digits, such as '2a'.")
    return int(digits, 16)
