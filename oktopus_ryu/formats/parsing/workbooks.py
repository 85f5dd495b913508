"""Reads the sheets of an Excel workbook (.xlsx) as rows of text, through openpyxl.

openpyxl has no limits of its own, so the archive and its XML are checked before it sees them.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_FILE_BYTES,
    MAX_LINES,
    MAX_PARTS,
    MAX_VALUES,
)
from oktopus_ryu.formats.parsing.xml_documents import Element, XmlReader
from oktopus_ryu.formats.text import some
from oktopus_ryu.model.errors import InputError

Sheet = list[tuple[int, list[str]]]
"""The number and the cells of each row that is not empty."""

_XML_START = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*<")


def read_sheets(file: InputFile) -> dict[str, Sheet]:
    """The sheets that are not hidden, by name. A formula stands for its saved result."""
    import openpyxl

    with _explained(file), warnings.catch_warnings(action="ignore"):
        _check_archive(file)
        book = openpyxl.load_workbook(
            BytesIO(file.workbook), read_only=True, data_only=True, keep_links=False
        )
        sheets: dict[str, Sheet] = {}
        lines = cells = 0
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some programs write a wrong size, which would drop rows.
            rows = sheets[sheet.title] = []
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                lines, cells = lines + 1, cells + len(row)
                if lines > MAX_LINES or cells > MAX_CELLS:
                    limits = f"{MAX_LINES:,} rows or {MAX_CELLS:,} cells"
                    file.abort((), f"the workbook holds more than the limit of {limits}.")
                if any(value is not None for value in row[MAX_COLUMNS:]):
                    file.abort(number, f"there are more than the limit of {MAX_COLUMNS:,} columns.")
                if any(texts := [_text(value) for value in row[:MAX_COLUMNS]]):
                    rows.append((number, texts))
        return sheets


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # As many digits as Excel shows.
    return "" if value is None else str(value).strip()


@contextmanager
def _explained(file: InputFile) -> Iterator[None]:
    """zipfile and openpyxl raise errors of many kinds for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        file.abort((), f"this workbook or zip archive is damaged. {TRUNCATED_HINT}")


def _check_archive(file: InputFile) -> None:
    archive = ZipFile(BytesIO(file.workbook))
    parts = archive.infolist()
    if "xl/workbook.xml" not in archive.namelist():
        file.abort((), "this is a zip archive, but no .xlsx workbook. Unpack it, or save as .xlsx.")
    if len(parts) > MAX_PARTS:
        file.abort((), f"the workbook has more than the limit of {MAX_PARTS:,} parts.")
    if sum(part.file_size for part in parts) > MAX_FILE_BYTES:
        file.abort((), f"unpacked, it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB.")
    values = 0
    unsaved: list[str] = []
    merged: list[str] = []
    for part in parts:
        if part.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            file.abort((), "the archive is packed in a way that workbooks are not. Save it again.")
        # Asking for a size keeps zipfile from unpacking more than the part declares.
        with archive.open(part) as stream:
            data = stream.read(part.file_size + 1)
        # Comments come with drawings in VML, which need not be well formed and are never read.
        if _XML_START.match(data) and not part.filename.endswith(".vml"):
            values += data.count(b"<")
            if values > MAX_VALUES:
                file.abort((), f"the file holds more than the limit of {MAX_VALUES:,} values.")
            _PartChecker(file, unsaved, merged).parse(data)
    if unsaved:
        file.warn(
            f"the formulas in {some(unsaved)} have no saved result, so those cells count as "
            "empty. Open and save the workbook to compute them."
        )
    if merged:
        file.warn(f"merged cells count only in their first row: {some(merged)}.")


class _PartChecker(XmlReader):
    """Applies the limits on XML, and lists the cells that are empty though they do not look it."""

    def __init__(self, file: InputFile, unsaved: list[str], merged: list[str]) -> None:
        super().__init__(file)
        self._unsaved, self._merged = unsaved, merged

    def end(self, element: Element, parent: Element) -> None:
        if parent.tag == "c":
            parent.data[element.tag] = element.text
        elif element.tag == "c" and "f" in element.data:
            if not element.data.get("v") and element.attributes.get("t") != "str":
                self._unsaved.append(element.attributes.get("r", ""))
        elif element.tag == "mergeCell":
            cells = element.attributes.get("ref", "")
            if len(set(re.findall(r"\d+", cells))) > 1:
                self._merged.append(cells)
