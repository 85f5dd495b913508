"""Reads tables as spreadsheets and people save them: CSV, workbooks, or words between spaces."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NoReturn

from oktopus_ryu.formats.parsing.file_formats import is_named_as_table
from oktopus_ryu.formats.parsing.headings import with_unit
from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, UNKNOWN_FORMAT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_CELLS, MAX_COLUMNS, MAX_ENTRIES, MAX_LINES
from oktopus_ryu.formats.parsing.quantities import AMBIGUOUS_NUMBER, explain_ambiguity
from oktopus_ryu.formats.parsing.table_headers import (
    SPACES,
    ColumnSpec,
    Header,
    find_header,
    find_sheet_header,
    name_columns,
)
from oktopus_ryu.formats.parsing.workbooks import read_sheets
from oktopus_ryu.formats.text import counted, from_spreadsheet, shown, some

Row = tuple[int, dict[str, str]]
"""A line number, and the cells that are not empty, by column."""
_Lines = Iterable[tuple[int, list[str]]]

_SENTINEL = "\0"
"""An extra last line that no file holds. If it ends up in a cell, a quote was left open."""
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+(?![\d.,])")


def read_table(
    file: InputFile, columns: ColumnSpec, check: Callable[[Header], None] = lambda header: None
) -> list[Row]:
    """The rows under the header. A malformed row is recorded as a fault and left out."""
    found, lines = _open_sheet(file, columns) if file.workbook else _open_text(file, columns)
    check(found)
    header = found.cells
    named = name_columns(file, columns, found.line, header)
    rows: list[Row] = []
    short = []
    for line, cells in lines:
        if line <= found.line or not any(cells) or cells == header or _is_comment(cells, header):
            continue
        shape = f"the row has {counted(len(cells), 'cell')}, but the header has {len(header)}."
        if any(cells[len(header) :]):
            mark = "a space" if found.delimiter == SPACES else shown(found.delimiter)
            file.add_fault(line, f"{shape} Put quotes around a value that holds {mark}.")
        elif len(cells) <= max(named) and file.ends_within(line):
            file.add_fault(line, f"{shape} {TRUNCATED_HINT}")
        else:
            short += [line] if len(cells) <= max(named) else []
            rows.append((line, _named_cells(cells, named)))
        if len(rows) > MAX_ENTRIES:
            file.abort(line, f"there are more than the limit of {MAX_ENTRIES:,} rows.")
    if short:
        file.warn(
            f"cells are missing at the end of {counted(len(short), 'row')}, first on line "
            f"{short[0]}. They count as empty."
        )
    _resolve_decimal_marks(file, rows, columns.numeric)
    return rows


def _open_text(file: InputFile, columns: ColumnSpec) -> tuple[Header, _Lines]:
    header = find_header(file, columns)
    if not header or (header.known < 2 and not is_named_as_table(file)):
        _abort_without_header(file, columns)
    file.check_size("\n", MAX_LINES, "lines")
    file.check_size(header.delimiter, MAX_CELLS, "cells")
    return header, _rows(file, header.delimiter)


def _open_sheet(file: InputFile, columns: ColumnSpec) -> tuple[Header, _Lines]:
    """The sheet whose header fits best, so that one workbook can hold several kinds of table."""
    sheets = read_sheets(file)
    headers = {name: h for name, rows in sheets.items() if (h := find_sheet_header(rows, columns))}
    if not headers:
        _abort_without_header(file, columns)
    complete = [name for name, header in headers.items() if header.is_complete]
    if complete:
        name = min(complete, key=lambda name: headers[name].unknown)
    else:
        name = max(headers, key=lambda name: headers[name].known)
    if others := [each for each in complete if each != name]:
        file.warn(f"read the sheet {shown(name)}, and not {some(others)}.")
    if len(sheets) > 1:
        file.name += f", sheet {shown(name)}"
    # A cell under no heading is ignored, as it is in the CSV that a spreadsheet saves.
    width = len(headers[name].cells)
    lines = ((line, cells[:width] + [""] * (width - len(cells))) for line, cells in sheets[name])
    return headers[name], lines


def _abort_without_header(file: InputFile, columns: ColumnSpec) -> NoReturn:
    needed = f"a header row with the columns {', '.join(columns.required)}."
    if is_named_as_table(file):
        file.abort((), f"there is no header row. A table needs {needed}")
    file.abort((), f"{UNKNOWN_FORMAT} A table needs {needed}")


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A whole row that starts with # is data, since a name may start so."""
    return cells[0].startswith("#") and (len(cells) < len(header) or not any(cells[1:]))


def _named_cells(cells: list[str], named: Mapping[int, tuple[str, str]]) -> dict[str, str]:
    """A unit in the heading goes to each cell that has none of its own."""
    return {
        name: str(with_unit(from_spreadsheet(cell), unit))
        for i, (name, unit) in named.items()
        if i < len(cells) and (cell := cells[i])
    }


def _rows(file: InputFile, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = map(_single_spaced, file.lines()) if delimiter == SPACES else file.lines()
    reader = csv.reader(chain(lines, [_SENTINEL]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_SENTINEL]:
                return
            if cells and cells[-1].endswith(_SENTINEL):
                file.add_fault(line, f"a quote opens here and is never closed. {TRUNCATED_HINT}")
                return
            if len(cells) > MAX_COLUMNS:
                file.abort(line, f"there are more than the limit of {MAX_COLUMNS:,} columns.")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        limit = csv.field_size_limit()
        file.abort(line, f"a cell is over the limit of {limit:,} characters. Is a quote open?")


def _single_spaced(line: str) -> str:
    return "" if line.lstrip().startswith("#") else re.sub(r"\s+", SPACES, line).strip()


def _resolve_decimal_marks(file: InputFile, rows: list[Row], numeric: Sequence[str]) -> None:
    """Use the other cells to read ambiguous numbers.

    If some cell certainly has a decimal comma, 7,200 is read as 7.2, and 7.200 is a fault. A zero
    is appended to the decimals, so that the number is no longer ambiguous when it is parsed.
    """
    cells = [(line, row, name) for line, row in rows for name in numeric if name in row]
    certain = (
        f"{shown(row[name])} on line {line}"
        for line, row, name in cells
        if _DECIMAL_COMMA.match(row[name]) and not AMBIGUOUS_NUMBER.match(row[name])
    )
    if not (evidence := next(certain, None)):
        return
    resolved = []
    for line, row, name in cells:
        if found := AMBIGUOUS_NUMBER.match(row[name]):
            if found["mark"] == ".":
                why = explain_ambiguity(row[name])
                file.add_fault(line, f"{name} {why} Other cells use decimal commas.")
            else:
                resolved.append(f"{shown(found[0])} on line {line}")
            row[name] = f"{found[0]}0{row[name][found.end() :]}"
    if resolved:
        more = f" and {len(resolved) - 1:,} more" if resolved[1:] else ""
        file.warn(
            f"the comma in {resolved[0]}{more} was read as a decimal mark, as in {evidence}. "
            "If it marks thousands, leave it out."
        )
