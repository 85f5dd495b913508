"""IP addresses of groups and senders, and the channel that the two form."""

from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple

IpAddress = IPv4Address | IPv6Address

GROUP_RANGES = "224.0.1.0 to 239.255.255.255, or an IPv6 group of scope 3 or above such as ff3e::1"

_LINK_LOCAL_IPV4 = ip_network("224.0.0.0/24")
_LINK_LOCAL_SCOPE = 2
_SOURCE_SPECIFIC_IPV4 = ip_network("232.0.0.0/8")


class Channel(NamedTuple):
    """A group, with one sender or with any (RFC 4607)."""

    source_ip: str | None
    group: str

    def __str__(self) -> str:
        """The id of the channel's session."""
        return self.group if self.source_ip is None else f"{self.source_ip},{self.group}"


@lru_cache(maxsize=4096)
def parse_ip(text: str) -> IpAddress | None:
    """None unless the text is a plain IPv4 or IPv6 address."""
    try:
        return None if "%" in text else ip_address(text)
    except ValueError:
        return None


def is_group(text: str) -> bool:
    """Whether an address is a multicast group that may leave its link."""
    address = parse_ip(text)
    if address is None or not address.is_multicast:
        return False
    if isinstance(address, IPv4Address):
        return address not in _LINK_LOCAL_IPV4
    return address.packed[1] & 0xF > _LINK_LOCAL_SCOPE


def is_source_specific(group: str) -> bool:
    """Whether a group is in 232.0.0.0/8 or ff3x::/32, where a join must name its source."""
    address = parse_ip(group)
    if isinstance(address, IPv6Address):
        return int(address) >> 96 & 0xFFF0FFFF == 0xFF300000
    return address is not None and address in _SOURCE_SPECIFIC_IPV4


def is_host_address(text: str) -> bool:
    """Whether an address can be one host's own."""
    address = parse_ip(text)
    if address is None or address == IPv4Address("255.255.255.255"):
        return False
    return not (address.is_multicast or address.is_unspecified or address.is_loopback)


def ip_version(address: str) -> int:
    """4 or 6, for a text that is known to be an address."""
    return 6 if ":" in address else 4


def canonical(text: str) -> str:
    """The one spelling of an address or of a session's id. Any other text stays as it is."""
    addresses = [parse_ip(part.strip()) for part in text.split(",", 1)]
    return text if None in addresses else ",".join(map(str, addresses))
