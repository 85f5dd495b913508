"""Keeps the detours' tunnels on the switches for as long as any entry leads into them."""

from collections.abc import Iterable

from oktopus_ryu.controller.api import InstallFailed
from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import NetworkShrank
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.session import Session
from oktopus_ryu.rules.entries import Failover, Flow
from oktopus_ryu.rules.protection import Tunnel, TunnelLabels, tunnel_flows

_SWEEP_INTERVAL = 5.0
LINGER = 15.0
"""Seconds that an unused tunnel stays, as a change that is rolled back may need it again."""

_Flows = list[tuple[str, Flow]]


class Tunnels:
    def __init__(self, context: Context, topology: LiveTopology, switches: Switches) -> None:
        self.labels = TunnelLabels()
        self._context = context
        self._topology = topology
        self._switches = switches
        self._installed: dict[Tunnel, _Flows] = {}
        self._last_used: dict[Tunnel, float] = {}
        context.bus.subscribe(NetworkShrank, self._on_network_shrank)

    def restore(self, session: Session, graph: DistributionGraph) -> None:
        """The audits of the switches do the rest."""
        lacking = self._lacking(session, graph)
        self._switches.update_flows(write=_joined(lacking.values()))
        self._installed |= lacking

    def install(self, session: Session, graph: DistributionGraph) -> Job[None]:
        """Have the switches confirm a graph's tunnels. Call before its own entries are written."""
        if not (lacking := self._lacking(session, graph)):
            return
        written = _joined(lacking.values())
        before = _joined(self._installed.pop(tunnel, []) for tunnel in lacking)
        keys = {(node, flow.key) for node, flow in written}
        moved = [(node, flow) for node, flow in before if (node, flow.key) not in keys]
        transaction = self._switches.update_flows(written, moved)
        yield transaction
        if transaction.errors:
            unused = lacking.keys() - self._installed.keys()
            yield self._switches.update_flows(remove=_joined(lacking[each] for each in unused))
            raise InstallFailed(transaction.errors[0], transaction.rejected_by)
        # Again, in case another session's rollback has removed them meanwhile.
        self._switches.update_flows(write=written)
        self._installed |= lacking

    def _lacking(self, session: Session, graph: DistributionGraph) -> dict[Tunnel, _Flows]:
        """The tunnels that are not installed, or whose cables have moved to other ports."""
        lacking = {}
        for detour in graph.detours:
            if tunnel := Tunnel.of(detour, session.channel, self._context.tags):
                if not self._last_used:
                    self._context.scheduler.start(self._sweep())
                self._last_used[tunnel] = self._context.now
                flows = tunnel_flows(tunnel, self.labels[tunnel], self._topology.wiring)
                if flows != self._installed.get(tunnel):
                    lacking[tunnel] = flows
        return lacking

    def _on_network_shrank(self, event: NetworkShrank) -> None:
        for tunnel in list(self._installed):
            if not event.network.link_ids.keys() >= set(tunnel.path):
                self._switches.update_flows(remove=self._installed.pop(tunnel))

    def _sweep(self) -> Job[None]:
        while self._last_used:
            yield self._context.scheduler.after(_SWEEP_INTERVAL)
            groups = (g for each in self._switches.by_node.values() for g in each.desired.group_ids)
            in_use = {group.label for group in groups if isinstance(group, Failover)}
            for tunnel, last_used in list(self._last_used.items()):
                if self.labels[tunnel] in in_use:
                    self._last_used[tunnel] = self._context.now
                elif self._context.now > last_used + LINGER:
                    self._switches.update_flows(remove=self._installed.pop(tunnel, []))
                    del self._last_used[tunnel], self.labels[tunnel]


def _joined(lists: Iterable[_Flows]) -> _Flows:
    return [each for flows in lists for each in flows]
