"""Solution and Result: what App.solve and App.deploy return."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx

from oktopus_ryu.formats.plan import plan_endpoints, plan_to_json
from oktopus_ryu.formats.text import printable
from oktopus_ryu.intent.elements import NodeIds, NodeRef
from oktopus_ryu.intent.session import Session, session_id_of
from oktopus_ryu.intent.validation import NodeId
from oktopus_ryu.model.endpoints import resolve_name
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import DistributionGraph, Hop, Vertex
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Outcome, Plan, Refused
from oktopus_ryu.model.wiring import Endpoint

if TYPE_CHECKING:
    from oktopus_ryu.render.picture import Picture

_PRINTED_ROWS = 40


class Result:
    """What became of one session. A refused one has a `reason`, and no links or services."""

    def __init__(
        self,
        outcome: Outcome,
        network: Network,
        endpoints: Mapping[str, Endpoint] | None = None,
        node_ids: NodeIds | None = None,
    ) -> None:
        self._ids = node_ids or NodeIds()
        admitted = outcome if isinstance(outcome, Admitted) else None
        refused = outcome if isinstance(outcome, Refused) else None
        self._session, self._network = outcome.session, network
        self._endpoints = endpoints or {}
        self._graph = admitted.graph if admitted else DistributionGraph()
        self.id = outcome.session.id
        self.address = outcome.session.address
        self.admitted = admitted is not None
        self.routing_cost = admitted.routing_cost if admitted else 0.0
        self.lower_bound = admitted.lower_bound if admitted else None
        self.gap = admitted.gap if admitted else None
        self.code = refused.code if refused else None
        self.reason = refused.message if refused else None

    def __repr__(self) -> str:
        if not self.admitted:
            return printable(f"{self.id}: refused: {self.reason}")
        route = f"links {len(self._graph.hops)}, cost {self.routing_cost:,.0f}"
        if self._session.protect:
            route += f", detours {len(self._graph.detours)}"
        visits = ", ".join(f"{service} on {node}" for node, service, _ in self.services)
        return printable(
            f"{self.id}: {route}, delay {self.delay:.4g} ms" + (visits and f"; {visits}")
        )

    @property
    def links(self) -> list[tuple[NodeId, NodeId, int]]:
        """From, to and class, for each crossing of a link."""
        return [
            (self._ids.id(h.source), self._ids.id(h.target), h.packet_class)
            for h in self._graph.hops
        ]

    @property
    def services(self) -> list[tuple[NodeId, str, int]]:
        """Node, service and entering class, for each pass through a service."""
        visits = sorted(self._graph.visits, key=lambda visit: visit.head[1])
        return [(self._ids.id(visit.node), visit.service, visit.packet_class) for visit in visits]

    @property
    def detours(self) -> dict[tuple[NodeId, NodeId, int], list[NodeId]]:
        """For each of `links` that has a detour, the nodes of that detour, with both its ends."""
        return {
            (self._ids.id(hop.source), self._ids.id(hop.target), hop.packet_class): [
                self._ids.id(hop.source),
                *(self._ids.id(target) for _, target, _ in path),
            ]
            for hop, path in self._graph.detours
        }

    @property
    def unprotected(self) -> list[tuple[NodeId, NodeId]]:
        """With `protect`: from and to, for each link that has no detour."""
        links = self._graph.unprotected() if self._session.protect else ()
        return [(self._ids.id(source), self._ids.id(target)) for source, target, _ in links]

    @property
    def rates(self) -> list[int]:
        """The bit/s of each class."""
        return [stage.rate for stage in self._session.tree.stages]

    @property
    def delay(self) -> float:
        """The longest delay from the source to a destination, in ms."""
        delays = (sum(map(self._delay, self._hops_to(end))) for end in self._reached.values())
        return max(delays, default=0.0)

    @property
    def hops(self) -> int:
        """The most links crossed from the source to a destination."""
        return max((len(self._hops_to(end)) for end in self._reached.values()), default=0)

    def path_to(self, destination: NodeRef) -> list[NodeId]:
        """The nodes that a packet passes from the source to a destination, or to its node."""
        name = self._ids.name(destination)
        if name not in self._session.all_destinations:
            name = resolve_name(self._network, name, "destination", learnt=True)
        on_node = (end for end in self._reached.values() if end[0] == name)
        end, source = (
            self._reached.get(name) or next(on_node, None),
            self._node(self._session.source),
        )
        if not (source and end):
            raise InputError(f'{self.id} does not reach "{name}".')
        return [self._ids.id(source), *(self._ids.id(hop.target) for hop in self._hops_to(end))]

    def to_networkx(self) -> "nx.DiGraph":
        """A tree of (node, class) pairs. An edge has a `service`, or a link's `delay`."""
        tree = nx.DiGraph(address=self.address)
        if self.admitted and (source := self._node(self._session.source)):
            tree.add_node((self._ids.id(source), 0))
        for arc in self._graph.arcs:
            ends = [
                (self._ids.id(node), packet_class) for node, packet_class in (arc.tail, arc.head)
            ]
            if isinstance(arc, Hop):
                tree.add_edge(*ends, delay=self._delay(arc), index=arc.parallel)
            else:
                tree.add_edge(*ends, service=arc.service)
        return tree

    def _node(self, name: str) -> str | None:
        """The node of one of the session's endpoints, unless it is a host that is not found."""
        if name in self._network.node_ids:
            return name
        return self._endpoints[name].node if name in self._endpoints else None

    @cached_property
    def _reached(self) -> dict[str, Vertex]:
        """Each destination that the graph serves, with its node and the class that it gets."""
        if not self.admitted:
            return {}
        vertices = {(self._node(self._session.source), 0), *(arc.head for arc in self._graph.arcs)}
        return {
            name: (node, end)
            for name, end in self._session.terminals
            if (node := self._node(name)) and (node, end) in vertices
        }

    def _hops_to(self, vertex: Vertex) -> list[Hop]:
        return [arc for arc in self._graph.path_to(vertex) if isinstance(arc, Hop)]

    def _delay(self, hop: Hop) -> float:
        return self._network.links[self._network.link_ids[hop.link]].delay


class Solution(Mapping[Session | str, Result]):
    """Each session's Result, in order, by the Session or its id.

    `endpoints` are those that a controller has found. Without them, the network places each name.
    """

    def __init__(
        self,
        plan: Plan,
        network: Network,
        addresses: Sequence[str],
        endpoints: Mapping[str, Endpoint] | None = None,
        node_ids: NodeIds | None = None,
    ) -> None:
        self._ids = node_ids or NodeIds()
        if endpoints is None:
            endpoints = plan_endpoints(plan, network)
        self._plan, self._network, self._endpoints = plan, network, endpoints
        self._results = {
            key: Result(outcome, network, endpoints, self._ids)
            for key, outcome in zip(addresses, plan.outcomes, strict=True)
        }
        self.algorithm = plan.algorithm
        self.admitted = [result for result in self._results.values() if result.admitted]
        self.refused = [result for result in self._results.values() if not result.admitted]
        self.routing_cost = plan.routing_cost
        self.protection_cost = plan.protection_cost
        self.max_link_load = plan.max_link_load
        self.solve_seconds = plan.solve_seconds
        self.upper_bound = plan.upper_bound
        self.gap = plan.gap

    def __getitem__(self, session: Session | str) -> Result:
        address = session_id_of(session)
        if address not in self._results:
            raise KeyError(f"{address} is not a session of this solution")
        return self._results[address]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        lines = [
            f"{self.algorithm} admitted {len(self.admitted):,} of {len(self):,}: "
            f"routing cost {self.routing_cost:,.0f}, busiest link at {self.max_link_load:.1%}",
            *(f"  {result}" for result in list(self._results.values())[:_PRINTED_ROWS]),
        ]
        if len(self) > _PRINTED_ROWS:
            lines.append(f"  ... and {len(self) - _PRINTED_ROWS:,} more")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        """In a notebook: the summary, and the map of its one session or of the links' load."""
        picture = self.draw(sessions=None if len(self) == 1 else [])
        return f"<pre>{escape(repr(self))}</pre>{picture._repr_html_()}"

    def draw(
        self,
        path: str | Path | None = None,
        sessions: Session | str | Iterable[Session | str] | None = None,
        detours: bool = False,
    ) -> "Picture":
        """The picture of `oktopus plan --picture`, which a notebook shows.

        It is saved if `path` names an .svg, .png or .pdf file; see `Picture.save`. `sessions` are
        those to draw, or "all"; by default they are the first 11 that were admitted.
        """
        from oktopus_ryu.render.picture import Picture

        ids = None
        if sessions is not None:
            several = isinstance(sessions, Iterable) and not isinstance(sessions, str)
            given: Any = sessions if several else [sessions]
            keys = map(session_id_of, given)
            ids = [self._results[key].id if key in self._results else key for key in keys]
        picture = Picture(self._network, self._plan, self._endpoints, ids, detours)
        if path is not None:
            picture.save(path)
        return picture

    def to_json(self) -> dict[str, Any]:
        """The document that `oktopus plan --json` prints."""
        return plan_to_json(self._plan, self._endpoints)

    def to_networkx(self) -> "nx.MultiDiGraph":
        """All nodes, and an edge with a `session` and a `packet_class` for each crossing."""
        graph = nx.MultiDiGraph(name=self._network.name, algorithm=self.algorithm)
        graph.add_nodes_from(self._ids.id(node.name) for node in self._network.nodes)
        for address, result in self._results.items():
            for source, target, packet_class in result.links:
                graph.add_edge(source, target, session=address, packet_class=packet_class)
        return graph
