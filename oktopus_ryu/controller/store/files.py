"""Writes an SQLite database so that its one file is whole at every moment.

SQLite's own journal and write-ahead log are files beside the database. After a crash, the database
alone lacks commits, and a copy that is put in its place gets them applied. So here the file under
the store's name is never written. A commit goes to a hidden twin, and then the two exchange their
names in one step. The twin is only a means of speed, and is never read back.
"""

import ctypes
import errno
import fcntl
import os
import sqlite3
import stat
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

Statement = tuple[str, tuple[str, ...]]

SIDECARS = ("-wal", "-shm", "-journal")
"""What SQLite adds to a database's name for the files beside it."""

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
_renameat2 = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def hidden_beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def stamp(file: Path | int) -> tuple[int, int, int] | None:
    """Changes when a file is written or replaced. None if there is no file."""
    try:
        status = os.stat(file)
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class LockedFile:
    def __init__(self, path: Path, flags: int = 0) -> None:
        """Raises BlockingIOError if another holds the lock."""
        while True:
            self.descriptor = os.open(path, os.O_RDWR | flags, 0o600)
            try:
                fcntl.flock(self.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.path.samestat(os.fstat(self.descriptor), path.stat()):
                    break
            except OSError:
                os.close(self.descriptor)
                raise
            os.close(self.descriptor)  # It was replaced between the opening and the locking.
        self.stamp = stamp(self.descriptor)
        """As of our own last write, to notice writes by others."""
        self._database: sqlite3.Connection | None = None

    @classmethod
    def holding(cls, database: sqlite3.Connection, path: Path, like: Path) -> "LockedFile":
        """A new file with a copy of a database, and with the owner and mode of `like`."""
        path.unlink(missing_ok=True)
        file = cls(path, os.O_CREAT | os.O_EXCL)
        try:
            database.execute("VACUUM INTO CAST(? AS TEXT)", (bytes(path),))
            file._database = sqlite3.connect(path, timeout=0, check_same_thread=False)
            file._database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            with suppress(FileNotFoundError, PermissionError):
                model = like.stat()
                os.fchmod(file.descriptor, stat.S_IMODE(model.st_mode))
                os.fchown(file.descriptor, model.st_uid, model.st_gid)
            file._sync()
        except (OSError, sqlite3.Error):
            file.close()
            path.unlink(missing_ok=True)
            raise
        return file

    def update(self, statements: Sequence[Statement]) -> bool:
        """False if that cannot be done now, as when another program is still reading the file."""
        if self._database is None:
            return False
        try:
            self._database.execute("BEGIN EXCLUSIVE")
            for statement in statements:
                self._database.execute(*statement)
            self._database.commit()
        except sqlite3.Error:
            return False
        self._sync()
        return True

    def close(self) -> None:
        if self._database:
            self._database.close()
        os.close(self.descriptor)

    def _sync(self) -> None:
        os.fdatasync(self.descriptor)
        self.stamp = stamp(self.descriptor)


class TwinFiles:
    def __init__(self, path: Path) -> None:
        """Lock the file, which is made if it does not exist."""
        self._path, self._twin_path = path, hidden_beside(path, "twin")
        self._current = LockedFile(path, os.O_CREAT)
        self._twin: LockedFile | None = None
        self._lacking: Sequence[Statement] | None = None
        """The statements by which the twin is behind. None if it must be written anew."""

    @property
    def replaced(self) -> bool:
        """Whether someone else has written, replaced or removed the file."""
        return stamp(self._path) != self._current.stamp

    def claim(self) -> None:
        """Take whatever file has the name now as ours to replace."""
        self._drop_twin()
        if stamp(self._path) == stamp(self._current.descriptor):
            self._current.stamp = stamp(self._current.descriptor)
        else:
            former, self._current = self._current, LockedFile(self._path, os.O_CREAT)
            former.close()

    def write(self, database: sqlite3.Connection, statements: Sequence[Statement] | None) -> None:
        """Make the file equal the database. `statements` are its changes since the last write."""
        twin = self._twin
        if not (
            twin
            and statements is not None
            and self._lacking is not None
            and stamp(self._twin_path) == twin.stamp
            and twin.update([*self._lacking, *statements])
        ):
            self._drop_twin()
            self._twin = twin = LockedFile.holding(database, self._twin_path, like=self._path)
        self._lacking = None
        if self.replaced:  # Someone has put another file in its place, which must not be lost.
            return
        if not _exchange(self._twin_path, self._path):
            self._twin_path.replace(self._path)
        elif stamp(self._twin_path) != self._current.stamp:  # Replaced since the check above.
            _exchange(self._twin_path, self._path)
            return
        self._current, self._twin, self._lacking = twin, self._current, statements
        if statements is None:
            remove_sidecars(self._path)
        sync_folder(self._path)

    def close(self) -> None:
        self._drop_twin()
        self._current.close()

    def _drop_twin(self) -> None:
        if self._twin:
            with suppress(OSError):
                self._twin_path.unlink()
            self._twin.close()
            self._twin = None


def write_whole(database: sqlite3.Connection, path: Path, like: Path) -> None:
    """Put a copy of a database in the place of a file, and of what SQLite left beside that."""
    unfinished = hidden_beside(path, f"{os.getpid()}.part")
    file = LockedFile.holding(database, unfinished, like)
    try:
        unfinished.replace(path)
        remove_sidecars(path)
        sync_folder(path)
    finally:
        unfinished.unlink(missing_ok=True)
        file.close()


def remove_sidecars(path: Path) -> None:
    for suffix in SIDECARS:
        beside(path, suffix).unlink(missing_ok=True)


def sync_folder(path: Path) -> None:
    """Make a file's name last through a loss of power."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _exchange(first: Path, second: Path) -> bool:
    """False if the file system cannot do it, as NFS cannot."""
    if _renameat2 is None:
        return False
    if _renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0:
        return True
    if (number := ctypes.get_errno()) in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.ENOENT):
        return False
    raise OSError(number, os.strerror(number))
