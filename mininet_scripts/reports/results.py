"""What an emulation has measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mininet_scripts.traffic.traffic_counter import Stream
from oktopus_ryu.formats.plan import graph_from_json
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.session import Session

ENOUGH = 0.99
"""The share of a stream that each receiver must get."""


@dataclass(frozen=True)
class Reception:
    node: str
    sent: int
    received: int
    """Different datagrams; further copies are duplicates."""
    duplicates: int

    @property
    def has_enough(self) -> bool:
        return self.sent > 0 and self.received >= ENOUGH * self.sent

    @property
    def passed(self) -> bool:
        return self.has_enough and not self.duplicates


@dataclass
class SessionResult:
    address: str
    """As requested. That of `session` is a group even if this is only a label."""
    session: Session
    answer: Mapping[str, Any]
    """The controller's."""
    turn: int | None = None
    rate: int | None = None
    receptions: Sequence[Reception] = ()
    strays: Mapping[str, int] = field(default_factory=dict)
    """By the name of the host that saw them."""

    @property
    def admitted(self) -> bool:
        return bool(self.answer["admitted"])

    @property
    def graph(self) -> DistributionGraph:
        return graph_from_json(self.answer)

    def to_json(self) -> dict[str, Any]:
        head = {"address": self.address, "group": self.session.address, "admitted": self.admitted}
        if not self.admitted:
            return head | {"reason": self.answer["reason"], "receivers": []}
        return head | {
            "turn": self.turn,
            "bandwidth": self.session.bandwidth,
            "rate": self.rate,
            "strays": self.strays,
            "links": self.answer["links"],
            "services": self.answer["services"],
            "receivers": [vars(reception) for reception in self.receptions],
        }


@dataclass(frozen=True)
class Results:
    runtime: str
    tags: str
    algorithm: str
    datapath: str
    switches: Mapping[str, str]
    hosts: Mapping[str, str]
    """The names of each node's switch and host."""
    sessions: Sequence[SessionResult]
    notices: Sequence[str]

    @property
    def receptions(self) -> list[Reception]:
        return [reception for session in self.sessions for reception in session.receptions]

    @property
    def strays(self) -> int:
        return sum(sum(session.strays.values()) for session in self.sessions)

    @property
    def turns(self) -> int:
        return max((session.turn or 0 for session in self.sessions), default=0)

    @property
    def passed(self) -> bool:
        return not self.strays and all(reception.passed for reception in self.receptions)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "passed": self.passed,
            "strays": self.strays,
            "turns": self.turns,
            "sessions": [session.to_json() for session in self.sessions],
        }


def receptions_of(stream: Stream) -> list[Reception]:
    sent = set(stream.sent)
    return [
        Reception(node, len(sent), len(stream.numbers(node) & sent), stream.duplicates(node))
        for node in stream.receivers
    ]
