"""Brings one session's graph into line with the receivers that it wants and the parts that work.

A broken graph is replaced whole where that is possible. It is not where the tables have no room
for two versions, or where receivers hang on a switch that forwards but cannot be programmed. Then
the broken branches are cut and new ones grafted on, and the rest is left alone. Receivers that
cannot be reached through the whole chain are not served at all.
"""

from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import Record
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.rules.entries import FlowKey

_HOPELESS = {"no_service", "service_down"}
"""Refusals that hold for every destination alike."""


class Repair:
    def __init__(
        self, topology: LiveTopology, switches: Switches, router: PathComputer, installer: Installer
    ) -> None:
        self._topology = topology
        self._switches = switches
        self._router = router
        self._installer = installer

    def alive(self, record: Record) -> tuple[str, ...]:
        """The wanted nodes that packets are known to reach now."""
        if record.doubt:
            return ()
        return record.graph.reached(record.serving(_staying(record)), self._topology.works)

    def tend(self, record: Record) -> Job[str | None]:
        """Serve as many of the wanted nodes as can be. Returns why not all, if so."""
        if record.doubt and not self._in_service(record.session.source):
            return record.doubt
        record.doubt = None
        alive = self.alive(record)
        obstacles = {n: self.obstacle(record, n) for n in record.wanted if n not in alive}
        missing = tuple(node for node, obstacle in obstacles.items() if not obstacle)
        cause = next(filter(None, obstacles.values()), None)

        cut_off = any(node in record.served for node in missing)
        if cut_off and (yield from self.replace(record, alive + missing)) is None:
            return cause
        if stuck := self._stuck(record, alive, missing):
            yield from self._installer.shrink(record, _staying(record))
            return cause or stuck
        # This also rewrites the entries of a graph whose cables have moved to other ports.
        yield from self._installer.shrink(record, alive)
        refusal = (yield from self.add(record, missing)) if missing else None
        if refusal and len(missing) > 1 and refusal.code not in _HOPELESS:
            refusal = None
            for node in missing:
                yield None
                refusal = (yield from self.add(record, (node,))) or refusal
        return refusal.message if refusal else cause

    def add(self, record: Record, nodes: tuple[str, ...]) -> Job[Refused | None]:
        """Serve these nodes too, or else refuse and harm no receiver."""
        if record.doubt:
            return Refused(record.session, "busy", record.doubt)
        kept = record.graph.reached(record.serving(record.served), self._topology.works)
        answer = self._router.extend(record, kept, nodes)
        if isinstance(answer, Refused):
            replaced = (yield from self.replace(record, kept + nodes)) is None
            return None if replaced else answer
        if kept != record.served:
            yield from self._installer.shrink(record, kept)
            return (yield from self.add(record, nodes))
        yield from self._installer.grow(record, answer)
        return None

    def cut(self, record: Record, node: str, key: FlowKey) -> Job[None]:
        """Drop the receivers that depend on one entry."""
        lost = {v for v, flow in record.rules.items() if (v[0], flow.key) == (node, key)}
        if lost and not record.doubt:
            reached = record.graph.reached(
                record.serving(record.served), lambda a: a.head not in lost
            )
            yield from self._installer.shrink(
                record, () if (record.session.source, 0) in lost else reached
            )

    def replace(
        self, record: Record, nodes: tuple[str, ...], max_cost: float | None = None
    ) -> Job[Refused | None]:
        """Move to a graph found afresh for these nodes, unless it is no better."""
        version = self._installer.free_version(record)
        if not record.served:
            return Refused(record.session, "not_found", "there is no graph to replace.")
        if version is None:
            return Refused(record.session, "busy", "its last changes have yet to drain.")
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
        for end in (source, node):
            if end not in self._topology.wiring.host_ports:
                return f"switch {end} has no port for hosts. Give it one in the network file."
        return self.absence(node)

    def absence(self, node: str) -> str | None:
        switch = self._switches.by_node[node]
        if switch.in_service:
            return None
        detail = "" if switch.connected else ": it is not connected"
        return f"switch {node} is not in service{detail}."

    def _stuck(
        self, record: Record, alive: tuple[str, ...], missing: tuple[str, ...]
    ) -> str | None:
        """Why broken branches are best left in place, if they are.

        Those on a switch that cannot be programmed could not be rebuilt, but work again as soon
        as the failed part does. They are given up only if that lets some receiver be served.
        """
        nodes = {node for node, _ in record.rules}
        absent = sorted(node for node in nodes if not self._in_service(node))
        if not absent or len(alive) == len(_staying(record)):
            return None
        if any(isinstance(self._router.extend(record, alive, (n,)), Admitted) for n in missing):
            return None
        return f"its graph is broken, and switch {absent[0]} has no control connection."

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service


def _staying(record: Record) -> tuple[str, ...]:
    wanted = set(record.wanted)
    return tuple(node for node in record.served if node in wanted)
