"""Opens a user's file, decodes it, and collects its faults so that all are reported at once."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from oktopus_ryu.formats.parsing.limits import MAX_FAULTS, MAX_FILE_BYTES, MAX_VALUES
from oktopus_ryu.formats.text import Warn, ignore, printable
from oktopus_ryu.model.errors import InputError, suggestion

KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead to a value in a YAML or JSON document."""

Location = int | KeyPath
"""Where a fault is: a line number or a key path. The empty path means the whole file."""

TRUNCATED_HINT = "Is the file cut short?"
UNKNOWN_FORMAT = (
    "its format is unknown. Networks are read from Oktopus's YAML or JSON, GraphML, GML, GEXF, "
    "DOT, node-link JSON, SNDlib, REPETITA, Rocketfuel weights, MiniEdit, containerlab, PACE's .gr "
    "and edge lists; requests and services from YAML, JSON, CSV and .xlsx."
)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = f"this is not a text file, as it holds zero bytes, and {UNKNOWN_FORMAT}"
_ZIP = b"PK\x03\x04"
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file. Save the sheet as .xlsx or CSV.",
    **dict.fromkeys((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"), "compressed. Unpack it first."),
    b"%PDF": f"a PDF, and as input {UNKNOWN_FORMAT}",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w-]{1,40})["']""")


class InputFile:
    """A file's text, and the faults found in it so far.

    A reader records each fault and reads on. `raise_faults` then raises one InputError that lists
    them all by line. `abort` is for a fault that makes the rest of the file unreadable.
    """

    def __init__(self, name: str, text: str, warn: Warn = ignore) -> None:
        self.name = name
        self.text = text
        self.workbook = b""
        """A zip archive's bytes. Such a file has no text."""
        self.find_lines: Callable[[Collection[KeyPath]], Mapping[KeyPath, int]] = lambda wanted: {}
        """Set by the reader of a document. It is called only if there are faults."""
        self._warn = warn
        self._faults: dict[tuple[Location, KeyPath, str], None] = {}
        """A set that keeps its order."""

    @classmethod
    def read(cls, path: Path, warn: Warn = ignore) -> "InputFile":
        file = cls(str(path), "", warn)
        try:
            with path.open("rb") as stream:
                data = stream.read(MAX_FILE_BYTES + 1)
        except FileNotFoundError:
            file.abort((), f"there is no such file.{suggest_file(path)}")
        except (OSError, ValueError) as error:
            file.abort((), f"cannot be read: {getattr(error, 'strerror', error)}.")
        if len(data) > MAX_FILE_BYTES:
            file.abort((), f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
        if data.startswith(_ZIP):
            file.workbook = data
            return file
        text = file._decode(data).lstrip("\ufeff").rstrip("\x1a")
        file.text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            file.abort((), _BINARY)
        if not text or text.isspace():
            file.abort((), "the file is empty.")
        return file

    def warn(self, notice: str) -> None:
        self._warn(printable(f"{self.name}: {notice}"))

    def add_fault(self, location: Location, message: str, inside: KeyPath = ()) -> None:
        """Record a fault. `inside` is the path from `location` to the value, to find its line."""
        if len(self._faults) == MAX_FAULTS:
            self.abort((), f"stopped after {MAX_FAULTS:,} faults.")
        self._faults[location, inside, message] = None

    @contextmanager
    def collect_faults(self, location: Location, what: str = "") -> Iterator[None]:
        """Record an InputError raised in the block as faults, and continue after the block."""
        try:
            yield
        except _FileError:
            raise
        except InputError as error:
            for message in error.faults:
                self.add_fault(location, f"{what} {message}".lstrip())

    def abort(self, location: Location, message: str) -> NoReturn:
        """Record a fault that nothing can be read past, and raise it with those found so far."""
        self._faults[location, (), message] = None
        raise self._error()

    @property
    def has_faults(self) -> bool:
        return bool(self._faults)

    def raise_faults(self) -> None:
        if self.has_faults:
            raise self._error()

    def lines(self) -> Iterator[str]:
        """The lines with their ends, without a second copy of the text."""
        return (found[0] for found in re.finditer(r".*\n|.+", self.text))

    def ends_within(self, line: int) -> bool:
        """Whether this is the last line and lacks its line end, as when a file is cut short."""
        return line == self._unfinished_line

    @cached_property
    def _unfinished_line(self) -> int:
        return self.text.count("\n") + 1 if self.text[-1:].strip("\n") else 0

    def check_size(
        self, separators: Iterable[str], most: int = MAX_VALUES, what: str = "values"
    ) -> None:
        """Refuse a file that would fill the memory, by counting separators before it is parsed."""
        if sum(map(self.text.count, separators)) > most:
            self.abort((), f"the file holds more than the limit of {most:,} {what}.")

    def _error(self) -> InputError:
        paths = [() if isinstance(at, int) else at + inside for at, inside, _ in self._faults]
        wanted = {path[:end] for path in paths for end in range(1, len(path) + 1)}
        lines = self.find_lines(wanted) if wanted else {}
        found = []
        for (location, _, message), path in zip(self._faults, paths, strict=True):
            while path and path not in lines:
                path = path[:-1]
            line = location if isinstance(location, int) else lines.get(path, 0)
            keys = "" if isinstance(location, int) else describe_location(location)
            where = ", ".join(filter(None, (self.name, f"line {line}" if line else "", keys)))
            found.append((line or len(self.text), printable(f"{where}: {message}")))
        return _FileError(*(text for _, text in sorted(found, key=lambda each: each[0])))

    def _decode(self, data: bytes) -> str:
        for start, what in _NOT_TEXT.items():
            if data.startswith(start):
                self.abort((), f"this is {what}")
        encoding = _detect_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if not encoding and b"\0" in data:
                self.abort((), _BINARY)
            # Whole UTF-8 characters beside the bad byte rule out a code page.
            if not encoding and data.decode(errors="ignore").isascii():
                with suppress(UnicodeDecodeError):
                    text = data.decode("cp1252")
                    self.warn("the file is not UTF-8, so it was read as Windows-1252.")
                    return text
            hint = TRUNCATED_HINT if error.end >= len(data) else "Save the file as UTF-8."
            self.abort(
                data.count(b"\n", 0, error.start) + 1,
                f"byte {data[error.start]:#04x} is not {(encoding or 'utf-8').upper()}. {hint}",
            )


class _FileError(InputError):
    """Faults that already name their file and location."""


def describe_location(location: Location) -> str:
    """Write a location as "line 4" or "links[2].capacity"."""
    if isinstance(location, int):
        return f"line {location}"
    steps = (f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in location)
    return "".join(steps).removeprefix(".")


def suggest_file(path: Path) -> str:
    """Suggest the file beside a missing one whose name is nearest."""
    try:
        return suggestion(path.name, [each.name for each in path.parent.iterdir()])
    except (OSError, ValueError):
        return ""


def _detect_encoding(data: bytes) -> str | None:
    """The encoding that a byte order mark, zero bytes or an XML declaration shows, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Every format here starts with ASCII, so zero bytes give away UTF-16 without a mark.
    if data[1:4:2] == b"\0\0" and data[0]:
        return "utf-16-le"
    if data[0:4:2] == b"\0\0" and data[1:2] != b"\0":
        return "utf-16-be"
    if declared := _XML_ENCODING.match(data):
        with suppress(LookupError, UnicodeError):
            name = codecs.lookup(declared[1].decode()).name
            # A file that was saved again often keeps a declaration that is no longer true.
            if not name.startswith(("utf", "ascii")) and b"<?xml".decode(name) == "<?xml":
                return name
    return None
