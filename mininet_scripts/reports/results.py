"""What an emulation has measured, whether that is a pass, and its form as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from oktopus_ryu.formats.plan import graph_from_json
from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import InstanceKey
from oktopus_ryu.model.session import Session

MIN_DELIVERY_RATIO = 0.99
"""The share of a stream that each receiver must get."""


@dataclass(frozen=True)
class ReceivedVideo:
    width: int
    height: int
    rate: int
    """In bit/s."""
    picture: str | None
    """The file in which one picture was saved."""


@dataclass(frozen=True)
class ReceiverCounts:
    endpoint: str
    """As the request names it."""
    node: str
    sent: int
    received: int
    """Distinct datagrams; further copies are duplicates. For video, these two count pictures."""
    duplicates: int
    branch: int = 0
    wrong_chain: tuple[str, ...] | None = None
    """The services that a probe passed on its way here, if they are not the receiver's own."""
    video: ReceivedVideo | None = None

    @property
    def meets_delivery_ratio(self) -> bool:
        return self.sent > 0 and self.received >= MIN_DELIVERY_RATIO * self.sent

    @property
    def passed(self) -> bool:
        return self.meets_delivery_ratio and not self.duplicates and self.wrong_chain is None


@dataclass
class SessionResult:
    address: str
    """As requested, which may be only a label. `session.address` is always a multicast group."""
    session: Session
    answer: Mapping[str, Any]
    """The controller's REST answer about the session, from before the streams were sent."""
    later_answer: Mapping[str, Any] | None = None
    """Its answer after them. A failure or an alert may have changed the route."""
    turn: int | None = None
    """The turn in which its stream was sent, from 1; see traffic/turns.py."""
    rate: int | None = None
    """What the sender was asked to send, in bit/s. It can be below the session's bandwidth."""
    receivers: Sequence[ReceiverCounts] = ()
    strays: Mapping[str, int] = field(default_factory=dict)
    """How many frames reached hosts that should not get them, by host name."""
    boxes: Mapping[InstanceKey, int] = field(default_factory=dict)
    """How many frames reached each proxy and tap on its route."""
    crashes: Mapping[InstanceKey, str] = field(default_factory=dict)
    """The error of each VNF on its route that has crashed."""

    @property
    def title(self) -> str:
        """The session's id as requested."""
        return self.session.id if self.session.source_ip else self.address

    @property
    def admitted(self) -> bool:
        return bool(self.answer["admitted"])

    @property
    def graph(self) -> DistributionGraph:
        """The route on which its stream began."""
        return graph_from_json(self.answer)

    @property
    def last_graph(self) -> DistributionGraph:
        """The last route that reached every receiver."""
        return graph_from_json(self._last_whole_answer)

    @property
    def last_session(self) -> Session:
        """With the chain that `last_graph` is for."""
        return self.session.under_alert() if self._last_whole_answer["alerted"] else self.session

    @property
    def instances(self) -> set[InstanceKey]:
        """Those that were on its route at the beginning or at the end."""
        answers = (self.answer, self.later_answer or self.answer)
        return {visit.instance for each in answers for visit in graph_from_json(each).visits}

    @property
    def degraded_by(self) -> str | None:
        """Why the controller could not serve every receiver at the end, if it could not."""
        later = self.later_answer
        return (later["cause"] or later["state"]) if later and later["unserved"] else None

    @property
    def _last_whole_answer(self) -> Mapping[str, Any]:
        return self.answer if self.degraded_by else self.later_answer or self.answer

    def to_json(self) -> dict[str, Any]:
        """`group` is the address that was used. `links` and `services` are as in `plan --json`."""
        head = {
            "id": self.session.id,
            "address": self.address,
            "group": self.session.address,
            "source": self.session.source,
            "admitted": self.admitted,
        }
        if not self.admitted:
            return head | {"reason": self.answer["reason"], "receivers": []}
        return head | {
            "turn": self.turn,
            "bandwidth": self.session.bandwidth,
            "rate": self.rate,
            "strays": self.strays,
            "links": self._last_whole_answer["links"],
            "services": self._last_whole_answer["services"],
            "receivers": [asdict(receiver) for receiver in self.receivers],
            "boxes": [
                {"node": node, "service": service, "frames": frames}
                for (node, service), frames in self.boxes.items()
            ],
            "crashes": [
                {"node": node, "service": service, "error": error}
                for (node, service), error in self.crashes.items()
            ],
            "degraded_by": self.degraded_by,
        }


@dataclass(frozen=True)
class EmulationResults:
    """With `passed`, `strays` and `turns`, these are the top-level fields of `emulate --json`."""

    runtime: str
    """ryu or os-ken."""
    tags: str
    algorithm: str
    datapath: str
    """kernel or userspace."""
    switches: Mapping[str, str]
    hosts: Mapping[str, str]
    """The names in Mininet of each node's switch, and of each endpoint's host."""
    sessions: Sequence[SessionResult]
    notices: Sequence[str]
    """What was not applied or was slowed, VNFs that crashed, and the controller's warnings."""

    @property
    def receivers(self) -> list[ReceiverCounts]:
        return [receiver for session in self.sessions for receiver in session.receivers]

    @property
    def strays(self) -> int:
        return sum(sum(session.strays.values()) for session in self.sessions)

    @property
    def turns(self) -> int:
        return max((session.turn or 0 for session in self.sessions), default=0)

    @property
    def passed(self) -> bool:
        return not self.strays and all(receiver.passed for receiver in self.receivers)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "passed": self.passed,
            "strays": self.strays,
            "turns": self.turns,
            "sessions": [session.to_json() for session in self.sessions],
        }
