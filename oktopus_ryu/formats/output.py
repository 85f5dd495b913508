"""Writes files so that each appears whole or not at all."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from oktopus_ryu.formats.text import spreadsheet_safe
from oktopus_ryu.model.errors import InputError

UNFINISHED = ".part"
"""The suffix of the temporary file, which stays behind if the writer is killed."""


def write_file(path: Path, content: str | bytes) -> None:
    temporary = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
        temporary.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_writable(path: Path) -> None:
    """Raise now what `write_file` would raise after a long job. Leaves nothing behind."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device.")
        folder = next(each for each in path.absolute().parents if os.path.lexists(each))
        trial = folder / f".{path.name}.{os.getpid()}{UNFINISHED}"
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    """The first row's keys are the header. No cell can run as a formula in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(spreadsheet_safe(c) if isinstance(c, str) else c for c in row.values())
    return text.getvalue()
