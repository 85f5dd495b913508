"""A user's file: the one place that turns bytes into text, and that gathers the file's faults."""

import codecs
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from oktopus_ryu.formats.parsing.limits import MAX_FAULTS, MAX_FILE_BYTES, MAX_VALUES
from oktopus_ryu.formats.text import Warn, ignore, printable
from oktopus_ryu.model.errors import InputError, suggestion

Keys = tuple[str | int, ...]
"""The way to a value in a YAML or JSON document."""

Place = int | Keys
"""A line, or keys. No keys at all stand for the whole file."""

CUT_SHORT = "Is the file cut short?"

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive.",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV.",
    b"\x1f\x8b": "compressed. Unpack it with gunzip.",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w-]{1,40})["']""")


class Source:
    """Readers note each fault and read on, so that `finish` can list them all."""

    def __init__(self, name: str, text: str, warn: Warn = ignore) -> None:
        self.name = name
        self.text = text
        self.find_lines: Callable[[Collection[Keys]], Mapping[Keys, int]] = lambda wanted: {}
        """Set by the reader of a document. It is called only if there are faults."""
        self._warn = warn
        self._faults: dict[tuple[Place, Keys, str], None] = {}
        """A set that keeps its order."""

    @classmethod
    def read(cls, path: Path, warn: Warn = ignore) -> "Source":
        source = cls(str(path), "", warn)
        try:
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except FileNotFoundError:
            source.stop((), f"there is no such file.{near_file(path)}")
        except (OSError, ValueError) as error:
            source.stop((), f"cannot be read: {getattr(error, 'strerror', error)}.")
        if len(data) > MAX_FILE_BYTES:
            source.stop((), f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
        text = source._decode(data).lstrip("\ufeff").rstrip("\x1a")
        source.text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            source.stop((), "this is not a text file: it holds zero bytes.")
        if not text or text.isspace():
            source.stop((), "the file is empty.")
        return source

    def warn(self, notice: str) -> None:
        self._warn(printable(f"{self.name}: {notice}"))

    def fault(self, place: Place, message: str, inside: Keys = ()) -> None:
        """Note a fault of the entry at a place. `inside` leads on to the value, for its line."""
        if len(self._faults) == MAX_FAULTS:
            self.stop((), f"stopped after {MAX_FAULTS:,} faults.")
        self._faults[place, inside, message] = None

    @contextmanager
    def at(self, place: Place, what: str = "") -> Iterator[None]:
        """Note an InputError of the block as faults at a place, and go on after the block."""
        try:
            yield
        except _FileError:
            raise
        except InputError as error:
            for message in error.faults:
                self.fault(place, f"{what} {message}".lstrip())

    def stop(self, place: Place, message: str) -> NoReturn:
        """Give up at a fault that nothing can be read past."""
        self._faults[place, (), message] = None
        raise self._error()

    @property
    def faulty(self) -> bool:
        return bool(self._faults)

    def finish(self) -> None:
        if self.faulty:
            raise self._error()

    def lines(self) -> Iterator[str]:
        """The lines with their ends, without a second copy of the text."""
        return (found[0] for found in re.finditer(r".*\n|.+", self.text))

    def limit(self, marks: Iterable[str], most: int = MAX_VALUES, what: str = "values") -> None:
        """Refuse a file that would fill the memory, by the marks between its parts."""
        if sum(map(self.text.count, marks)) > most:
            self.stop((), f"the file holds more than the limit of {most:,} {what}.")

    def _error(self) -> InputError:
        ways = [() if isinstance(at, int) else at + inside for at, inside, _ in self._faults]
        wanted = {way[:end] for way in ways for end in range(1, len(way) + 1)}
        lines = self.find_lines(wanted) if wanted else {}
        found = []
        for (place, _, message), way in zip(self._faults, ways, strict=True):
            while way and way not in lines:
                way = way[:-1]
            line = place if isinstance(place, int) else lines.get(way, 0)
            keys = "" if isinstance(place, int) else describe(place)
            where = ", ".join(filter(None, (self.name, f"line {line}" if line else "", keys)))
            found.append((line or len(self.text), printable(f"{where}: {message}")))
        return _FileError(*(text for _, text in sorted(found, key=lambda each: each[0])))

    def _decode(self, data: bytes) -> str:
        for start, what in _NOT_TEXT.items():
            if data.startswith(start):
                self.stop((), f"this is {what}")
        encoding = _marked_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            # Whole UTF-8 characters beside the bad byte rule out a code page.
            if not encoding and b"\0" not in data and data.decode(errors="ignore").isascii():
                with suppress(UnicodeDecodeError):
                    text = data.decode("cp1252")
                    self.warn("the file is not UTF-8, so it was read as Windows-1252.")
                    return text
            cure = CUT_SHORT if error.end >= len(data) else "Save the file as UTF-8."
            self.stop(
                data.count(b"\n", 0, error.start) + 1,
                f"byte {data[error.start]:#04x} is not {(encoding or 'utf-8').upper()}. {cure}",
            )


class _FileError(InputError):
    """Faults that already name their file and place."""


def describe(place: Place) -> str:
    """Write a place as "line 4" or "links[2].capacity"."""
    if isinstance(place, int):
        return f"line {place}"
    steps = (f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in place)
    return "".join(steps).removeprefix(".")


def near_file(path: Path) -> str:
    """Suggest the file beside a missing one whose name is nearest."""
    try:
        return suggestion(path.name, [each.name for each in path.parent.iterdir()])
    except (OSError, ValueError):
        return ""


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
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
