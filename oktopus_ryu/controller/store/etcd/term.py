"""A master's writes to etcd: fenced by its term, applied once, in order, and whole.

Each transaction holds only while the key `master` is that of the term. It also raises the key
`serial`, and holds only if that is lower. So a transaction that was sent twice, or that a slow
member delivers late, changes nothing.

A change that is too large for one transaction is cut into batches. All are first put aside under
`journal/`, the first one last. Once `journal/0` exists the change counts as made: readers apply the
journal to what they read, and the next master finishes it if this one cannot.
"""

import json
import time
from collections.abc import Callable, Iterator
from typing import NoReturn, TypeVar

from oktopus_ryu.controller.store.etcd.cluster import Cluster, EtcdError, Writes
from oktopus_ryu.controller.store.etcd.election import MASTER, POLL, Election, now
from oktopus_ryu.model.errors import OktopusError

T = TypeVar("T")

PATIENCE = 4.0
"""Seconds for which a master waits for etcd, which is enough for etcd to replace its leader."""

_SERIAL = "serial"
_JOURNAL = "journal/"
_MAX_WRITES = 120
_MAX_BYTES = 600_000
"""etcd takes 128 operations and 1.5 MiB. Quoting in the journal can double a batch's size."""


class TermEnded(OktopusError):
    """The write that was under way may have been made or not, but not in part."""


class Term:
    def __init__(self, cluster: Cluster, election: Election, number: int) -> None:
        self.number = number
        self._cluster = cluster
        self._election = election
        self._serial = 0
        self._is_master = cluster.written_at(MASTER, number)

    def begin(self) -> dict[str, str]:
        """Finish or discard what the last master left in the journal, and return every value."""
        self._retry(self._begin_serial)
        values = self._retry(self._cluster.get_all)
        self._apply(_journal(values))
        leftovers = {key: None for key in values if key.startswith(_JOURNAL)}
        for batch in _batches(leftovers):
            self._transact(batch)
        return with_journal(values)

    def write(self, writes: Writes) -> None:
        batches = list(_batches(writes))
        if len(batches) > 1:
            for i, batch in reversed(list(enumerate(batches))):
                self._transact({f"{_JOURNAL}{i}": json.dumps(batch)})
            self._apply(batches)
        elif batches:
            self._transact(batches[0])

    def prove(self) -> None:
        """Raise TermEnded unless etcd itself confirms the term. This relies on no clock."""
        self._retry(self._check_master)

    def wait_until_safe(self) -> None:
        """Return only while the lease is known to hold."""
        deadline = now() + PATIENCE
        while (state := self._election.check_in()).term == self.number:
            if now() < state.safe_until:
                return
            if now() > deadline:
                raise TermEnded(state.trouble or "etcd is too slow to renew its lease.")
            time.sleep(POLL)
        _deposed()

    def _apply(self, journal: list[Writes]) -> None:
        """Backwards, so that `journal/0` stays until the last transaction."""
        for i, batch in reversed(list(enumerate(journal))):
            self._transact({**batch, f"{_JOURNAL}{i}": None})

    def _transact(self, writes: Writes) -> None:
        self._serial += 1
        serial = f"{self.number:020}.{self._serial:020}"
        conditions = [self._is_master, self._cluster.below(_SERIAL, serial)]

        def attempt() -> None:
            if not self._cluster.write({**writes, _SERIAL: serial}, conditions):
                self._check_master()
                # The term still holds, so an earlier attempt should have got through.
                stored = self._cluster.get(_SERIAL)
                if stored is None or stored.value != serial:
                    raise TermEnded("its keys in etcd were changed from outside.")

        self._retry(attempt)

    def _begin_serial(self) -> None:
        """Keys that were copied from another cluster may hold any serial."""
        stored = self._cluster.get(_SERIAL)
        unchanged = self._cluster.written_at(_SERIAL, stored.revision if stored else 0)
        self._cluster.write({_SERIAL: f"{self.number:020}"}, [self._is_master, unchanged])

    def _check_master(self) -> None:
        held = self._cluster.get(MASTER)
        if held is None or held.revision != self.number:
            _deposed()

    def _retry(self, call: Callable[[], T]) -> T:
        deadline = now() + PATIENCE
        while True:
            self._election.check_in()
            try:
                return call()
            except EtcdError as error:
                if now() > deadline:
                    raise TermEnded(str(error)) from None
            time.sleep(5 * POLL)


def with_journal(values: dict[str, str]) -> dict[str, str]:
    """The values as they will be once the journal has been applied."""
    merged: dict[str, str | None] = dict(values)
    for batch in _journal(values):
        merged.update(batch)
    return {k: v for k, v in merged.items() if v is not None and not k.startswith(_JOURNAL)}


def _journal(values: dict[str, str]) -> list[Writes]:
    batches: list[Writes] = []
    while (key := f"{_JOURNAL}{len(batches)}") in values:
        batches.append(dict(json.loads(values[key])))
    return batches


def _batches(writes: Writes) -> Iterator[Writes]:
    batch: dict[str, str | None] = {}
    size = 0
    for key, value in writes.items():
        length = len(key) + len(value or "")
        if batch and (len(batch) == _MAX_WRITES or size + length > _MAX_BYTES):
            yield batch
            batch, size = {}, 0
        batch[key] = value
        size += length
    if batch:
        yield batch


def _deposed() -> NoReturn:
    raise TermEnded("its lease in etcd has expired or was taken.")
