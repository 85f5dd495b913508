"""What the web layer and other Ryu apps may ask of a running controller."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol

from prometheus_client import CollectorRegistry

from oktopus_ryu.controller.views import (
    Event,
    HostView,
    InstanceView,
    RulesView,
    SessionView,
    StateFilter,
    Status,
    TopologyView,
)
from oktopus_ryu.model.errors import OktopusError
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Refused
from oktopus_ryu.model.session import Session


class NotFound(OktopusError):
    """There is no such session or switch."""


class Conflict(OktopusError):
    """A different session has this id, or a switch cannot be forgotten."""


class Unavailable(OktopusError):
    """The controller cannot take the request now, and has changed nothing."""


class Standby(NamedTuple):
    """What a controller that is not master knows."""

    master: str | None
    """The master's URL, if there is known to be one."""
    why: str


class NotMaster(Unavailable):
    """The controller is a standby. `in_doubt` is for a request that it had begun as master."""

    def __init__(self, standby: Standby, in_doubt: bool = False) -> None:
        doubt = " The change may have been made or not. Send it again." if in_doubt else ""
        super().__init__(f"this controller is a standby. {standby.why}{doubt}")
        self.standby = standby


class InstallFailed(OktopusError):
    """A switch rejected an entry or was lost, and the change was rolled back."""

    def __init__(self, message: str, rejected_by: Collection[str] = ()) -> None:
        super().__init__(message)
        self.rejected_by = rejected_by


class RequestRefused(OktopusError):
    """The request does not fit."""

    def __init__(self, refusal: Refused) -> None:
        super().__init__(f"{refusal.session.id} refused: {refusal.message}")
        self.refusal = refusal


class ControllerApi(Protocol):
    """Calls block until done. They raise the errors above, or InputError for a bad request.

    An id may be spelt in any way, and a destination is any name of an endpoint.
    """

    @property
    def network(self) -> Network:
        """The file's network with what has been discovered beside it."""

    @property
    def metrics(self) -> CollectorRegistry:
        """Counters and histograms of what has happened. Present state is in the views."""

    def add(self, session: Session) -> tuple[SessionView, bool]:
        """Install a session. The flag is False if the identical one was there already."""

    def add_all(self, sessions: Sequence[Session]) -> Sequence[SessionView | OktopusError]:
        """For each session, what `add` would give or raise, once the last is done.

        If any is at fault or in conflict, this raises instead, and none is added.
        """

    def remove(self, session_id: str) -> SessionView | None:
        """Gives the session if it is still `removing`, as some switch has yet to confirm."""

    def change(self, session_id: str, edit: Callable[[Session], Session]) -> SessionView:
        """Serve what `edit` makes of the session. No other change comes between the two."""

    def alert(self, session_id: str) -> SessionView: ...

    def join(self, session_id: str, destination: str, branch: int = 0) -> SessionView: ...

    def leave(self, session_id: str, destination: str) -> SessionView: ...

    def reoptimise(self, session_id: str) -> SessionView: ...

    def session(self, session_id: str) -> SessionView: ...

    def sessions(
        self, offset: int, limit: int, state: StateFilter | None = None, search: str = ""
    ) -> tuple[Sequence[SessionView], int]:
        """A page of the sessions whose id contains `search`, and how many match."""

    def rules(self, session_id: str) -> Sequence[RulesView]: ...

    def topology(self) -> TopologyView: ...

    def forget_switch(self, node: str) -> None:
        """Take a switch that the file lacks, and that has gone, out of the network and store."""

    def hosts(self) -> Sequence[HostView]: ...

    def instances(self) -> Sequence[InstanceView]: ...

    def events(self, after: int, limit: int) -> Sequence[Event]:
        """The oldest kept events with an id above `after`; the newest ones if it is negative."""

    def status(self) -> Status: ...
