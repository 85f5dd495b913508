"""Numbers the parallel links between two nodes, and pairs each link with its reverse."""

from collections import Counter
from dataclasses import replace

from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Link, LinkKey, link_name


class LinkIndexer:
    """Collects links, giving each its index.

    The n-th link from a to b and the n-th from b to a are the two directions of one cable.
    """

    def __init__(self) -> None:
        self._links: dict[LinkKey, Link] = {}
        self._next: Counter[tuple[str, str]] = Counter()

    @property
    def links(self) -> list[Link]:
        return list(self._links.values())

    def next_index(self, a: str, b: str, one_way: bool) -> int:
        return self._next[a, b] if one_way else max(self._next[a, b], self._next[b, a])

    def add(self, link: Link, one_way: bool = False, index: int | None = None) -> None:
        """Add a link under the next index, or the given one, and its reverse unless one-way."""
        if index is None:
            index = self.next_index(link.source, link.target, one_way)
        if index != link.index:
            link = replace(link, index=index)
        for each in (link,) if one_way else (link, link.reversed()):
            if each.key in self._links:
                raise InputError(f"link {link_name(each.key)} is given twice.")
            self._check_ports(each)
            self._links[each.key] = each
            ends = (each.source, each.target)
            self._next[ends] = max(self._next[ends], index + 1)

    def _check_ports(self, link: Link) -> None:
        reverse = self._links.get((link.target, link.source, link.index))
        if not reverse:
            return
        ends = ((link.source_port, reverse.target_port), (link.target_port, reverse.source_port))
        if any(here and there and here != there for here, there in ends):
            raise InputError(
                f"link {link_name(link.key)} shares a cable with its reverse, but not its ports. "
                'If it is another cable, give it another "parallel" index.'
            )
