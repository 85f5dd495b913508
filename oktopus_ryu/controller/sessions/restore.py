"""Takes up the stored sessions when the controller starts."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import (
    Installation,
    SessionRestored,
)
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.sessions.request import (
    ResolvedRequest,
    between_nodes,
)
from oktopus_ryu.controller.store.records import HOST_PORT, StoredSession
from oktopus_ryu.model.endpoints import resolve_name
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint, Receiver


def restore_session(
    stored: StoredSession,
    context: Context,
    topology: LiveTopology,
    locator: Locator,
    paths: PathComputer,
    installer: Installer,
) -> None:
    """What no longer fits the network file is left out of the graph, to be routed anew."""

    def still_there(endpoint: Endpoint | None) -> Endpoint | None:
        if endpoint is None or endpoint.node not in topology.network.node_ids:
            return None
        if endpoint.port != HOST_PORT:
            return endpoint
        found = locator.locate_all([endpoint.node])[endpoint.node]
        return found if isinstance(found, Endpoint) else None

    session = stored.session
    if not stored.removing:  # Or it may name a switch that has been forgotten since.
        _check_names(session, topology.network)
    locator.restore(stored.addresses)
    locations = locator.locate_all((session.source, *session.all_destinations))
    members = tuple(filter(None, map(still_there, stored.members)))
    request = ResolvedRequest(session, locations, members, stored.alerted)

    planned = Installation(stored.version, request.source)
    if request.source and still_there(stored.source) == request.source:
        found = ((still_there(each.endpoint), each.branch) for each in stored.served)
        served = tuple(Receiver(*endpoint, branch) for endpoint, branch in found if endpoint)
        served = tuple(filter(set(request.receivers).__contains__, served))
        on_nodes = between_nodes(request.in_effect, request.source, served)
        graph = stored.graph.leading_to(on_nodes.terminals)
        if paths.still_fits(on_nodes, graph):
            bound = stored.lower_bound if len(served) == len(stored.served) else None
            planned = Installation(stored.version, request.source, graph, served, lower_bound=bound)
    installed = installer.restore(request.in_effect, planned)
    context.bus.publish(SessionRestored(session.id, request, installed))


def _check_names(session: Session, network: Network) -> None:
    for name in (session.source, *session.all_destinations, *session.avoid.nodes):
        try:
            resolve_name(network, name, "", learnt=True)
        except InputError:
            raise InputError(
                f'stored session {session.id}: "{name}" is not a node of the network. '
                "Start with the network file that it was made for, and remove it first."
            ) from None
