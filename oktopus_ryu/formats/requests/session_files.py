"""Files of requests: CSV, YAML, JSON, or the one request of a .gr file."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from oktopus_ryu.formats.networks.examples import example_network, example_sessions
from oktopus_ryu.formats.networks.native import listed, read_top
from oktopus_ryu.formats.networks.steiner import read_steiner
from oktopus_ryu.formats.parsing.csv_tables import Columns, read_table
from oktopus_ryu.formats.parsing.file_formats import DOCUMENTS, Kind, kind_of, read_document
from oktopus_ryu.formats.parsing.input_file import Place, Source, describe
from oktopus_ryu.formats.requests.request import SessionRequest
from oktopus_ryu.formats.text import Warn, counted, ignore, shown, some
from oktopus_ryu.model.errors import suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session, is_group

_Requests = Iterable[tuple[Place, object]]

_COLUMNS = Columns(
    {
        "address": "addr group group_address",
        "source": "src",
        "destinations": "dsts destination dst receivers",
        "bandwidth": "bw rate bitrate",
        "chain": "required_services services service_chain vnfs sfc",
        "max_delay": "delay latency max_latency",
        "max_hops": "hops",
        "avoid_nodes": "",
        "avoid_links": "",
        "avoid_sessions": "",
        "resources": "",
        "value": "",
        "igmp": "",
    },
    required=("address", "source", "destinations", "bandwidth"),
    instead={"destinations": "igmp"},
    numeric=("bandwidth", "max_delay", "value"),
    unused="t_class",
)
_MOST_NOTICES = 10


def load_sessions(spec: str | Path, network: Network, warn: Warn = ignore) -> list[Session]:
    """Read a file of requests, or a bundled example's. Raises InputError with every fault."""
    example = example_network(str(spec))
    source = Source.read((example and example_sessions(example)) or Path(spec), warn)
    kind = kind_of(source)
    requests: _Requests
    if kind is Kind.TABLE:
        requests = _table_requests(source)
    elif kind is Kind.STEINER:
        requests = [((), read_steiner(source).request())]
    elif kind in DOCUMENTS:
        requests = _document_requests(source, read_document(source))
    else:
        source.stop((), "this is a network. Requests are read from CSV, YAML, JSON or .gr.")
    return _sessions(source, requests, network)


def load_own_sessions(
    spec: str | Path, network: Network, warn: Warn = ignore
) -> list[Session] | None:
    """The requests that come with a network: an example's, a .gr file's, or its `sessions` key."""
    path = example_network(str(spec)) or Path(spec)
    if not path.is_file():
        return None
    if beside := example_sessions(path):
        return load_sessions(beside, network, warn)
    source = Source.read(path)
    kind = kind_of(source)
    document = read_document(source) if kind in DOCUMENTS else None
    keys = [key.strip().lower() for key in document] if isinstance(document, dict) else []
    if kind is Kind.STEINER or "sessions" in keys:
        return load_sessions(path, network, warn)
    return None


def _table_requests(source: Source) -> Iterator[tuple[Place, object]]:
    for line, row in read_table(source, _COLUMNS):
        avoided = [name for name in row if name.startswith("avoid_")]
        avoid = {name.removeprefix("avoid_"): row.pop(name) for name in avoided}
        yield line, {**row, "avoid": avoid} if avoid else row


def _document_requests(source: Source, document: object) -> _Requests:
    """Requests stand under `sessions`, or the document is their list, or one request."""
    if isinstance(document, list):
        return listed(source, document, ())
    if isinstance(document, dict) and "address" in document:
        return [((), document)]
    section = read_top(source, document).sessions
    if section is None:
        source.finish()
        source.stop((), 'there is no list of requests under a key "sessions".')
    return listed(source, section, ("sessions",))


def _sessions(source: Source, requests: _Requests, network: Network) -> list[Session]:
    sessions = []
    first: dict[str, Place] = {}
    for place, data in requests:
        if request := SessionRequest.read(data, source, place, network):
            sessions.append(request.session())
        address = request.address if request else isinstance(data, dict) and data.get("address")
        if isinstance(address, str) and first.setdefault(address, place) != place:
            earlier = describe(first[address])
            source.fault(place, f"address {shown(address)} is given twice, first at {earlier}.")
    source.finish()
    _tell_oddities(source, sessions, network)
    return sessions


def _tell_oddities(source: Source, sessions: list[Session], network: Network) -> None:
    """Requests that are well formed, but probably not what was meant."""
    if not sessions:
        source.warn("there are no requests.")
    wanted = dict.fromkeys(service for session in sessions for service in session.chain)
    absent = [service for service in wanted if service not in network.instances_of]
    if absent and not network.instances:
        source.warn(
            "the network has no services, so every session with a chain will be refused. "
            "Give --services FILE, or --place-services 0.25."
        )
    for service in absent[:_MOST_NOTICES] if network.instances else ():
        source.warn(
            f"no node has service {shown(service)}, so sessions that need it will be refused."
            + suggestion(service, network.instances_of)
        )
    addresses = {session.address for session in sessions}
    avoided = dict.fromkeys(other for session in sessions for other in session.avoid.sessions)
    if unknown := [address for address in avoided if address not in addresses]:
        source.warn(f"avoided, but not among these sessions: {some(unknown)}.")
    for message in unlimited_resources(sessions, network):
        source.warn(message)
    if typos := [s.address for s in sessions if _is_mistyped_group(s.address)]:
        source.warn(f"no multicast groups, so taken as labels: {some(typos)}.")
    slow = sum(session.bandwidth < 1000 for session in sessions)
    if slow and kind_of(source) is not Kind.STEINER:
        source.warn(
            f"the bandwidth of {counted(slow, 'session')} is under 1 kbit/s. "
            "Without a unit, it is in bit/s."
        )


def unlimited_resources(sessions: Iterable[Session], network: Network) -> Iterator[str]:
    """A notice for each resource that is asked for but limited nowhere, as if misspelt."""
    limited = {resource for instance in network.instances for resource in instance.resources}
    needed = {name for s in sessions for needs in s.resources.values() for name in needs}
    for resource in sorted(needed - limited)[:_MOST_NOTICES]:
        yield f"no instance limits resource {shown(resource)}.{suggestion(resource, limited)}"


def _is_mistyped_group(address: str) -> bool:
    return bool(re.fullmatch(r"2(2[4-9]|3\d)\.[\d.]+", address)) and not is_group(address)
