"""What a request gets told whether it comes from a file, flags, REST or Python."""

import re
from collections.abc import Iterator, Sequence

from oktopus_ryu.formats.parsing.limits import MAX_NOTICES
from oktopus_ryu.formats.parsing.quantities import slow_rate_notices
from oktopus_ryu.formats.text import counted, shown, some
from oktopus_ryu.model.addresses import ip_version, is_group
from oktopus_ryu.model.errors import suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

_LIKE_A_GROUP = re.compile(r"2(2[4-9]|3\d)\.[\d.]+|ff[0-9a-f]{2}:[\w:]*", re.IGNORECASE)


def request_notices(sessions: Sequence[Session], network: Network) -> Iterator[str]:
    """A notice for each kind of value that is allowed, but probably not what was meant."""
    if senders := [session for session in sessions if session.source_ip]:
        addresses = {name: ip for ip, name in network.hosts_by_ip.items()}
        if silent := [s.id for s in senders if _is_other_sender(s, addresses.get(s.source))]:
            yield f"source_ip is not the address of the source host, in {some(silent)}."
    if needed := {name for s in sessions for needs in s.resources.values() for name in needs}:
        limited = {resource for instance in network.instances for resource in instance.resources}
        for resource in sorted(needed - limited)[:MAX_NOTICES]:
            yield f"no instance limits resource {shown(resource)}.{suggestion(resource, limited)}"
    if typos := [s.address for s in sessions if _is_mistyped_group(s.address)]:
        yield f"these addresses are not multicast groups, so they are only labels: {some(typos)}."
    yield from slow_rate_notices(
        map(_lowest_rate, sessions), lambda n: f"the bandwidth of {counted(n, 'session')}"
    )


def _lowest_rate(session: Session) -> int:
    rates = [*session.rates, *(rate for branch in session.branches for rate in branch.rates)]
    rates += session.on_alert.rates if session.on_alert else ()
    return min([session.bandwidth, *filter(None, rates)])


def _is_other_sender(session: Session, host_ip: str | None) -> bool:
    if not (session.source_ip and host_ip):
        return False
    return session.source_ip != host_ip and ip_version(session.source_ip) == ip_version(host_ip)


def _is_mistyped_group(address: str) -> bool:
    return bool(_LIKE_A_GROUP.fullmatch(address)) and not is_group(address)
