"""Elects a store's master: whoever has put the key `master`, on a lease that it keeps renewing.

The revision of that key is the master's *term*. A write that is guarded by the term fails once the
key has expired or been replaced, however long the writer was paused.

The election runs on a native thread even under Ryu, where long work in the core would starve a
green one and cost the lease. So it shares no lock with other threads, and does not log. They only
read and set its attributes.
"""

import sys
import threading
import time
from contextlib import closing, suppress
from typing import Any, NamedTuple

from oktopus_ryu.controller.etcd_address import EtcdAddress
from oktopus_ryu.controller.store.etcd.cluster import Cluster, EtcdError

MASTER = "master"
LEASE = 2
"""Seconds, and the least that etcd grants by default. One with slower elections grants more."""
POLL = 0.02
"""Seconds between looks at the election by a thread that waits for it."""

_CALL_TIMEOUT = 0.7
"""Leaves time to renew the lease through a second member, if the first one hangs."""
_RENEW_EVERY = 0.3
_LOOK_EVERY = 0.1
"""A standby polls, as a watch would hang silently if its member did."""
_MAX_STALL = 60.0
"""Seconds without a sign of life from its owner after which the election gives up the term."""


def now() -> float:
    """Unlike time.monotonic, this goes on while the machine is suspended."""
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class ElectionState(NamedTuple):
    """What the latest round of the election has shown."""

    master: str | None = None
    term: int | None = None
    """None unless this candidate is master."""
    safe_until: float = 0.0
    """No other candidate can be elected before this."""
    expiring: bool = False
    """Another's lease is in its last second, so that master has probably died."""
    trouble: str | None = None
    """Why the latest round failed. The other fields are then those of an earlier one."""


class Election:
    def __init__(self, address: EtcdAddress, candidate: str, by_force: bool = False) -> None:
        """Enter the election at once. `by_force` deposes the present master."""
        self.state = ElectionState()
        self._cluster = Cluster(address, _CALL_TIMEOUT)
        self._candidate = candidate
        self._by_force = by_force
        self._lease = 0
        self._resigned: int | None = None
        self._abstain_until = 0.0
        self._owner_seen = now()
        self._closing = self._closed = False
        _native_threading().Thread(target=self._run, name="election", daemon=True).start()

    def check_in(self) -> ElectionState:
        """The latest state. The call also tells the election's thread that its owner is alive."""
        self._owner_seen = now()
        state = self.state
        if state.term is not None and state.term == self._resigned:
            return ElectionState(trouble=state.trouble)
        return state

    def resign(self, term: int, abstain: float = 0.0) -> None:
        """Give up a term as soon as etcd can be told, and stand again after `abstain` seconds."""
        self._abstain_until = now() + abstain
        self._resigned = term

    def close(self) -> None:
        """Hand over at once, if etcd answers before the lease would expire anyway."""
        self._closing, deadline = True, now() + LEASE
        while not self._closed and now() < deadline:
            time.sleep(POLL)

    def _run(self) -> None:
        with closing(self._cluster):
            while not self._closing:
                try:
                    self.state = self._round()
                except EtcdError as error:
                    self.state = self.state._replace(trouble=str(error))
                leading = self.state.term and not self.state.trouble
                time.sleep(_RENEW_EVERY if leading else _LOOK_EVERY)
            with suppress(EtcdError):
                self._release()
        self._closed = True

    def _round(self) -> ElectionState:
        cluster, term = self._cluster, self.state.term
        stalled = now() > self._owner_seen + _MAX_STALL
        if stalled or (term is not None and term == self._resigned):
            self._release()
        safe_until = self._renew()
        # Only this read proves anything: a leader of etcd that is cut off still renews leases.
        held = cluster.get(MASTER)
        ours = held is not None and held.lease == self._lease != 0
        may_stand = not stalled and now() >= self._abstain_until
        if may_stand and not ours and (held is None or self._by_force):
            if not self._lease:
                self._lease = cluster.grant(LEASE)
                safe_until = self._renew()
            if self._lease:
                unchanged = cluster.written_at(MASTER, held.revision if held else 0)
                cluster.write({MASTER: self._candidate}, [unchanged], self._lease)
            held = cluster.get(MASTER)
        if held and held.lease == self._lease != 0:
            self._by_force = False
            return ElectionState(held.value, held.revision, safe_until)
        self._release()
        if held is None:
            return ElectionState()
        return ElectionState(held.value, expiring=cluster.seconds_left(held.lease) < 1)

    def _renew(self) -> float:
        asked = now()
        if self._lease and (seconds := self._cluster.renew(self._lease)) > 0:
            return asked + seconds
        self._lease = 0
        return 0.0

    def _release(self) -> None:
        """Even if etcd cannot be told, the lease is never renewed again."""
        lease, self._lease = self._lease, 0
        if lease:
            self._cluster.revoke(lease)


def _native_threading() -> Any:
    patcher = sys.modules.get("eventlet.patcher")
    if patcher and patcher.is_monkey_patched("thread"):
        return patcher.original("threading")
    return threading
