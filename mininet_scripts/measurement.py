"""Requests sessions of a controller, sends their streams, and gathers what the hosts saw."""

from collections.abc import Callable, Sequence

from mininet_scripts.controllers.base import Controller
from mininet_scripts.reports.results import EmulationResults, SessionResult, receiver_counts
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.iperf import OfferedLoad, pack_into_turns, send_turn
from mininet_scripts.traffic.traffic_counter import Stream, TrafficCounter
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.graph import Hop
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session, with_groups
from oktopus_ryu.model.units import format_rate

_MAX_PROBLEMS_LISTED = 10


def measure_sessions(
    testbed: Testbed,
    controller: Controller,
    sessions: Sequence[Session],
    progress: Callable[[str], None],
) -> EmulationResults:
    results = [
        SessionResult(requested.address, session, controller.add(session))
        for requested, session in zip(sessions, with_groups(sessions), strict=True)
    ]
    admitted = [result for result in results if result.admitted]
    last_event = controller.last_event()
    if admitted:
        _send_streams(testbed, controller, admitted, progress)
    warnings = [
        f"The controller reported: {printable(event['message'])}"
        for event in controller.client.events(last_event)
        if event["level"] != "info"
    ]
    crashes = [
        printable(f'The VNF "{service}" on {node} crashed: {crash}')
        for (node, service), vnf in testbed.vnfs.items()
        if (crash := vnf.crash())
    ]
    health = controller.client.health()
    return EmulationResults(
        runtime=health["runtime"],
        tags=health["tags"],
        algorithm=health["algorithm"],
        datapath=testbed.datapath,
        switches=testbed.blueprint.switches,
        hosts=testbed.blueprint.hosts,
        sessions=results,
        notices=[
            *testbed.notices,
            *_rate_notices(admitted),
            *(crashes + warnings)[:_MAX_PROBLEMS_LISTED],
        ],
    )


def _send_streams(
    testbed: Testbed,
    controller: Controller,
    admitted: Sequence[SessionResult],
    progress: Callable[[str], None],
) -> None:
    results = {result.session.address: result for result in admitted}
    loads = [_offered_load(result) for result in admitted]
    turns = pack_into_turns(loads)
    with TrafficCounter(testbed, [load.stream for load in loads]) as counter:
        for number, turn in enumerate(turns, 1):
            progress(f"Sending with iperf: turn {number} of {len(turns)}")
            sent_now = [results[load.stream.address] for load in turn]
            send_turn(
                testbed,
                counter,
                turn,
                max(_longest_delay(testbed.network, each) for each in sent_now),
            )
            for result, load in zip(sent_now, turn, strict=True):
                result.turn, result.rate = number, load.rate
                result.receivers = receiver_counts(load.stream)
                load.stream.arrivals.clear()  # Thousands of sessions would fill the memory.
                load.stream.sent.clear()
    for result, load in zip(admitted, loads, strict=True):
        # A repair may have moved the session to other instances. Frames there are not strays.
        result.answer = controller.client.session(result.session.address)
        serving = {visit.instance for visit in result.graph.visits}
        strays = load.stream.strays.items()
        result.strays = {testbed.host_name(host): n for host, n in strays if host not in serving}


def _offered_load(result: SessionResult) -> OfferedLoad:
    session, graph = result.session, result.graph
    instances = {visit.instance for visit in graph.visits}
    stream = Stream(session.address, session.source, session.destinations, instances)
    return OfferedLoad(stream, session.bandwidth, len(graph.arcs) + len(session.destinations))


def _longest_delay(network: Network, result: SessionResult) -> float:
    """In ms: the sum of the link delays on the way to the farthest destination."""
    graph, last_class = result.graph, len(result.session.chain)
    paths = (graph.path_to((node, last_class)) for node in result.session.destinations)
    links = ([network.link_ids[a.link] for a in path if isinstance(a, Hop)] for path in paths)
    return max((float(network.link_delay[ids].sum()) for ids in links), default=0)


def _rate_notices(admitted: Sequence[SessionResult]) -> list[str]:
    notices = [
        f"{printable(each.address)} was sent at {format_rate(each.rate)}, not "
        f"{format_rate(each.session.bandwidth)}: emulated switches carry no more on its route."
        for each in admitted
        if each.rate and each.rate < each.session.bandwidth
    ]
    if (turns := len({each.turn for each in admitted})) > 1:
        notices.append(
            f"The streams were sent in {turns} turns, as emulated switches cannot carry them all "
            "at once. Every session stayed installed throughout."
        )
    return notices
