"""Copies a store to a file and back, whether or not a controller is using it."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from oktopus_ryu.controller.etcd_address import EtcdAddress
from oktopus_ryu.controller.store.etcd import copies
from oktopus_ryu.controller.store.files import LockedFile, write_whole
from oktopus_ryu.controller.store.handover import Offer
from oktopus_ryu.controller.store.sidecars import Loaded
from oktopus_ryu.controller.store.sqlite import holding, read, read_copy, with_tables
from oktopus_ryu.model.errors import InputError, OktopusError

PATIENCE = 60.0
"""Seconds to wait for a controller, which may still be starting, to take a copy."""


class Restored(NamedTuple):
    sessions: int
    by_controller: bool
    """Whether a running controller has taken them on."""


def backup(store: Path | EtcdAddress, file: Path, notice: Callable[[str], None]) -> int:
    """Returns the number of sessions."""
    if isinstance(store, Path):
        (loaded, contents), source = read(store), store
    else:
        contents = copies.read(store)
        loaded, source = Loaded(holding(contents)), None
    with _writing(source, file):
        database = with_tables(loaded.database)
        if not _write_unless_locked(database, file.resolve(), like=source or file):
            raise InputError(f"{file} is the store of a running controller. Name another file.")
    if loaded.notice:
        notice(loaded.notice)
    return len(contents.sessions)


def restore(file: Path, store: Path | EtcdAddress, notice: Callable[[str], None]) -> Restored:
    loaded, contents = read_copy(file)
    if loaded.notice:
        notice(loaded.notice)
    if isinstance(store, EtcdAddress):
        return Restored(len(contents.sessions), copies.replace(store, contents))
    path, offer, deadline = store.resolve(), None, time.monotonic() + PATIENCE
    with _writing(file, store), ExitStack() as cleanup:
        while not _write_unless_locked(loaded.database, path, like=path):
            offer = offer or cleanup.enter_context(closing(Offer(loaded.database, path)))
            if offer.accepted():
                return Restored(len(contents.sessions), by_controller=True)
            if time.monotonic() > deadline:
                raise OktopusError(
                    f"The controller that uses {store} has not taken the copy in {PATIENCE:.0f} s. "
                    "It hangs, or is too old to take one. Stop it, and restore again."
                )
            time.sleep(0.02)
    return Restored(len(contents.sessions), by_controller=False)


def _write_unless_locked(database: sqlite3.Connection, path: Path, like: Path) -> bool:
    with ExitStack() as cleanup:
        try:
            cleanup.enter_context(closing(LockedFile(path)))
        except BlockingIOError:
            return False
        except FileNotFoundError:
            pass
        write_whole(database, path, like)
    return True


@contextmanager
def _writing(source: Path | None, target: Path) -> Iterator[None]:
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is not a regular file. Name a file.")
        if source and target.exists() and target.samefile(source):
            raise InputError(f"{source} and {target} are the same file.")
        yield
    except (sqlite3.Error, OSError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{target}: cannot be written: {cause}.") from None
