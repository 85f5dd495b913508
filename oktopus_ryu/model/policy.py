"""Policies: ranges of groups in which a sender's first packet starts a session."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network

from oktopus_ryu.model.errors import InputError

GroupRange = IPv4Network | IPv6Network

DEFAULT_BANDWIDTH = 1_000_000
DEFAULT_IDLE_TIMEOUT = 30.0
SHORTEST_IDLE_TIMEOUT = 1.0


@dataclass(frozen=True)
class Policy:
    groups: GroupRange
    bandwidth: int = DEFAULT_BANDWIDTH
    """What each of its sessions reserves."""
    chain: tuple[str, ...] = ()
    idle_timeout: float = DEFAULT_IDLE_TIMEOUT
    """Seconds without a packet after which a session ends."""
    police: bool = False
    protect: bool = False


def parse_group_range(text: str) -> GroupRange:
    """A prefix such as 239.0.0.0/8, or one group. An error begins with the value."""
    try:
        groups = ip_network(text.strip(), strict=False)
    except ValueError:
        groups = None
    if groups is None or not groups.is_multicast:
        raise InputError(
            f'"{text[:100]}" is not a range of multicast groups, such as 239.0.0.0/8 or ff15::/16.'
        )
    if groups.network_address != ip_address(text.strip().partition("/")[0]):
        raise InputError(f'"{text}" has bits set beyond its prefix. Did you mean {groups}?')
    return groups


def find_policy(policies: Iterable[Policy], group: str) -> Policy | None:
    """The policy with the longest prefix that covers a group; of equals, the first."""
    address = ip_address(group)
    covering = (policy for policy in policies if address in policy.groups)
    return max(covering, key=lambda policy: policy.groups.prefixlen, default=None)
