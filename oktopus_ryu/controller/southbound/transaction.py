"""Messages to one or more switches that are confirmed together, by a barrier on each."""

from oktopus_ryu.controller.scheduler import Signal


class BarrierTransaction(Signal):
    """Fires when each switch has answered its barrier or has lost its connection.

    All its messages share one xid, by which errors and multipart replies find their way here.
    """

    def __init__(self, xid: int, started: float) -> None:
        super().__init__()
        self.xid = xid
        self.started = started
        self.pending: dict[str, None] = {}
        """The nodes that have yet to confirm."""
        self.superseded_barriers: list[str] = []
        """A node for each barrier behind which further messages and another barrier were sent."""
        self.errors: list[str] = []
        self.rejected_by: set[str] = set()
        self.lost: list[str] = []
        """The nodes that will not confirm, as they have no control connection."""
        self.replies: list[tuple[str, bytes]] = []
        """Multipart replies, each with its node."""

    def finish_on(self, node: str) -> None:
        del self.pending[node]
        if not self.pending:
            self.fire()
