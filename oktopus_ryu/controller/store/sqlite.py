"""Keeps sessions, their graphs and the discovered cables in SQLite.

A store is read whole into memory before anything is written to it. So one that is refused stays as
it was. files.py has how it is written.
"""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from oktopus_ryu.controller.event_log import log
from oktopus_ryu.controller.store import encoding, handover
from oktopus_ryu.controller.store.files import Statement, TwinFiles, beside, stamp, write_whole
from oktopus_ryu.controller.store.records import (
    Changes,
    Contents,
)
from oktopus_ryu.controller.store.sidecars import Loaded, has_sidecars, in_memory, load
from oktopus_ryu.model.errors import InputError, OktopusError

APPLICATION_ID = 0x4F4B5450
_COPY_PATIENCE = 2.0
"""Seconds for which a file that is being copied over the store may stand still, half written."""

MIGRATIONS: Sequence[str] = (
    """
    CREATE TABLE sessions (address TEXT PRIMARY KEY, record TEXT NOT NULL);
    CREATE TABLE cabling (id INTEGER PRIMARY KEY CHECK (id = 1), record TEXT NOT NULL);
    """,
    # A row's address is the session's id. Records may hold endpoints, source_ip and more, which
    # a reader of version 1 would misread. Those of version 1 stay as they are.
    "SELECT 1",
)
"""Script n takes a store from schema version n to n + 1. Append; never change a released one."""


class Store:
    """Its file's lock keeps a second controller out, so this one is always master."""

    epoch = None
    standby = None

    def __init__(self, path: Path) -> None:
        """Lock and read the store, which is made if it does not exist."""
        self._name, self._path = path, path.resolve()
        try:
            self._files = TwinFiles(self._path)
        except BlockingIOError:
            raise InputError(
                f"{path} is in use by another controller. Stop that one, or name another store."
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot open the store: {error.strerror}.") from None
        try:
            self._loaded, self.contents = read(path)
        except InputError:
            self._files.close()
            raise
        self._needs_rewriting = has_sidecars(self._path)
        self._written = False

    def commit(self, changes: Changes) -> None:
        """Write all of the changes or none, and return when they are on the disk.

        If the file has been replaced, they wait for `adopt_replacement` to settle that.
        """
        if not any(changes) and not self._needs_rewriting:
            return
        statements, database = list(_statements(changes)), self._loaded.database
        with self._writing():
            migrated = bool(statements) and _migrate(database)
            with database:
                for statement in statements:
                    database.execute(*statement)
            if migrated or self._needs_rewriting or not self._written:
                self._rewrite()
            else:
                self._files.write(database, statements)

    def confirm(self, generations: Iterable[int]) -> None:
        """Holding the file's lock already proves that this controller is master."""

    def adopt_replacement(self, start_over: Callable[[Contents], None]) -> None:
        """If a copy is being restored, or has been put in the file's place, go on from that.

        `start_over` raises InputError if the copy does not fit, and then the store stays as it was.
        """

        def adopt(loaded: Loaded, contents: Contents) -> None:
            start_over(contents)
            self._loaded, self.contents = loaded, contents
            self._rewrite()

        with self._writing():
            if self._files.replaced:
                try:
                    copy = self._read_when_copied()
                    self._files.claim()
                    adopt(*copy)
                except InputError as error:
                    self._put_back(error)
            handover.take(self._path, lambda offered: adopt(*read_copy(offered)))

    def close(self) -> None:
        self._files.close()
        self._loaded.database.close()

    def _rewrite(self) -> None:
        database, notice, other_reading = self._loaded
        if other_reading:
            kept = beside(self._path, ".other")
            write_whole(other_reading, kept, like=self._path)
            notice = f"{notice} If that is wrong, restore the store from {kept}."
        if notice:
            log.warning("%s", notice)
        self._files.write(with_tables(database), None)
        self._loaded, self._needs_rewriting, self._written = Loaded(database), False, True

    def _read_when_copied(self) -> tuple[Loaded, Contents]:
        while True:
            before, deadline = stamp(self._path), time.monotonic() + _COPY_PATIENCE
            try:
                found = read_copy(self._name)
                if stamp(self._path) == before:
                    return found
            except InputError:
                while stamp(self._path) == before:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)

    def _put_back(self, cause: InputError) -> None:
        message = f"{cause} The controller keeps its sessions, and has written its store again."
        if self._path.exists():
            aside = self._path.replace(beside(self._path, ".refused"))
            message += f" The other file is now {aside}."
        self._files.claim()
        self._rewrite()
        log.error("the store was changed from outside: %s", message)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            raise OktopusError(f"{self._name} was taken over by another controller.") from None
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", error)
            raise OktopusError(f"{self._name}: cannot write to the store: {cause}.") from None


def read(path: Path) -> tuple[Loaded, Contents]:
    """A store in memory, at the schema version that it has, and what it holds."""
    try:
        loaded = load(path.resolve())
        _check(loaded.database, path)
        with closing(in_memory(loaded.database)) as copy:
            _migrate(copy)
            rows = copy.execute("SELECT record FROM sessions ORDER BY rowid")
            sessions = [encoding.decode_session(record) for (record,) in rows]
            for (record,) in copy.execute("SELECT record FROM cabling"):
                return loaded, Contents(sessions, encoding.decode_cabling(record))
            return loaded, Contents(sessions)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot open the store: {error.strerror}.") from None
    except (sqlite3.Error, *encoding.DAMAGE) as error:
        raise encoding.damaged(path, error) from None


def read_copy(path: Path) -> tuple[Loaded, Contents]:
    """As `read`, for a file that is to replace a store. An empty one is a copy that failed."""
    loaded, contents = read(path)
    if not _pragma(loaded.database, "user_version"):
        raise InputError(f"{path} is empty, so it is not a copy of a store.")
    return loaded, contents


def holding(contents: Contents) -> sqlite3.Connection:
    """A new store in memory."""
    with with_tables(sqlite3.connect(":memory:")) as database:
        for statement in _statements(contents.as_changes()):
            database.execute(*statement)
    return database


def with_tables(database: sqlite3.Connection) -> sqlite3.Connection:
    """Create the tables in a store that was never written. Any other keeps its schema version."""
    if not _pragma(database, "user_version"):
        _migrate(database)
    return database


def _check(database: sqlite3.Connection, path: Path) -> None:
    version = _pragma(database, "user_version")
    unused = not version and not database.execute("SELECT 1 FROM sqlite_master").fetchone()
    if not unused and _pragma(database, "application_id") != APPLICATION_ID:
        raise InputError(f"{path} is a database of another program. Name another store.")
    encoding.check_schema(version, path, len(MIGRATIONS))


def _statements(changes: Changes) -> Iterator[Statement]:
    for address, stored in changes.sessions.items():
        if stored is None:
            yield "DELETE FROM sessions WHERE address = ?", (address,)
        else:
            yield (
                "INSERT INTO sessions VALUES (?, ?) "
                "ON CONFLICT (address) DO UPDATE SET record = excluded.record",
                (address, encoding.encode_session(stored)),
            )
    if changes.cabling:
        yield "REPLACE INTO cabling VALUES (1, ?)", (encoding.encode_cabling(changes.cabling),)


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])


def _migrate(database: sqlite3.Connection) -> bool:
    """Bring a database up to the newest schema. Returns whether that changed it."""
    versions = range(_pragma(database, "user_version"), len(MIGRATIONS))
    for version in versions:
        database.executescript(
            f"BEGIN; {MIGRATIONS[version]}; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {version + 1}; COMMIT"
        )
    return bool(versions)
