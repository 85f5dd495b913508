"""Loads a store's file into memory, whatever SQLite has left beside it.

Oktopus 0.1 kept its newest commits in a write-ahead log, STORE-wal. Nothing in such a log says
which file it belongs to, so SQLite would also apply it to a copy that was put in that file's place.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from oktopus_ryu.controller.store.files import SIDECARS, beside

_MAGIC = b"SQLite format 3\0"
_WRITE_VERSION, _WAL_MODE = 18, b"\2"
"""The place in a database's header that says whether it has a write-ahead log, and its value."""
_ALONE, _SHARED = "immutable=1", "mode=ro"
"""How SQLite opens a file: ignoring the files beside it and others' locks, or heeding them."""
_COPYING_TIME = 1.0
"""Seconds by which a file may be newer than its own log, as when both were copied."""


class Loaded(NamedTuple):
    database: sqlite3.Connection
    notice: str | None = None
    other_reading: sqlite3.Connection | None = None
    """What the store would hold if the log were judged the other way, where that is in doubt."""


def has_sidecars(path: Path) -> bool:
    return any(beside(path, suffix).exists() for suffix in SIDECARS)


def load(path: Path) -> Loaded:
    """Changes neither the file nor its log. Raises sqlite3.Error if the file is damaged."""
    with path.open("rb") as file:
        header = file.read(_WRITE_VERSION + 1)
    if header and not header.startswith(_MAGIC):
        raise sqlite3.DatabaseError("file is not a database")
    log, wal_mode = beside(path, "-wal"), header[_WRITE_VERSION:] == _WAL_MODE
    has_log = log.exists() and log.stat().st_size > 0
    ignored = f"{log} was not applied, as it belongs to a file that {path.name} has replaced."
    if not (wal_mode and has_log):
        mode = _ALONE if wal_mode or has_sidecars(path) else _SHARED
        return Loaded(_copy(path, mode), ignored if has_log else None)

    file_status, log_status = path.stat(), log.stat()
    touched_later = file_status.st_ctime_ns > log_status.st_ctime_ns
    try:
        alone = _copy(path, _ALONE)
    except sqlite3.Error:  # The crash came while the log was being written into the file.
        return Loaded(_copy(path, _SHARED))
    try:
        with_log = _copy(path, _SHARED)
    except sqlite3.Error:
        if not touched_later:
            raise
        return Loaded(alone, ignored)
    sessions, logged_sessions = _sessions(alone), _sessions(with_log)
    if not sessions or sessions == logged_sessions:
        return Loaded(with_log)
    if (
        # SQLite's backup gives a copy a schema cookie of its own.
        _schema_cookie(path, _ALONE) != _schema_cookie(path, _SHARED)
        or file_status.st_mtime > log_status.st_mtime + _COPYING_TIME
        or (touched_later and not logged_sessions)
    ):
        return Loaded(alone, ignored, with_log)
    if touched_later or not logged_sessions:
        doubt = f"{log} was applied, though it may belong to a file that {path.name} has replaced."
        return Loaded(with_log, doubt, alone)
    return Loaded(with_log)


def in_memory(database: sqlite3.Connection) -> sqlite3.Connection:
    copy = sqlite3.connect(":memory:", check_same_thread=False)
    database.backup(copy)
    return copy


def _copy(path: Path, mode: str) -> sqlite3.Connection:
    with _open(path, mode) as original:
        # Fails after some seconds if the file stays locked, where a backup would wait for ever.
        original.execute("BEGIN").execute("SELECT count(*) FROM sqlite_master").fetchone()
        copy = in_memory(original)
    (verdict,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    return copy


def _sessions(database: sqlite3.Connection) -> list[object]:
    with suppress(sqlite3.OperationalError):  # A new store has its tables only in the log.
        return database.execute("SELECT * FROM sessions ORDER BY rowid").fetchall()
    return []


def _schema_cookie(path: Path, mode: str) -> int:
    with _open(path, mode) as database:
        return int(database.execute("PRAGMA schema_version").fetchone()[0])


def _open(path: Path, mode: str) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True))
