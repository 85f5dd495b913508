"""Keeps sessions, their graphs and the discovered cables in SQLite.

A store is read whole, through a read-only connection, before anything is written to it. So one
that is refused stays as it was.
"""

import fcntl
import json
import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import astuple
from pathlib import Path
from typing import Any

from oktopus_ryu.controller.store.records import (
    HOST_PORT,
    Cable,
    Cabling,
    Changes,
    Contents,
    StoredSession,
)
from oktopus_ryu.model.errors import InputError, OktopusError
from oktopus_ryu.model.graph import BranchVisit, DistributionGraph, Hop, Visit
from oktopus_ryu.model.outcome import Bound
from oktopus_ryu.model.session import Avoid, OnAlert, Session
from oktopus_ryu.model.stages import Branch
from oktopus_ryu.model.wiring import Endpoint, Receiver
from oktopus_ryu.rules.entries import GraphVersion

APPLICATION_ID = 0x4F4B5450
_MAGIC = b"SQLite format 3\0"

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
    def __init__(self, path: Path) -> None:
        """Lock and read the store, which is made if it does not exist."""
        self._path = path
        self._database: sqlite3.Connection | None = None
        try:
            self._lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(f"{path}: cannot open the store: {error.strerror}.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.contents = self._read()
        except BlockingIOError:
            os.close(self._lock)
            raise InputError(
                f"{path} is in use by another controller. Stop that one, or name another store."
            ) from None
        except InputError:
            os.close(self._lock)
            raise

    def commit(self, changes: Changes) -> None:
        """Write all of the changes or none, and return when they are on the disk."""
        if not changes.sessions and not changes.cabling:
            return
        try:
            with self._writable() as database:
                for address, stored in changes.sessions.items():
                    if stored is None:
                        database.execute("DELETE FROM sessions WHERE address = ?", (address,))
                    else:
                        database.execute(
                            "INSERT INTO sessions VALUES (?, ?) "
                            "ON CONFLICT (address) DO UPDATE SET record = excluded.record",
                            (address, _to_json(stored)),
                        )
                if changes.cabling:
                    record = json.dumps(changes.cabling)
                    database.execute("REPLACE INTO cabling VALUES (1, ?)", (record,))
        except sqlite3.Error as error:
            raise OktopusError(f"{self._path}: cannot write to the store: {error}.") from None

    def close(self) -> None:
        if self._database:
            self._database.close()
        os.close(self._lock)

    def _writable(self) -> sqlite3.Connection:
        if self._database is None:
            self._database = database = sqlite3.connect(self._path, check_same_thread=False)
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            _migrate(database)
        return self._database

    def _read(self) -> Contents:
        path = self._path.resolve()
        # With no log to replay, "immutable" keeps SQLite from making files beside the store.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        try:
            with (
                closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as original,
                closing(sqlite3.connect(":memory:")) as copy,
            ):
                self._check(original)
                original.backup(copy)
                _migrate(copy)
                rows = copy.execute("SELECT record FROM sessions ORDER BY rowid")
                sessions = [_from_json(record) for (record,) in rows]
                for (record,) in copy.execute("SELECT record FROM cabling"):
                    unlisted, cables = json.loads(record)
                    return Contents(sessions, Cabling(unlisted, [Cable(*c) for c in cables]))
                return Contents(sessions)
        except InputError:
            raise
        except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self._path} is damaged ({error}), and was left as it is. "
                "Restore it from a copy, or name another store."
            ) from None

    def _check(self, database: sqlite3.Connection) -> None:
        if os.pread(self._lock, len(_MAGIC), 0) not in (b"", _MAGIC):
            raise sqlite3.DatabaseError("file is not a database")
        version = _pragma(database, "user_version")
        unused = not version and not database.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not unused and _pragma(database, "application_id") != APPLICATION_ID:
            raise InputError(f"{self._path} is a database of another program. Name another store.")
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self._path} has schema version {version}, and this Oktopus knows versions up "
                f"to {len(MIGRATIONS)}. Upgrade Oktopus, or name another store."
            )
        (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(" ".join(verdict.split()))


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])


def _migrate(database: sqlite3.Connection) -> None:
    for version in range(_pragma(database, "user_version"), len(MIGRATIONS)):
        database.executescript(
            f"BEGIN; {MIGRATIONS[version]}; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {version + 1}; COMMIT"
        )


def _to_json(stored: StoredSession) -> str:
    session, bound = stored.session, stored.lower_bound
    return json.dumps(
        {
            "address": session.address,
            "source": session.source,
            "destinations": session.destinations,
            "bandwidth": session.bandwidth,
            "chain": session.chain,
            "max_delay": session.max_delay,
            "max_hops": session.max_hops,
            "avoid": [session.avoid.nodes, session.avoid.links, session.avoid.sessions],
            "resources": session.resources,
            "value": session.value,
            "igmp": session.igmp,
            "source_ip": session.source_ip,
            "pull": session.pull,
            "police": session.police,
            "idle_timeout": session.idle_timeout,
            "rates": session.rates,
            "branches": [astuple(branch) for branch in session.branches],
            "on_alert": session.on_alert and astuple(session.on_alert),
            "alerted": stored.alerted,
            "removing": stored.removing,
            "source_endpoint": stored.source,
            "addresses": stored.addresses,
            "owner": stored.version,
            "hops": stored.graph.hops,
            "visits": stored.graph.visits,
            "served": stored.served,
            "members": stored.members,
            "lower_bound": bound and [bound.value, bound.of],
        },
        separators=(",", ":"),
    )


def _from_json(text: str) -> StoredSession:
    row = json.loads(text)
    nodes, links, sessions = row["avoid"]
    alert = row.get("on_alert")
    session = Session(
        row["address"],
        row["source"],
        tuple(row["destinations"]),
        row["bandwidth"],
        tuple(row["chain"]),
        row["max_delay"],
        row["max_hops"],
        Avoid(tuple(nodes), tuple((a, b) for a, b in links), tuple(sessions)),
        row["resources"],
        row["value"],
        row["igmp"],
        row.get("source_ip"),
        row.get("pull", False),
        row.get("idle_timeout"),
        tuple(row.get("rates", ())),
        tuple(Branch(*map(tuple, branch)) for branch in row.get("branches", ())),
        OnAlert(alert[0], tuple(alert[1]), alert[2], tuple(alert[3])) if alert else None,
        row.get("police", False),
    )
    graph = DistributionGraph(
        tuple(Hop(*hop) for hop in row["hops"]),
        tuple((Visit if len(v) == 3 else BranchVisit)(*v) for v in row["visits"]),
    )
    bound = Bound(*row["lower_bound"]) if row["lower_bound"] else None
    source = row.get("source_endpoint", row["source"])
    return StoredSession(
        session,
        GraphVersion(*row["owner"]),
        graph,
        source and _endpoint(source),
        tuple(Receiver(*(_endpoint(r) if isinstance(r, str) else r)) for r in row["served"]),
        tuple(map(_endpoint, row["members"])),
        bound,
        {address: _endpoint(each) for address, each in row.get("addresses", {}).items()},
        row.get("alerted", False),
        row.get("removing", False),
    )


def _endpoint(stored: str | list[Any]) -> Endpoint:
    return Endpoint(stored, HOST_PORT) if isinstance(stored, str) else Endpoint(*stored)
