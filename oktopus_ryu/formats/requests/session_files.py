"""Reads files of requests: YAML, JSON, a table, or the one request of a .gr file."""

import os
import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from oktopus_ryu.formats.examples import example_network, example_sessions
from oktopus_ryu.formats.parsing.documents import list_items
from oktopus_ryu.formats.parsing.file_formats import (
    DOCUMENT_FORMATS,
    FileFormat,
    detect_format,
    read_document,
)
from oktopus_ryu.formats.parsing.input_file import InputFile, Location, describe_location
from oktopus_ryu.formats.parsing.limits import MAX_NOTICES
from oktopus_ryu.formats.parsing.sections import read_sections
from oktopus_ryu.formats.parsing.steiner import SteinerProblem, read_steiner
from oktopus_ryu.formats.parsing.table_headers import ColumnSpec
from oktopus_ryu.formats.parsing.tables import read_table
from oktopus_ryu.formats.requests.notices import request_notices
from oktopus_ryu.formats.requests.request import SessionRequest
from oktopus_ryu.formats.text import Warn, ignore, shown, some
from oktopus_ryu.formats.workload_folders import only_workload
from oktopus_ryu.model.addresses import Channel, canonical, is_group, is_host_address
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

_Requests = Iterable[tuple[Location, object]]

_COLUMNS = ColumnSpec(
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
        "source_ip": "",
        "pull": "",
        "police": "",
        "protect": "",
        "pinned": "",
    },
    required=("address", "source", "destinations", "bandwidth"),
    alternatives={"destinations": "igmp"},
    numeric=("bandwidth", "max_delay", "value"),
    ignored="t_class",
    exact=("source_ip", "pull", "police", "protect", "pinned"),
    nested=("branches", "on_alert", "rates"),
)
_LIKE_A_RATE = re.compile(r"^\{|[@:=(] *\d")
_RATE_HINT = " A rate needs YAML or JSON: chain: [{service: transcoder, bandwidth: 1Mbps}]."
_STEINER_ADDRESS = "232.0.0.1"


def load_sessions(
    spec: str | Path, network: Network | None, warn: Warn = ignore, learnt_hosts: bool = False
) -> list[Session]:
    """Read a file of requests, or an example's or a folder's. Raises InputError with every fault.

    With no network, any name will do. With `learnt_hosts`, so will any host's address, as the
    requests are for a controller, which can find it.
    """
    example = example_network(str(spec))
    path = (example and example_sessions(example)) or Path(spec)
    file = InputFile.read(only_workload(path).sessions if os.path.isdir(path) else path, warn)
    file_format = detect_format(file)
    requests: _Requests
    if file_format is FileFormat.TABLE:
        requests = _table_requests(file)
    elif file_format is FileFormat.STEINER:
        requests = [((), _steiner_request(read_steiner(file)))]
    elif file_format in DOCUMENT_FORMATS:
        requests = _document_requests(file, read_document(file))
    else:
        file.abort((), "this is a network. Requests are read from YAML, JSON, CSV, .xlsx or .gr.")
    return _sessions(file, requests, network, learnt_hosts)


def load_own_sessions(
    spec: str | Path | None, network: Network, warn: Warn = ignore
) -> list[Session] | None:
    """The requests that come with a network: an example's, a folder's, or those in its file."""
    if spec is None:
        return None
    path = example_network(str(spec)) or Path(spec)
    if path.is_dir():
        return load_sessions(path, network, warn)
    if not path.is_file():
        return None
    if beside := example_sessions(path):
        return load_sessions(beside, network, warn)
    file = InputFile.read(path)
    file_format = detect_format(file)
    document = read_document(file) if file_format in DOCUMENT_FORMATS else None
    keys = [key.strip().lower() for key in document] if isinstance(document, dict) else []
    if file_format is FileFormat.STEINER or "sessions" in keys:
        return load_sessions(path, network, warn)
    return None


def _table_requests(file: InputFile) -> Iterator[tuple[Location, object]]:
    for line, row in read_table(file, _COLUMNS):
        avoided = [name for name in row if name.startswith("avoid_")]
        avoid = {name.removeprefix("avoid_"): row.pop(name) for name in avoided}
        yield line, {**row, "avoid": avoid} if avoid else row


def _steiner_request(problem: SteinerProblem) -> dict[str, object]:
    """The first terminal sends 1 bit/s to the others, so routing cost is the tree's weight."""
    first, *others = dict.fromkeys(problem.terminals)
    return {
        "address": _STEINER_ADDRESS,
        "source": first,
        "destinations": others or [first],
        "bandwidth": 1,
    }


def _document_requests(file: InputFile, document: object) -> _Requests:
    """Requests stand under `sessions`, or the document is their list, or one request."""
    if isinstance(document, list):
        return list_items(file, document, ())
    if isinstance(document, dict) and "address" in document:
        return [((), document)]
    section = read_sections(file, document).sessions
    if section is None:
        file.raise_faults()
        file.abort((), 'there is no list of requests under a key "sessions".')
    return list_items(file, section, ("sessions",))


def _sessions(
    file: InputFile, requests: _Requests, network: Network | None, learnt_hosts: bool
) -> list[Session]:
    sessions = []
    first: dict[str, Location] = {}
    for location, data in requests:
        if request := SessionRequest.read(data, file, location, network, learnt_hosts):
            sessions.append(request.session())
        key = sessions[-1].id if request else _id_as_written(data)
        if key and first.setdefault(key, location) != location:
            earlier = describe_location(first[key])
            file.add_fault(location, f"address {shown(key)} is given twice, first at {earlier}.")
        if request and network and not learnt_hosts:
            with file.collect_faults(location):
                _check_endpoints(sessions[-1], network)
    file.raise_faults()
    sessions = [_with_avoided_ids(session, first) for session in sessions]
    if network:
        _warn_of_likely_mistakes(file, sessions, network)
    return sessions


def _id_as_written(data: object) -> str | None:
    """The id of a request that has faults, so that a repeat is listed along with them."""
    if not (isinstance(data, dict) and isinstance(data.get("address"), str)):
        return None
    return canonical(str(Channel(data.get("source_ip") or None, data["address"])))


def _check_endpoints(session: Session, network: Network) -> None:
    if session.avoid.nodes:
        session.check(network)
    check_host_ports(session, network)


def check_host_ports(session: Session, network: Network) -> None:
    """Raise InputError if the session starts or ends at a switch that has no hosts."""
    bare = _switches_without_hosts(network)
    if not bare:
        return
    example = next(iter(network.host_nodes), None)
    hint = f" Name a host, such as {shown(example)}." if example else ""
    if faults := [
        f"{'destination' if i else 'source'} {shown(name)} is a switch without hosts.{hint}"
        for i, name in enumerate((session.source, *session.all_destinations))
        if name in bare
    ]:
        raise InputError(*faults)


@lru_cache(maxsize=1)
def _switches_without_hosts(network: Network) -> frozenset[str]:
    return frozenset(n.name for n in network.nodes if n.hosts == () and not n.host_port)


def _with_avoided_ids(session: Session, known: Container[str]) -> Session:
    """Put together each "SOURCE_IP,GROUP" that a list has split at its comma."""
    ids: list[str] = []
    for item in session.avoid.sessions:
        if ids and is_group(item) and is_host_address(ids[-1]) and ids[-1] not in known:
            item = str(Channel(ids.pop(), item))
        ids.append(item)
    if len(ids) == len(session.avoid.sessions):
        return session
    return replace(session, avoid=replace(session.avoid, sessions=tuple(ids)))


def _warn_of_likely_mistakes(file: InputFile, sessions: list[Session], network: Network) -> None:
    """Warn of requests that are well formed, but probably not what was meant."""
    if not sessions:
        file.warn("there are no requests.")
    wanted = dict.fromkeys(service for session in sessions for service in session.all_services)
    absent = [service for service in wanted if service not in network.instances_of]
    if absent and not network.instances:
        file.warn(
            "the network has no services, so every session with a chain will be refused. "
            "Give --services FILE, or --place-services 0.25."
        )
    for service in absent[:MAX_NOTICES] if network.instances else ():
        file.warn(
            f"no node has service {shown(service)}, so sessions that need it will be refused."
            + (_RATE_HINT if _LIKE_A_RATE.search(service) else "")
            + suggestion(service, network.instances_of)
        )
    ids = {session.id for session in sessions}
    avoided = dict.fromkeys(other for session in sessions for other in session.avoid.sessions)
    if unknown := [other for other in avoided if other not in ids]:
        named = next((s.id for s in sessions if s.source_ip and s.address == unknown[0]), None)
        hint = f" Did you mean {shown(named)}?" if named else ""
        file.warn(f"these sessions are avoided, but are not in the file: {some(unknown)}.{hint}")
    # The one request of a .gr file is ours, and so is its rate of 1 bit/s.
    if detect_format(file) is not FileFormat.STEINER:
        for notice in request_notices(sessions, network):
            file.warn(notice)
