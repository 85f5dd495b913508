"""After a crash the one file is the whole store, and a copy in its place opens as it was made."""

import os
import random
import select
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from oktopus_ryu.controller.store import backup as backup_module
from oktopus_ryu.controller.store import files
from oktopus_ryu.controller.store.backup import backup, restore
from oktopus_ryu.controller.store.encoding import encode_session
from oktopus_ryu.controller.store.records import Changes
from oktopus_ryu.controller.store.sqlite import MIGRATIONS, Store, read
from oktopus_ryu.model.errors import OktopusError
from tests.controller.store.test_sqlite import STORED, contents, sql
from tests.release.releases import HERE, ROOT

NOTHING = Changes({}, None)


def numbered(numbers, value=1):
    sessions = (replace(STORED.session, address=f"232.1.1.{n}", value=value) for n in numbers)
    return Changes({each.id: STORED._replace(session=each) for each in sessions}, None)


def write_for_ever(path):
    """Each commit gives all twenty sessions its number as their value."""
    store = Store(Path(path))
    for value in range(1, 10**9):
        store.commit(numbered(range(20), value))
        os.write(1, b"%d " % value)


def test_wherever_a_writer_is_stopped_the_file_alone_has_all_that_it_acknowledged(tmp_path):
    path, alone, rng = tmp_path / "store", tmp_path / "alone", random.Random(1)
    script = f"from {__name__} import write_for_ever; write_for_ever({str(path)!r})"
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as writer:
        try:
            for _ in range(150):
                told = writer.stdout.read1()
                sum(range(rng.randrange(100_000)))  # So that the signal meets every step.
                writer.send_signal(signal.SIGSTOP)
                os.waitpid(writer.pid, os.WUNTRACED)
                while select.select([writer.stdout], [], [], 0)[0]:
                    told = writer.stdout.read1()
                acknowledged = int(told.split()[-1])
                shutil.copyfile(path, alone)
                writer.send_signal(signal.SIGCONT)
                values = [each.session.value for each in contents(alone).sessions]
                assert values == [values[0]] * 20 and values[0] >= acknowledged
            for _ in range(10):
                assert backup(path, alone, print) == 20
        finally:
            writer.kill()
    assert len(contents(path).sessions) == 20


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_reader_neither_holds_up_commits_nor_sees_them(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(files, "_renameat2", None)
    path = tmp_path / "store"
    with closing(Store(path)) as store:
        path.chmod(0o640)
        for number in range(4):
            store.commit(numbered([number]))
        with closing(sqlite3.connect(path)) as reader:
            reader.execute("BEGIN")
            for number in range(4, 9):
                assert reader.execute("SELECT count(*) FROM sessions").fetchone() == (4,)
                store.commit(numbered([number]))
                assert len(read(path)[1].sessions) == number + 1
    assert [(each.name, each.stat().st_mode & 0o777) for each in tmp_path.iterdir()] == [
        ("store", 0o640)
    ]


def crash_as_the_release_did(folder, left):
    """A store whose log went to twenty sessions and then down to `left`; and copies with twenty."""
    live, store = folder / "live", folder / "store"
    sql(live, f"PRAGMA journal_mode = WAL; {MIGRATIONS[0]} PRAGMA user_version = 1")
    sql(live, "PRAGMA application_id = 0x4F4B5450")
    with closing(sqlite3.connect(live)) as database, database:
        rows = [(key, encode_session(each)) for key, each in numbered(range(20)).sessions.items()]
        database.executemany("INSERT INTO sessions VALUES (?, ?)", rows)
    shutil.copyfile(live, folder / "cp")
    with closing(sqlite3.connect(live)) as database:
        with closing(sqlite3.connect(folder / "sqlite3")) as copy:
            database.backup(copy)
        backup(live, folder / "oktopus", print)
        with database:
            database.execute("DELETE FROM sessions WHERE rowid > ?", (left,))
        for suffix in ("", "-shm", "-wal"):
            shutil.copyfile(f"{live}{suffix}", f"{store}{suffix}")
    return store


def later(put):
    def put_in_place(copy, store):
        while True:  # File times are as coarse as the kernel's tick.
            store.touch()
            if store.stat().st_ctime_ns > os.stat(f"{store}-wal").st_ctime_ns:
                return put(copy, store)

    return put_in_place


@pytest.mark.parametrize("put_in_place", [later(shutil.copyfile), later(os.replace)])
@pytest.mark.parametrize(
    ("made_by", "left"),
    [("oktopus", 0), ("oktopus", 5), ("sqlite3", 0), ("sqlite3", 5), ("cp", 0)],
)
def test_a_log_of_the_release_is_not_applied_to_a_copy(
    tmp_path, caplog, made_by, left, put_in_place
):
    path = crash_as_the_release_did(tmp_path, left)
    assert len(read(path)[1].sessions) == left
    put_in_place(tmp_path / made_by, path)
    with closing(Store(path)) as store:
        assert len(store.contents.sessions) == 20
        store.commit(NOTHING)
    assert "store-wal was not applied" in caplog.text
    assert not list(tmp_path.glob("store-*"))
    assert len(contents(path).sessions) == 20


def test_where_a_log_may_be_stale_both_readings_are_kept(tmp_path, caplog):
    path = crash_as_the_release_did(tmp_path, 5)
    later(os.replace)(tmp_path / "cp", path)
    with closing(Store(path)) as store:
        store.commit(NOTHING)
    assert f"restore the store from {path}.other" in caplog.text
    assert [len(contents(tmp_path / n).sessions) for n in ("store", "store.other")] == [5, 20]


def test_a_stale_journal_is_not_rolled_back_into_a_copy(tmp_path):
    path, other = tmp_path / "store", tmp_path / "other"
    with closing(Store(path)) as store:
        store.commit(numbered(range(20)))
    with closing(sqlite3.connect(other)) as database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute("BEGIN").execute("CREATE TABLE unfinished (a)")
        shutil.copyfile(f"{other}-journal", f"{path}-journal")
    assert len(contents(path).sessions) == 20


@pytest.mark.parametrize("order", [1, -1], ids=["the log last", "the log first"])
def test_a_killed_store_of_the_release_becomes_one_file_that_it_can_still_read(tmp_path, order):
    for name in ("killed.db", "killed.db-shm", "killed.db-wal")[::order]:
        shutil.copyfile(HERE / "1ddc289" / name, tmp_path / name)
    path = tmp_path / "killed.db"
    backup(path, tmp_path / "copy", print)
    with closing(Store(path)) as store:
        assert "232.1.1.5" in [each.session.address for each in store.contents.sessions]
        store.commit(NOTHING)
    assert not list(tmp_path.glob("killed.db-*"))
    for file in (path, tmp_path / "copy"):
        assert contents(file) == store.contents
        with closing(sqlite3.connect(file)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (1,)


def test_a_restore_that_no_controller_takes_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(backup_module, "PATIENCE", 0.1)
    with closing(Store(tmp_path / "copy")) as store:
        store.commit(numbered([1]))
    with closing(Store(tmp_path / "store")) as store:
        with pytest.raises(OktopusError, match="Stop it, and restore again"):
            restore(tmp_path / "copy", tmp_path / "store", print)
        shutil.copyfile(tmp_path / "copy", tmp_path / ".store.offer")  # As if it had been killed.
        store.adopt_replacement(pytest.fail)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["copy", "store"]
    assert contents(tmp_path / "store").sessions == []
