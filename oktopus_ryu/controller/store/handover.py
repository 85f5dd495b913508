"""How `oktopus store restore` hands a copy to the controller that has the store locked.

The command offers the copy as a hidden file beside the store, and keeps that locked while it waits.
The controller replaces the file's content with its answer, and then removes its name.
"""

import os
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from oktopus_ryu.controller.store.files import LockedFile, hidden_beside
from oktopus_ryu.model.errors import InputError

_ACCEPTED, _REFUSED = b"accepted", b"refused: "
_MAX_ANSWER = 65536


class Offer:
    def __init__(self, database: sqlite3.Connection, store: Path) -> None:
        self._path = hidden_beside(store, "offer")
        unfinished = hidden_beside(store, f"{os.getpid()}.offer")
        self._file = LockedFile.holding(database, unfinished, like=store)
        unfinished.replace(self._path)

    def accepted(self) -> bool:
        """False while there is no answer. Raises InputError if the controller has refused."""
        if os.fstat(self._file.descriptor).st_nlink:
            return False
        answer = os.pread(self._file.descriptor, _MAX_ANSWER, 0)
        if answer == _ACCEPTED:
            return True
        cause = "another restore has taken its place."
        if answer.startswith(_REFUSED):
            cause = answer.removeprefix(_REFUSED).decode(errors="replace")
        raise InputError(f"The controller did not take the copy: {cause}")

    def close(self) -> None:
        if os.fstat(self._file.descriptor).st_nlink:
            self._path.unlink(missing_ok=True)
        self._file.close()


def take(store: Path, adopt: Callable[[Path], None]) -> None:
    """If a copy is on offer, pass it to `adopt`, which refuses it by raising InputError."""
    path = hidden_beside(store, "offer")
    if not os.access(path, os.R_OK | os.W_OK):
        return
    with suppress(FileNotFoundError), path.open("r+b", buffering=0) as offer:
        try:
            LockedFile(path).close()  # Its command has ended, and nobody expects it any more.
        except BlockingIOError:
            try:
                adopt(path)
                answer = _ACCEPTED
            except InputError as error:
                answer = _REFUSED + str(error).encode(errors="replace")
            offer.truncate(offer.write(answer))
        if os.fstat(offer.fileno()).st_nlink:
            path.unlink()
