"""Remembers what each degraded session was short of, so that it is retried only if that frees up.

A part that had room for all the stages of a session together cannot have been in its way. The
others are noted with their load, and a retry can help once one of them carries less.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import Floats
from oktopus_ryu.model.session import Session


@dataclass
class _Shortage:
    loads: dict[tuple[int, int], float] = field(default_factory=dict)
    """The highest load of each tight part, by its kind and id."""
    depends_on_others: bool = False
    """Rivals, proxies or named resources may be in the way, and any release may end that."""


class Shortages:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._by_session: dict[str, _Shortage] = {}

    def note(self, session: Session) -> None:
        """The session has just been refused some receiver."""
        ledger = self._ledger
        shortage = self._by_session.setdefault(session.id, _Shortage())
        if session.resources or ledger.rivals(session) or ledger.proxy_users(session):
            shortage.depends_on_others = True
        used = self._used()
        for kind, i in self._tight_parts(session):
            shortage.loads[kind, i] = max(shortage.loads.get((kind, i), 0.0), used[kind][i])

    def update(self, session: Session) -> None:
        """Take in what the session has itself reserved since it was refused."""
        if session.id in self._by_session:
            self.note(session)

    def forget(self, session_id: str) -> None:
        self._by_session.pop(session_id, None)

    def clear(self) -> None:
        self._by_session.clear()

    def relieved(self) -> list[str]:
        used = self._used()
        return [
            session_id
            for session_id, shortage in self._by_session.items()
            if shortage.depends_on_others
            or any(used[kind][i] < load for (kind, i), load in shortage.loads.items())
        ]

    def _used(self) -> tuple[Floats, Floats, Floats]:
        return self._ledger.link_used, self._ledger.instance_used, self._ledger.table_used

    def _tight_parts(self, session: Session) -> Iterator[tuple[int, int]]:
        network, stages = self._ledger.network, session.tree.stages
        links, instances, tables = self._used()
        rate, services = sum(stage.rate for stage in stages), {stage.service for stage in stages}
        wanted = np.array([each.service in services for each in network.instances], dtype=np.bool_)
        tight = (
            network.link_capacity - links < rate,
            (network.instance_capacity - instances < rate) & wanted,
            network.table_size - tables < 2 * len(stages),  # For two versions at once.
        )
        for kind, flags in enumerate(tight):
            yield from ((kind, i) for i in np.flatnonzero(flags).tolist())
