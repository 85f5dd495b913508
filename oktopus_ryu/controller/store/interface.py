"""What the runner needs of a store, whether that is in SQLite or in etcd."""

from collections.abc import Callable, Iterable
from typing import Protocol

from oktopus_ryu.controller.api import Standby
from oktopus_ryu.controller.store.records import Changes, Contents


class Store(Protocol):
    """One controller at a time writes to a store: its master. Only `standby` is for any thread."""

    @property
    def contents(self) -> Contents:
        """What it held when it was opened or last taken on."""

    @property
    def epoch(self) -> int | None:
        """Rises with each new master, and is its generation id in OpenFlow.

        None if no second controller can open the store, so that the switches need no roles.
        """

    @property
    def standby(self) -> Standby | None:
        """Who is master, while this controller is not."""

    def commit(self, changes: Changes) -> None:
        """Write all of the changes or none, and return when they are safe.

        Raises NotMaster unless this controller is still master, even if there are no changes.
        """

    def confirm(self, generations: Iterable[int]) -> None:
        """Prove that this controller is master now, and raise the epoch above these ids."""

    def adopt_replacement(self, start_over: Callable[[Contents], None]) -> None:
        """Go on from what another has written, after a restore or on becoming master.

        `start_over` raises InputError if that does not fit this controller. A standby may also call
        it ahead of an election, and stays a standby.
        """

    def close(self) -> None: ...
