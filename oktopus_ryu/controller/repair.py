"""Brings one session's graph into line with the receivers that it wants and the parts that work.

A broken graph is replaced whole where that is possible. It is not where the tables have no room
for two versions, or where receivers hang on a switch that forwards but cannot be programmed. Then
the broken branches are cut and new ones grafted on, and the rest is left alone. Receivers that
cannot be reached through the whole chain are not served at all.
"""

from oktopus_ryu.controller.installer import Installer
from oktopus_ryu.controller.jobs import Job
from oktopus_ryu.controller.records import Record
from oktopus_ryu.controller.router import Router
from oktopus_ryu.controller.switches import Switches
from oktopus_ryu.controller.topology import Topology
from oktopus_ryu.model.outcome import Admitted, Refused

_HOPELESS = {"no_service", "service_down"}
"""Refusals that hold for every destination alike."""


class Repair:
    def __init__(
        self, topology: Topology, switches: Switches, router: Router, installer: Installer
    ) -> None:
        self._topology = topology
        self._switches = switches
        self._router = router
        self._installer = installer

    def alive(self, record: Record) -> tuple[str, ...]:
        """The wanted nodes that packets reach now."""
        wanted = set(record.wanted)
        served = record.serving(tuple(node for node in record.served if node in wanted))
        return record.graph.reached(served, self._topology.works)

    def tend(self, record: Record) -> Job[str | None]:
        """Serve as many of the wanted nodes as can be. Returns why not all, if so."""
        alive = self.alive(record)
        obstacles = {n: self.obstacle(record, n) for n in record.wanted if n not in alive}
        missing = tuple(node for node, obstacle in obstacles.items() if not obstacle)
        cause = next(filter(None, obstacles.values()), None)

        broken = any(node in record.served for node in missing)
        if broken and (yield from self.replace(record, alive + missing)) is None:
            return cause
        yield from self._installer.shrink(record, alive)
        refusal = (yield from self.add(record, missing)) if missing else None
        if refusal and len(missing) > 1 and refusal.code not in _HOPELESS:
            refusal = None
            for node in missing:
                yield None
                refusal = (yield from self.add(record, (node,))) or refusal
        return refusal.message if refusal else cause

    def add(self, record: Record, nodes: tuple[str, ...]) -> Job[Refused | None]:
        """Serve these nodes too, or change nothing."""
        nodes = record.served + nodes
        if not all(map(self._topology.works, record.graph.arcs)):
            return (yield from self.replace(record, nodes))
        answer = self._router.extend(record, nodes)
        if isinstance(answer, Admitted):
            yield from self._installer.grow(record, answer)
            return None
        return answer if (yield from self.replace(record, nodes)) else None

    def replace(
        self, record: Record, nodes: tuple[str, ...], max_cost: float | None = None
    ) -> Job[Refused | None]:
        """Move to a graph found afresh for these nodes, unless it is no better."""
        version = self._installer.free_version(record)
        if version is None or not record.served:
            message = "there is no graph to replace, or its last changes have yet to drain."
            return Refused(record.session, "busy", message)
        answer = self._router.replace(record, nodes)
        if isinstance(answer, Refused):
            return answer
        if max_cost is None or answer.routing_cost < max_cost:
            yield from self._installer.swap(record, answer, version)
        else:
            record.lower_bound = answer.lower_bound
        return None

    def obstacle(self, record: Record, node: str) -> str | None:
        """What plainly keeps a node from being served, found without a solver."""
        source = record.session.source
        if node not in self._router.reach(source):
            return f"no working link leads from {source} to {node}."
        if not self._switches.by_node[node].in_service:
            return f"switch {node} is not in service."
        if node not in self._topology.wiring.host_ports:
            return f"switch {node} has no port for hosts. Give it one in the network file."
        return None
