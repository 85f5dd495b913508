"""Requests sessions of a controller, sends their streams, and gathers what the hosts saw."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from mininet_scripts.controllers.base import Controller
from mininet_scripts.reports.receivers import receiver_counts
from mininet_scripts.reports.report import crash_text
from mininet_scripts.reports.results import EmulationResults, SessionResult
from mininet_scripts.testbed import Testbed
from mininet_scripts.traffic.traffic_counter import Recording, Stream, TrafficCounter
from mininet_scripts.traffic.turns import OfferedLoad, pack_into_turns, send_turn
from mininet_scripts.traffic.video import Video
from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.addresses import ip_version
from oktopus_ryu.model.graph import Arc, Hop
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session, with_groups
from oktopus_ryu.model.units import format_rate

_MAX_PROBLEMS_LISTED = 10
_KEEP_THE_RATE = ("python", "nftables")
"""The engines that cannot make a stream smaller."""


def measure_sessions(
    testbed: Testbed,
    controller: Controller,
    sessions: Sequence[Session],
    progress: Callable[[str], None],
    video: Video | None = None,
    pictures: Path | None = None,
) -> EmulationResults:
    """With `video`, that is sent in place of iperf's datagrams. `pictures` is a folder for it."""
    results = [
        SessionResult(requested.address, session, controller.add(session))
        for requested, session in zip(sessions, with_groups(sessions), strict=True)
    ]
    admitted = [result for result in results if result.admitted]
    last_event = controller.last_event()
    for result in admitted:
        # A later request may have moved it to make room.
        if not (answer := controller.client.session(result.session.id))["unserved"]:
            result.answer = answer
    if admitted:
        _send_streams(testbed, controller, admitted, progress, video, pictures)
    warnings = [
        f"The controller reported: {printable(event['message'])}"
        for event in controller.client.events(last_event)
        if event["level"] != "info"
    ]
    errors = {key: error for key, vnf in testbed.vnfs.items() if (error := vnf.crash())}
    for result in admitted:
        result.crashes = {key: errors[key] for key in sorted(result.instances) if key in errors}
    crashes = [crash_text(testbed.network, key, error) for key, error in errors.items()]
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
            *_rate_notices(testbed.network, admitted),
            *_shared_lan_notices(testbed, admitted),
            *(crashes + warnings)[:_MAX_PROBLEMS_LISTED],
        ],
    )


def _send_streams(
    testbed: Testbed,
    controller: Controller,
    admitted: Sequence[SessionResult],
    progress: Callable[[str], None],
    video: Video | None,
    pictures: Path | None,
) -> None:
    groups: dict[str, list[Session]] = defaultdict(list)
    for result in admitted:
        groups[result.session.address].append(result.session)
    loads = [_offered_load(testbed, each, groups[each.session.address], video) for each in admitted]
    results = {load.stream.channel: result for load, result in zip(loads, admitted, strict=True)}
    turns = pack_into_turns(loads)
    with TrafficCounter(testbed, [load.stream for load in loads]) as counter:
        for number, turn in enumerate(turns, 1):
            tools = " and ".join(sorted({"ffmpeg" if load.video else "iperf" for load in turn}))
            progress(f"Sending with {tools}: turn {number} of {len(turns)}")
            sent_now = [results[load.stream.channel] for load in turn]
            send_turn(
                testbed,
                counter,
                turn,
                max(_longest_delay(testbed.network, each) for each in sent_now),
            )
            for result, load in zip(sent_now, turn, strict=True):
                result.turn, result.rate = number, load.rate
                result.receivers = receiver_counts(
                    load.stream, result.session, testbed.network, pictures
                )
                load.stream.arrivals.clear()  # Thousands of sessions would fill the memory.
                load.stream.sent.clear()
                load.stream.recording = None
    for result, load in zip(admitted, loads, strict=True):
        # A repair may have moved the session to other instances, and an alert may have done so for
        # a while. Frames there are not strays.
        result.later_answer = controller.client.session(result.session.id)
        serving = result.instances
        boxes = sorted(key for key in serving if testbed.network.instance(key).attach != "tagged")
        result.boxes = {key: load.stream.served[key] for key in boxes}
        if result.session.on_alert and result.later_answer["version"] != result.answer["version"]:
            serving |= {key for key in load.stream.served if key[1] in result.session.all_services}
        members = _members_by_other_joins(result.session, groups[result.session.address])
        result.strays = {
            testbed.host_name(host): count
            for host, count in load.stream.strays.items()
            if host not in serving
            and not (
                isinstance(host, str) and testbed.blueprint.end_hosts.share_endpoint(host, members)
            )
        }


def _members_by_other_joins(session: Session, same_group: Sequence[Session]) -> list[str]:
    """Receivers of other sessions, whose joins ask for this one too."""
    overlapping = (each for each in same_group if None in (each.source_ip, session.source_ip))
    return [name for each in overlapping for name in each.all_destinations] if session.igmp else []


def _offered_load(
    testbed: Testbed, result: SessionResult, same_group: Sequence[Session], video: Video | None
) -> OfferedLoad:
    session, graph = result.session, result.graph
    instances = {visit.instance for visit in graph.visits}
    stream = Stream(session.address, session.source, session.all_destinations, instances)
    stream.source_ip, version = session.source_ip, ip_version(session.address)
    taken = {each.source_ip for each in same_group}
    if not session.source_ip and testbed.blueprint.address(session.source, version) in taken:
        # What the host sends from its own address belongs to another session.
        stream.source_ip = testbed.blueprint.end_hosts.spare_address(version)
        stream.source_specific = False
        testbed.add_source_ip(session.source, stream.source_ip)
    if any(testbed.network.instance(key).engine == "ffmpeg" for key in instances):
        video = video or Video()  # Nothing else would pass.
    stream.recording = Recording() if video else None
    ports = len(graph.arcs) + len(session.all_destinations)
    rate = _rate_that_fits(testbed.network, result)
    return OfferedLoad(stream, rate, ports, video, probed=bool(instances))


def _rate_that_fits(network: Network, result: SessionResult) -> int:
    """The lowest rate of the stages that get the stream at the rate at which it is sent."""

    def keeps_rate(arc: Arc) -> bool:
        return isinstance(arc, Hop) or network.instance(arc.instance).engine in _KEEP_THE_RATE

    root = (result.session.on_nodes(network).source, 0)
    stages = result.session.tree.stages
    return min(stages[stage].rate for _, stage in result.graph.reachable(root, keeps_rate))


def _longest_delay(network: Network, result: SessionResult) -> float:
    """In ms: the sum of the link delays on the way to the farthest destination."""
    paths = map(result.graph.path_to, result.session.on_nodes(network).terminals)
    links = ([network.link_ids[a.link] for a in path if isinstance(a, Hop)] for path in paths)
    return max((float(network.link_delay[ids].sum()) for ids in links), default=0)


def _shared_lan_notices(testbed: Testbed, admitted: Sequence[SessionResult]) -> list[str]:
    hosts = testbed.blueprint.end_hosts
    return [
        printable(
            f"{name} shares a port and VLAN with the source of {each.title}, so it also gets the "
            "stream directly, past the switch and the chain."
        )
        for each in admitted
        for name in each.session.all_destinations
        if hosts.find(name) != hosts.find(each.session.source)
        and hosts.share_endpoint(name, [each.session.source])
    ]


def _rate_notices(network: Network, admitted: Sequence[SessionResult]) -> list[str]:
    notices = [
        f"{printable(each.title)} was sent at {format_rate(each.rate)}, not "
        f"{format_rate(each.session.bandwidth)}: "
        + (
            "its emulated services do not lower the rate, as engine ffmpeg would."
            if each.rate == _rate_that_fits(network, each)
            else "emulated switches carry no more on its route."
        )
        for each in admitted
        if each.rate and each.rate < each.session.bandwidth
    ]
    if (turns := len({each.turn for each in admitted})) > 1:
        notices.append(
            f"The streams were sent in {turns} turns, as emulated switches cannot carry them all "
            "at once. Every session stayed installed throughout."
        )
    return notices
