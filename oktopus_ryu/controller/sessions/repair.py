"""Brings one session's graph into line with its receivers and with the parts that are up.

A broken graph is replaced whole where that is possible. It is not where the tables have no room
for two versions, or where receivers hang on a switch that forwards but cannot be programmed. Then
the broken branches are pruned and new ones grafted on, and the rest is left alone. Receivers that
cannot be reached through the whole chain are not served at all. A protected session whose packets
are on a detour is moved in the same way, and stays on the detour if no other graph fits.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.events import CapacityFreed
from oktopus_ryu.controller.scheduler import Job
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import GraphInstalled, SessionRecord
from oktopus_ryu.controller.sessions.outages import Outages
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.rearranging import Rearranging
from oktopus_ryu.controller.sessions.request import (
    Receivers,
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.controller.sessions.shortages import Shortages
from oktopus_ryu.controller.southbound.switches import Switches
from oktopus_ryu.model.graph import Arc
from oktopus_ryu.model.network import LinkKey
from oktopus_ryu.model.outcome import Admitted, Refused
from oktopus_ryu.model.wiring import Receiver
from oktopus_ryu.rules.entries import FlowKey

_SAME_FOR_EVERY_RECEIVER = {"no_service", "service_down"}
"""Refusals after which there is no point in trying the receivers one by one."""
_STILL_DRAINING = "its last changes have yet to drain."


class Repair:
    def __init__(
        self,
        context: Context,
        topology: LiveTopology,
        switches: Switches,
        paths: PathComputer,
        installer: Installer,
        outages: Outages,
        shortages: Shortages,
        rearranging: Rearranging,
    ) -> None:
        self._bus = context.bus
        self._topology = topology
        self._switches = switches
        self._paths = paths
        self._installer = installer
        self._outages = outages
        self._shortages = shortages
        self._rearranging = rearranging

    def reached(self, record: SessionRecord) -> Receivers:
        """The receivers that packets are known to reach now."""
        if record.installed.ingress_unconfirmed or record.installed.source != record.source:
            return ()
        return self._reached_of(record, _still_wanted(record))

    def reconcile(self, record: SessionRecord) -> Job[str | None]:
        """Serve as many of the receivers as can be. Returns why not all, if so."""
        cause = yield from self._serve_receivers(record)
        yield from self.update_detours(record)
        return cause

    def update_detours(self, record: SessionRecord) -> Job[None]:
        """Replace those that are broken, and add those that have become possible."""
        installed = record.installed
        if record.frozen_because or not (record.session.protect or installed.graph.detours):
            return
        route = self._paths.protect(record)
        if isinstance(route, Admitted) and route.graph != installed.graph:
            yield from self._installer.graft(record, route, installed.served)
            self._bus.publish(CapacityFreed())

    def unprotected(self, record: SessionRecord) -> tuple[LinkKey, ...]:
        """The links of a protected session whose failure its switches could not make up for."""
        if not record.session.protect:
            return ()
        topology = self._topology
        return tuple(
            record.installed.graph.unprotected(
                lambda detour: topology.is_up(detour.hop) and topology.is_usable(detour)
            )
        )

    def add_receivers(self, record: SessionRecord, receivers: Receivers) -> Job[Refused | None]:
        """Serve these receivers too, or else refuse and harm no receiver."""
        wanted = record.serving(self._reached_of(record, record.installed.served) + receivers)
        change = partial(self._add_receivers, record, receivers)
        return self._rearranging.with_room(record, wanted, change)

    def prune_behind(self, record: SessionRecord, node: str, key: FlowKey) -> Job[None]:
        """Drop the receivers that depend on one entry."""
        installed = record.installed
        lost = {v for v, flow in installed.flows.items() if (v[0], flow.key) == (node, key)}
        if lost and not installed.ingress_unconfirmed:
            session = record.serving(installed.served)
            reached = _reached(record, installed.served, lambda arc: arc.head not in lost)
            yield from self._installer.prune(record, () if (session.source, 0) in lost else reached)

    def reroute(
        self,
        record: SessionRecord,
        receivers: Receivers,
        max_cost: float | None = None,
        insist: bool = True,
    ) -> Job[Refused | None]:
        """Move to a graph found afresh for these receivers, unless it costs `max_cost` or more."""
        version = self._installer.next_version(record)
        if not record.installed.served:
            return Refused(record.session, "not_found", "there is no graph to replace.")
        if version is None:
            return Refused(record.session, "busy", _STILL_DRAINING)
        route = self._paths.reroute(record, record.request, self.reached(record), receivers, insist)
        if isinstance(route, Refused):
            return route
        if max_cost is None or route.routing_cost < max_cost:
            yield from self._installer.switch_over(
                record, record.request, route, receivers, version
            )
        else:
            same_graph = replace(record.installed, lower_bound=route.lower_bound)
            self._bus.publish(GraphInstalled(record.id, same_graph))
        return None

    def revise(self, record: SessionRecord, request: ResolvedRequest) -> Job[Refused | None]:
        """Serve another request in place of the session's, or else refuse and change nothing.

        It must fit for every receiver but those that were unserved already.
        """
        receivers = self._wanted_under(record, request)
        wanted = between_nodes(request.in_effect, record.installed.source, receivers)
        return self._rearranging.with_room(record, wanted, partial(self._revise, record, request))

    def obstacle(self, record: SessionRecord, receiver: Receiver) -> str | None:
        """What plainly keeps a receiver from being served, found without a solver."""
        source, node = record.request.locations[record.session.source], receiver.node
        if isinstance(source, str):
            return source
        if source != record.installed.source:
            return "its source has just moved."
        if node not in self._paths.reachable_from(source.node):
            return f"no working link leads from {source.node} to {node}."
        if avoided := set(record.session.avoid.nodes).intersection((source.node, node)):
            return f"a host of the session is on {min(avoided)}, which the session avoids."
        return self.why_out_of_service(node)

    def why_out_of_service(self, node: str) -> str | None:
        switch = self._switches.by_node[node]
        if switch.in_service:
            return None
        detail = "" if switch.connected else ": it is not connected"
        return f"switch {node} is not in service{detail}."

    def _add_receivers(self, record: SessionRecord, receivers: Receivers) -> Job[Refused | None]:
        if record.frozen_because:
            return Refused(record.session, "busy", record.frozen_because)
        kept = self._reached_of(record, record.installed.served)
        route = self._paths.extend(record, kept, receivers)
        if isinstance(route, Refused):
            self._shortages.note(record.request.in_effect)
            rerouted = (yield from self.reroute(record, kept + receivers)) is None
            return None if rerouted else route
        if kept != record.installed.served:
            yield from self._installer.prune(record, kept)
            return (yield from self._add_receivers(record, receivers))
        yield from self._installer.graft(record, route, kept + receivers)
        return None

    def _revise(self, record: SessionRecord, request: ResolvedRequest) -> Job[Refused | None]:
        if request.in_effect.tree != record.request.in_effect.tree:
            yield from self._installer.wait_for_proxies(record.session.address)
        reached, wanted = self.reached(record), self._wanted_under(record, request)
        if set(wanted) == set(record.installed.served) and self._paths.could_keep(record, request):
            yield from self._installer.keep_graph(record, request)
            yield from self.update_detours(record)
            return None
        for receiver in set(wanted).difference(reached):
            if obstacle := self.obstacle(record, receiver):
                return Refused(request.session, "unreachable", obstacle)
        version = self._installer.next_version(record)
        if version is None:
            return Refused(request.session, "busy", _STILL_DRAINING)
        route = self._paths.reroute(record, request, self.reached(record), wanted)
        if isinstance(route, Refused):
            return route
        yield from self._installer.switch_over(record, request, route, wanted, version)
        return None

    def _wanted_under(self, record: SessionRecord, request: ResolvedRequest) -> Receivers:
        unserved = {e.endpoint for e in set(record.receivers).difference(self.reached(record))}
        return tuple(each for each in request.receivers if each.endpoint not in unserved)

    def _serve_receivers(self, record: SessionRecord) -> Job[str | None]:
        self._confirm_ingress(record)
        if record.frozen_because:
            return record.frozen_because
        if record.installed.source != record.source:
            yield from self._installer.move_source(record, record.source)
        reached = self.reached(record)
        missing, cause = self._missing(record, reached)
        self._begin_outage_unless_kept(record, reached + missing)
        cut_off = not set(missing).isdisjoint(record.installed.served)
        if cut_off or reached != _reached(record, reached, self._topology.is_up):
            refusal = yield from self.reroute(record, reached + missing, insist=False)
            if refusal is None:
                return cause
        if reason := (yield from self._reason_to_keep_broken_branches(record, reached, missing)):
            yield from self._installer.prune(record, _still_wanted(record))
            return cause or reason
        refusal = yield from self._prune_and_graft(record, reached, missing)
        return refusal.message if refusal else cause

    def _confirm_ingress(self, record: SessionRecord) -> None:
        """The audit that takes the source's switch back into service has written the entry."""
        installed, source = record.installed, record.installed.source
        if source and installed.ingress_unconfirmed and self._in_service(source.node):
            confirmed = replace(installed, ingress_unconfirmed=False)
            self._bus.publish(GraphInstalled(record.id, confirmed))

    def _missing(self, record: SessionRecord, reached: Receivers) -> tuple[Receivers, str | None]:
        """The other receivers that are worth a search for a route, and why some are not, if so."""
        unreached = set(record.receivers).difference(reached)
        obstacles = {r: self.obstacle(record, r) for r in record.receivers if r in unreached}
        missing = tuple(receiver for receiver, obstacle in obstacles.items() if not obstacle)
        not_found = (each for each in record.request.locations.values() if isinstance(each, str))
        causes = (*not_found, record.request.conflict, *obstacles.values())
        return missing, next(filter(None, causes), None)

    def _begin_outage_unless_kept(self, record: SessionRecord, kept: Receivers) -> None:
        """Call before the graph is cut down to these, so that the others' capacity is held."""
        if not set(_still_wanted(record)).issubset(kept):
            self._outages.begin(record.id)

    def _prune_and_graft(
        self, record: SessionRecord, reached: Receivers, missing: Receivers
    ) -> Job[Refused | None]:
        self._begin_outage_unless_kept(record, reached)
        # This also rewrites the entries of a graph whose cables have moved to other ports.
        yield from self._installer.prune(record, reached)
        refusal = (yield from self.add_receivers(record, missing)) if missing else None
        if refusal and len(missing) > 1:
            refusal = yield from self._add_one_by_one(record, missing, refusal)
        return refusal

    def _add_one_by_one(
        self, record: SessionRecord, missing: Receivers, together: Refused
    ) -> Job[Refused | None]:
        """Serve those of the receivers that fit. Returns the last refusal."""
        if together.code in _SAME_FOR_EVERY_RECEIVER and not record.session.branches:
            return together
        by_terminal: dict[tuple[str, int], list[Receiver]] = {}
        for receiver in missing:
            by_terminal.setdefault((receiver.node, receiver.branch), []).append(receiver)
        refusal = None
        for receivers in by_terminal.values():
            yield None
            refusal = (yield from self.add_receivers(record, tuple(receivers))) or refusal
        return refusal

    def _reason_to_keep_broken_branches(
        self, record: SessionRecord, reached: Receivers, missing: Receivers
    ) -> Job[str | None]:
        """Branches on a switch that cannot be programmed could not be rebuilt, but work again as
        soon as the failed part does. They are given up only if that lets some receiver be served.
        """
        nodes = {node for node, _ in record.installed.flows}
        absent = sorted(node for node in nodes if not self._in_service(node))
        if not absent or len(reached) == len(_still_wanted(record)):
            return None
        for receiver in missing:
            if isinstance(self._paths.extend(record, reached, (receiver,)), Admitted):
                return None
            self._shortages.note(record.request.in_effect)
            yield None
        return f"its graph is broken, and switch {absent[0]} has no control connection."

    def _reached_of(self, record: SessionRecord, receivers: Receivers) -> Receivers:
        return _reached(record, receivers, self._topology.carries(record.installed.graph))

    def _in_service(self, node: str) -> bool:
        return self._switches.by_node[node].in_service


def _reached(
    record: SessionRecord, receivers: Receivers, works: Callable[[Arc], bool]
) -> Receivers:
    """Those of the receivers to which the arcs that work lead."""
    if record.installed.source is None:
        return ()
    vertices = record.installed.graph.reachable((record.installed.source.node, 0), works)
    ends = record.request.in_effect.tree.ends
    return tuple(each for each in receivers if (each.node, ends[each.branch]) in vertices)


def _still_wanted(record: SessionRecord) -> Receivers:
    """The served receivers that have not left."""
    receivers = set(record.receivers)
    return tuple(each for each in record.installed.served if each in receivers)
