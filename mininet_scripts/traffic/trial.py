"""Requests sessions of a controller, sends their streams, and gathers what the hosts saw."""

from collections.abc import Callable, Sequence

from mininet_scripts.controllers.local_controller import Controller
from mininet_scripts.reports.results import Results, SessionResult, receptions_of
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.iperf import Sending, in_turns, send_turn
from mininet_scripts.traffic.traffic_counter import Stream, TrafficCounter
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.graph import Hop
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session, with_groups
from oktopus_ryu.model.units import format_rate

_MOST_TROUBLES = 10


def run_trial(
    testbed: Testbed,
    controller: Controller,
    sessions: Sequence[Session],
    say: Callable[[str], None],
) -> Results:
    results = [
        SessionResult(requested.address, session, controller.add(session))
        for requested, session in zip(sessions, with_groups(sessions), strict=True)
    ]
    admitted = [result for result in results if result.admitted]
    last_event = controller.last_event()
    if admitted:
        _measure(testbed, controller, admitted, say)
    troubles = [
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
    return Results(
        runtime=health["runtime"],
        tags=health["tags"],
        algorithm=health["algorithm"],
        datapath=testbed.datapath,
        switches=testbed.blueprint.switches,
        hosts=testbed.blueprint.hosts,
        sessions=results,
        notices=[*testbed.notices, *_notices(admitted), *(crashes + troubles)[:_MOST_TROUBLES]],
    )


def _measure(
    testbed: Testbed,
    controller: Controller,
    admitted: Sequence[SessionResult],
    say: Callable[[str], None],
) -> None:
    results = {result.session.address: result for result in admitted}
    sendings = [_sending(result) for result in admitted]
    turns = in_turns(sendings)
    with TrafficCounter(testbed, [sending.stream for sending in sendings]) as meter:
        for number, turn in enumerate(turns, 1):
            say(f"Sending with iperf: turn {number} of {len(turns)}")
            sent_now = [results[sending.stream.address] for sending in turn]
            send_turn(testbed, meter, turn, max(_delay(testbed.network, each) for each in sent_now))
            for result, sending in zip(sent_now, turn, strict=True):
                result.turn, result.rate = number, sending.rate
                result.receptions = receptions_of(sending.stream)
                sending.stream.arrivals.clear()  # Thousands of sessions would fill the memory.
                sending.stream.sent.clear()
    for result, sending in zip(admitted, sendings, strict=True):
        # A repair may have moved the session to other instances, which then saw no strays.
        result.answer = controller.client.session(result.session.address)
        serving = {visit.instance for visit in result.graph.visits}
        strays = sending.stream.strays.items()
        result.strays = {testbed.host_name(place): n for place, n in strays if place not in serving}


def _sending(result: SessionResult) -> Sending:
    session, graph = result.session, result.graph
    instances = {visit.instance for visit in graph.visits}
    stream = Stream(session.address, session.source, session.destinations, instances)
    return Sending(stream, session.bandwidth, len(graph.arcs) + len(session.destinations))


def _delay(network: Network, result: SessionResult) -> float:
    """Of the links to the farthest destination."""
    graph, last_class = result.graph, len(result.session.chain)
    paths = (graph.path_to((node, last_class)) for node in result.session.destinations)
    links = ([network.link_ids[a.link] for a in path if isinstance(a, Hop)] for path in paths)
    return max((float(network.link_delay[ids].sum()) for ids in links), default=0)


def _notices(admitted: Sequence[SessionResult]) -> list[str]:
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
