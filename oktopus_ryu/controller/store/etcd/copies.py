"""Reads or replaces all that a store in etcd holds, whether or not controllers are using it."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing

from oktopus_ryu.controller.etcd_address import EtcdAddress
from oktopus_ryu.controller.store.etcd import layout
from oktopus_ryu.controller.store.etcd.cluster import Cluster
from oktopus_ryu.controller.store.etcd.election import MASTER, POLL, Election, now
from oktopus_ryu.controller.store.etcd.layout import EPOCH, REFUSAL, Layout
from oktopus_ryu.controller.store.etcd.store import CALL_TIMEOUT
from oktopus_ryu.controller.store.etcd.term import PATIENCE, Term, TermEnded, with_journal
from oktopus_ryu.controller.store.records import Contents
from oktopus_ryu.model.errors import InputError, OktopusError

_CANDIDATE = "`oktopus store restore`"
_UNTIL_ELECTED = 5.0
"""Seconds after which no controller is taken to be running, if none has become master."""
_UNTIL_TAKEN_ON = 60.0


def read(address: EtcdAddress) -> Contents:
    with closing(Cluster(address, CALL_TIMEOUT)) as cluster, layout.reading(address):
        values = with_journal(cluster.get_all())
    if not layout.is_written(values):
        raise InputError(f"{address} holds no store. Is its name right?")
    return Layout(values, address).contents


def replace(address: EtcdAddress, contents: Contents) -> bool:
    """Returns whether a controller has taken the contents on. If one cannot, they are taken back.

    The restore makes itself master, which fences the old one. The next starts from the copy.
    """
    wanted = Layout({}, address).encode(contents.as_changes())
    with closing(Cluster(address, CALL_TIMEOUT)) as cluster:
        in_use = cluster.get(MASTER) is not None
        before = _overwrite(cluster, address, wanted)
        if not in_use:
            return False

        def epoch_has_risen() -> bool:
            epoch = cluster.get(EPOCH)
            return epoch is not None and epoch.value != before.get(EPOCH)

        if _wait(lambda: cluster.get(MASTER) or cluster.get(REFUSAL), _UNTIL_ELECTED):
            _wait(lambda: epoch_has_risen() or cluster.get(REFUSAL), _UNTIL_TAKEN_ON)
        if refusal := cluster.get(REFUSAL):
            _overwrite(cluster, address, layout.only_contents(before))
            raise InputError(f"The controller did not take the copy: {refusal.value}")
        return epoch_has_risen()


def _overwrite(
    cluster: Cluster, address: EtcdAddress, wanted: Mapping[str, str | None]
) -> dict[str, str]:
    """Returns the values from before."""
    with closing(Election(address, _CANDIDATE, by_force=True)) as election:
        _wait(lambda: election.check_in().term, 2 * PATIENCE)
        if (number := election.state.term) is None:
            raise OktopusError(election.state.trouble or f"{address}: etcd is too slow.")
        term = Term(cluster, election, number)
        try:
            with layout.reading(address):
                before = term.begin()
            term.write({**dict.fromkeys(layout.only_contents(before)), **wanted, REFUSAL: None})
        except TermEnded as cause:
            raise OktopusError(
                f"{address}: the restore was cut short: {cause} "
                "The store holds all of the copy or none of it. Restore again."
            ) from None
    return before


def _wait(condition: Callable[[], object], seconds: float) -> bool:
    deadline = now() + seconds
    while not condition():
        if now() > deadline:
            return False
        time.sleep(POLL)
    return True
