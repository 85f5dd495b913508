"""Brings one session's graph into line with its receivers and with the parts that are up.

A broken graph is replaced whole where that is possible. It is not where the tables have no room
for two versions, or where receivers hang on a switch that forwards but cannot be programmed. Then
the broken branches are pruned and new ones grafted on, and the rest is left alone. Receivers that
cannot be reached through the whole chain are not served at all.
"""

from dataclasses import replace

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import GraphInstalled, SessionRecord
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.rules.entries import FlowKey

_SAME_FOR_EVERY_RECEIVER = {"no_service", "service_down"}
"""Refusals after which there is no point in trying the receivers one by one."""


class Repair:
    def __init__(
        self,
        context: Context,
        topology: LiveTopology,
        switches: Switches,
        paths: PathComputer,
        installer: Installer,
    ) -> None:
        self._bus = context.bus
        self._topology = topology
        self._switches = switches
        self._paths = paths
        self._installer = installer

    def reached(self, record: SessionRecord) -> tuple[str, ...]:
        """The receivers that packets are known to reach now."""
        if record.installed.ingress_unconfirmed:
            return ()
        return self._reached_of(record, _still_wanted(record))

    def reconcile(self, record: SessionRecord) -> Job[str | None]:
        """Serve as many of the receivers as can be. Returns why not all, if so."""
        if record.installed.ingress_unconfirmed:
            if not self._in_service(record.session.source):
                return record.frozen_because
            confirmed = replace(record.installed, ingress_unconfirmed=False)
            self._bus.publish(GraphInstalled(record.address, confirmed))
        reached = self.reached(record)
        obstacles = {n: self.obstacle(record, n) for n in record.receivers if n not in reached}
        missing = tuple(node for node, obstacle in obstacles.items() if not obstacle)
        cause = next(filter(None, obstacles.values()), None)

        cut_off = any(node in record.installed.served for node in missing)
        if cut_off and (yield from self.reroute(record, reached + missing)) is None:
            return cause
        if reason := self._reason_to_keep_broken_branches(record, reached, missing):
            yield from self._installer.prune(record, _still_wanted(record))
            return cause or reason
        # This also rewrites the entries of a graph whose cables have moved to other ports.
        yield from self._installer.prune(record, reached)
        refusal = (yield from self.add_receivers(record, missing)) if missing else None
        if refusal and len(missing) > 1 and refusal.code not in _SAME_FOR_EVERY_RECEIVER:
            refusal = None
            for node in missing:
                yield None
                refusal = (yield from self.add_receivers(record, (node,))) or refusal
        return refusal.message if refusal else cause

    def add_receivers(self, record: SessionRecord, nodes: tuple[str, ...]) -> Job[Refused | None]:
        """Serve these nodes too, or else refuse and harm no receiver."""
        if record.frozen_because:
            return Refused(record.session, "busy", record.frozen_because)
        kept = self._reached_of(record, record.installed.served)
        route = self._paths.extend(record, kept, nodes)
        if isinstance(route, Refused):
            rerouted = (yield from self.reroute(record, kept + nodes)) is None
            return None if rerouted else route
        if kept != record.installed.served:
            yield from self._installer.prune(record, kept)
            return (yield from self.add_receivers(record, nodes))
        yield from self._installer.graft(record, route)
        return None

    def prune_behind(self, record: SessionRecord, node: str, key: FlowKey) -> Job[None]:
        """Drop the receivers that depend on one entry."""
        installed = record.installed
        lost = {v for v, flow in installed.flows.items() if (v[0], flow.key) == (node, key)}
        if lost and not installed.ingress_unconfirmed:
            session = record.serving(installed.served)
            reached = installed.graph.reached(session, lambda arc: arc.head not in lost)
            yield from self._installer.prune(record, () if (session.source, 0) in lost else reached)

    def reroute(
        self, record: SessionRecord, nodes: tuple[str, ...], max_cost: float | None = None
    ) -> Job[Refused | None]:
        """Move to a graph found afresh for these nodes, unless it costs `max_cost` or more."""
        version = self._installer.next_version(record)
        if not record.installed.served:
            return Refused(record.session, "not_found", "there is no graph to replace.")
        if version is None:
            return Refused(record.session, "busy", "its last changes have yet to drain.")
        route = self._paths.reroute(record, nodes)
        if isinstance(route, Refused):
            return route
        if max_cost is None or route.routing_cost < max_cost:
            yield from self._installer.switch_over(record, route, version)
        else:
            same_graph = replace(record.installed, lower_bound=route.lower_bound)
            self._bus.publish(GraphInstalled(record.address, same_graph))
        return None

    def obstacle(self, record: SessionRecord, node: str) -> str | None:
        """What plainly keeps a node from being served, found without a solver."""
        source = record.session.source
        if node not in self._paths.reachable_from(source):
            return f"no working link leads from {source} to {node}."
        for end in (source, node):
            if end not in self._topology.wiring.host_ports:
                return f"switch {end} has no port for hosts. Give it one in the network file."
        return self.why_out_of_service(node)

    def why_out_of_service(self, node: str) -> str | None:
        switch = self._switches.by_node[node]
        if switch.in_service:
            return None
        detail = "" if switch.connected else ": it is not connected"
        return f"switch {node} is not in service{detail}."

    def _reason_to_keep_broken_branches(
        self, record: SessionRecord, reached: tuple[str, ...], missing: tuple[str, ...]
    ) -> str | None:
        """Branches on a switch that cannot be programmed could not be rebuilt, but work again as
        soon as the failed part does. They are given up only if that lets some receiver be served.
        """
        nodes = {node for node, _ in record.installed.flows}
        absent = sorted(node for node in nodes if not self._in_service(node))
        if not absent or len(reached) == len(_still_wanted(record)):
            return None
        if any(isinstance(self._paths.extend(record, reached, (n,)), Admitted) for n in missing):
            return None
        return f"its graph is broken, and switch {absent[0]} has no control connection."

    def _reached_of(self, record: SessionRecord, nodes: tuple[str, ...]) -> tuple[str, ...]:
        return record.installed.graph.reached(record.serving(nodes), self._topology.is_up)

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service


def _still_wanted(record: SessionRecord) -> tuple[str, ...]:
    """The served nodes that have not left."""
    receivers = set(record.receivers)
    return tuple(node for node in record.installed.served if node in receivers)
