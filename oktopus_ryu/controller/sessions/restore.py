"""Takes up the stored sessions when the controller starts."""

from oktopus_ryu.controller.context import Context
from oktopus_ryu.controller.discovery.live_topology import LiveTopology
from oktopus_ryu.controller.sessions.installer import Installer
from oktopus_ryu.controller.sessions.lifecycle import (
    Installation,
    Receivers,
    SessionRestored,
    between_nodes,
)
from oktopus_ryu.controller.sessions.locator import Locator
from oktopus_ryu.controller.sessions.path_computer import PathComputer
from oktopus_ryu.controller.store.records import HOST_PORT, StoredSession
from oktopus_ryu.model.endpoints import resolve_name
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.wiring import Endpoint


def restore_session(
    stored: StoredSession,
    context: Context,
    topology: LiveTopology,
    locator: Locator,
    paths: PathComputer,
    installer: Installer,
) -> None:
    """What no longer fits the network file is left out of the graph, to be routed anew."""

    def still_there(endpoints: Receivers) -> Receivers:
        known = (each for each in endpoints if each.node in topology.network.node_ids)
        found = (locator.locate_all([e.node])[e.node] if e.port == HOST_PORT else e for e in known)
        return tuple(each for each in found if isinstance(each, Endpoint))

    session = stored.session
    _check_names(session, topology.network)
    locator.restore(stored.addresses)
    locations = locator.locate_all((session.source, *session.destinations))
    location, members = locations[session.source], still_there(stored.members)
    source = location if isinstance(location, Endpoint) else None

    planned = Installation(stored.version, source)
    if stored.source and still_there((stored.source,)) == (source,):
        wanted = {*(locations[name] for name in session.destinations), *members}
        served = tuple(each for each in still_there(stored.served) if each in wanted)
        on_nodes = between_nodes(session, source, served)
        graph = stored.graph.pruned(on_nodes.destinations, len(session.chain))
        if paths.still_fits(on_nodes, graph):
            bound = stored.lower_bound if len(served) == len(stored.served) else None
            planned = Installation(stored.version, source, graph, served, lower_bound=bound)
    installed = installer.restore(session, planned)
    context.bus.publish(SessionRestored(session.id, session, locations, installed, members))


def _check_names(session: Session, network: Network) -> None:
    for name in (session.source, *session.destinations, *session.avoid.nodes):
        try:
            resolve_name(network, name, "", learnt=True)
        except InputError:
            raise InputError(
                f'stored session {session.id}: "{name}" is not a node of the network. '
                "Start with the network file that it was made for, and remove it first."
            ) from None
