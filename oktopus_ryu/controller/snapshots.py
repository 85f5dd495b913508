"""Copies a core's state into views, which other threads may then read."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from oktopus_ryu.controller.core import Core
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.lifecycle import SessionRecord
from oktopus_ryu.controller.southbound.switches import Switch
from oktopus_ryu.controller.views import (
    EndpointView,
    FlowView,
    HostView,
    InstanceView,
    LinkView,
    NodeView,
    RulesView,
    SessionState,
    SessionView,
    StateFilter,
    Status,
    SwitchState,
    TopologyView,
)
from oktopus_ryu.framework import ofproto
from oktopus_ryu.model.graph import EntryPoint, MergePoint
from oktopus_ryu.model.network import Node
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.protocols.frames import mac_text
from oktopus_ryu.protocols.openflow.entries import read_flows
from oktopus_ryu.rules import ofctl


def session(core: Core, session_id: str) -> SessionView:
    table = core.session_table
    record = table.get(session_id) or table.removing.get(session_id)
    record = record or core.sessions.find(session_id)
    known = core.topology.network.node_ids  # One that is being removed may outlast a switch.
    members = {core.locator.name(m): m for m in record.request.members if m.node in known}
    found = {
        n: each if isinstance(each, Endpoint) else None
        for n, each in record.request.locations.items()
    }
    return SessionView(
        session=record.session,
        state=record.state,
        graph=record.installed.graph,
        version=record.installed.version.serial,
        routing_cost=core.paths.routing_cost(record),
        lower_bound=record.installed.lower_bound,
        members=tuple(members),
        endpoints=found | members,
        unserved=core.reconciler.unserved(record) if record.cause else (),
        cause=record.cause,
        alerted=record.request.alerted,
        unprotected=core.reconciler.unprotected(record),
        unconfirmed=core.unconfirmed.nodes(record),
        traffic=core.monitor.traffic(record.id),
        warnings=core.links.mtus.warnings_on(record.installed.graph),
    )


def sessions(
    core: Core, offset: int, limit: int, state: StateFilter | None, search: str
) -> tuple[Sequence[SessionView], int]:
    traffic = core.monitor.traffic
    matching = [
        session_id
        for session_id, record in _all_records(core).items()
        if search in session_id and state in (None, record.state, traffic(session_id).state)
    ]
    return [session(core, session_id) for session_id in matching[offset:][:limit]], len(matching)


def rules(core: Core, session_id: str) -> Job[list[RulesView]]:
    """A session's entries, with the counters of those switches that answer.

    It does not wait its turn among the session's jobs, so a slow switch holds up no repair.
    """
    record = core.sessions.find(session_id)
    switches = list({core.switches.by_node[node]: None for node, _ in record.installed.flows})
    transaction = core.switches.request_stats(
        switches, ofproto.OFPMP_FLOW, record.installed.version.cookie
    )
    yield transaction
    found = {(n, f.key): f for n, reply in transaction.replies for f in read_flows(reply)}
    flows: dict[Switch, list[FlowView]] = {}
    groups: defaultdict[Switch, dict[str, None]] = defaultdict(dict)
    entries = [(_class_at(at), at[0], flow) for at, flow in record.installed.flows.items()]
    for packet_class, node, compiled in sorted(entries, key=lambda entry: entry[0]):
        switch = core.switches.by_node[node]
        if flow := switch.desired.flows.get(compiled.key):
            ids, real = switch.desired.group_ids, found.get((node, flow.key))
            counts = (real.packets, real.octets) if real else (None, None)
            meter_id = switch.desired.meters.id_of(flow.meter)
            text = (ofctl.match_text(flow), ofctl.actions_text(flow, ids, meter_id))
            flows.setdefault(switch, []).append(FlowView(*text, packet_class, flow.cookie, *counts))
            for group in flow.groups:
                groups[switch][ofctl.group_text(ids[group], group)] = None
    return [RulesView(s.node, s.dpid, flows[s], list(groups[s])) for s in flows]


def _class_at(point: EntryPoint) -> int:
    return point.hop.packet_class if isinstance(point, MergePoint) else point[1]


def topology(core: Core) -> TopologyView:
    live, ledger = core.topology, core.ledger
    nodes = []
    for node, used in zip(live.network.nodes, ledger.table_used.tolist(), strict=True):
        switch, host_port = core.switches.by_node[node.name], live.wiring.host_ports.get(node.name)
        endpoints = _endpoints(core, node)
        state = _switch_state(switch)
        nodes.append(NodeView(node, switch.dpid, host_port, state, int(used), endpoints))
    links = []
    for i, link in enumerate(live.network.links):
        port = live.wiring.link_ports[link.key] if live.is_plugged(link.key) else None
        readable = port is not None and core.switches.by_node[link.source].in_service
        measured = core.port_stats.rates.get((link.source, port or 0)) if readable else None
        mtu, warning = core.links.mtus.of.get(link.key), core.links.mtus.warnings.get(link.key)
        rates = (float(ledger.link_used[i]), ledger.spare.on(i), measured)
        links.append(LinkView(link, live.links[link.key].state, port, *rates, mtu, warning))
    return TopologyView(live.network.name, nodes, links, core.mismatches.find())


def _endpoints(core: Core, node: Node) -> list[EndpointView]:
    """Named hosts are all listed, even if they share a port or their switch is away."""
    named = {core.locator.name(each): each for each in core.roles.ports(node.name).endpoints}
    named |= {host.name: core.topology.wiring.hosts[host.name] for host in node.hosts or ()}
    return [
        EndpointView(name, each.port, each.vlan or None, core.roles.is_up(each))
        for name, each in named.items()
    ]


def hosts(core: Core) -> list[HostView]:
    views = []
    for host, addresses in core.hosts.hosts():
        (node, port, vlan), name = host.endpoint, core.locator.name(host.endpoint)
        mac = mac_text(host.mac or 0)
        views.append(HostView(mac, addresses, name, node, port, vlan or None, host.time))
    return views


def instances(core: Core) -> list[InstanceView]:
    live, ledger = core.topology, core.ledger
    resources: dict[int, dict[str, float]] = {}
    for (i, resource), amount in ledger.resources_used.items():
        resources.setdefault(i, {})[resource] = float(amount)
    return [
        InstanceView(
            instance,
            live.instances[instance.key].state,
            live.wiring.instance_ports[instance.key],
            live.wiring.return_ports[instance.key],
            float(ledger.instance_used[i]),
            resources.get(i, {}),
            core.instances.counters.get(instance.key, {}),
        )
        for i, instance in enumerate(live.network.instances)
    ]


def status(core: Core, runtime: str) -> Status:
    up, listed = core.topology.availability, core.topology.listed
    switches = core.switches.by_node.values()
    being_read = any(s.connected and not s.in_service and not s.unsupported for s in switches)
    ready = bool(up.node_up.any()) and not being_read
    whole = (
        up.node_up[: len(listed.nodes)].all()
        and up.link_up[: len(listed.links)].all()
        and up.instance_up.all()
    )
    states: Counter[SessionState] = Counter({"installing": 0, "active": 0, "degraded": 0})
    states.update(record.state for record in _all_records(core).values())
    return Status(
        ready=ready,
        complete=ready and bool(whole),
        runtime=runtime,
        tags=core.context.tags.name,
        algorithm=core.paths.planner.name,
        switches=int(up.node_up.sum()),
        links=int(up.link_up.sum()),
        instances=int(up.instance_up.sum()),
        sessions=dict(states),
        traffic=core.monitor.totals(),
    )


def standby_status(core: Core, runtime: str, master: str | None) -> Status:
    """For any thread, as it reads only what never changes."""
    tags, algorithm = core.context.tags.name, core.paths.planner.name
    sessions: dict[SessionState, int] = {"installing": 0, "active": 0, "degraded": 0}
    return Status(
        ready=False,
        complete=False,
        runtime=runtime,
        tags=tags,
        algorithm=algorithm,
        switches=0,
        links=0,
        instances=0,
        sessions=sessions,
        traffic={},
        role="standby",
        master=master,
    )


def _all_records(core: Core) -> Mapping[str, SessionRecord]:
    table = core.session_table
    return {**table.removing, **table} if table.removing else table


def _switch_state(switch: Switch) -> SwitchState:
    if switch.unsupported:
        return "unsupported"
    if switch.in_service:
        return "connected"
    return "disconnected" if switch.connections else "missing"
