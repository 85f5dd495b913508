"""Reads CSV as spreadsheets and people save it.

The delimiter is detected, a title may stand above the header, and a heading may vary in spelling
and carry a unit.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, islice

from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_CELLS, MAX_COLUMNS, MAX_ENTRIES
from oktopus_ryu.formats.parsing.quantities import AMBIGUOUS_NUMBER, explain_ambiguity
from oktopus_ryu.formats.text import counted, from_spreadsheet, shown, some

CsvRow = tuple[int, dict[str, str]]
"""A line number, and the cells that are not empty, by column."""

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 100
_LONGEST_HEADER = 20_000
_SENTINEL = "\0"
"""An extra last line that no file holds. If it ends up in a cell, a quote was left open."""
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[_ ]([kmg]?(?:bps|bit/s)|ms|us|km)$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+(?![\d.,])")


@dataclass(frozen=True)
class ColumnSpec:
    """The columns that one kind of table may have."""

    names: Mapping[str, str]
    """Each column, with the other headings that it may have, separated by spaces."""
    required: Sequence[str]
    alternatives: Mapping[str, str] = field(default_factory=dict)
    """For a required column, another that will do in its place."""
    numeric: Sequence[str] = ()
    ignored: str = ""
    """Headings that are ignored without a notice, separated by spaces."""
    exact: Sequence[str] = ()
    """Columns for which a similar heading, such as source_id, is an extra column and no typo."""
    nested: Sequence[str] = ()
    """Keys of YAML and JSON that no cell can hold. Such a column gets a notice that says so."""

    def headings(self) -> dict[str, str]:
        return {
            normalise_heading(heading): name
            for name, others in self.names.items()
            for heading in (name, *others.split())
        }


def normalise_heading(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def read_table(file: InputFile, columns: ColumnSpec) -> list[CsvRow]:
    """The rows under the header. A malformed row is recorded as a fault and left out."""
    delimiter, header_line, header = _find_header(file, columns)
    file.check_size("\n", 2 * MAX_ENTRIES, "lines")
    file.check_size(delimiter, MAX_CELLS, "cells")
    named = _name_columns(file, columns, header_line, header)
    last_line = 0 if file.text.endswith("\n") else file.text.count("\n") + 1
    rows: list[CsvRow] = []
    short = []
    for line, cells in _rows(file, delimiter):
        if line <= header_line or not any(cells) or cells == header or _is_comment(cells, header):
            continue
        shape = f"the row has {counted(len(cells), 'cell')}, but the header has {len(header)}."
        if any(cells[len(header) :]):
            file.add_fault(
                line, f"{shape} Put quotes around a value that holds {shown(delimiter)}."
            )
        elif len(cells) <= max(named) and line == last_line:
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


def _is_comment(cells: list[str], header: list[str]) -> bool:
    """A whole row that starts with # is data, since a name may start so."""
    return cells[0].startswith("#") and (len(cells) < len(header) or not any(cells[1:]))


def _named_cells(cells: list[str], named: Mapping[int, tuple[str, str]]) -> dict[str, str]:
    """A unit in the heading goes to each cell that has none of its own."""
    return {
        name: f"{cell} {unit}" if unit and cell[-1].isdigit() else from_spreadsheet(cell)
        for i, (name, unit) in named.items()
        if i < len(cells) and (cell := cells[i])
    }


def _rows(file: InputFile, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain(file.lines(), [_SENTINEL])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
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


def _find_header(file: InputFile, columns: ColumnSpec) -> tuple[str, int, list[str]]:
    """The delimiter and the line that give the most known headings."""
    headings = columns.headings()
    best, found = 0, ("", 0, [""])
    for number, line in enumerate(islice(file.lines(), _HEADER_SEARCH_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True)
            )
            cells = [cell.strip() for cell in cells[:MAX_COLUMNS]]
            known = {headings.get(normalise_heading(_split_unit(cell)[0])) for cell in cells} - {
                None
            }
            if len(known) > best:
                best, found = len(known), (delimiter, number, cells)
    if not best:
        file.abort((), f"there is no header row. It needs {', '.join(columns.required)}.")
    return found


def _split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT.search(heading[:100])
    return (heading[: found.start()], found[1] or found[2] or "") if found else (heading, "")


def _name_columns(
    file: InputFile, columns: ColumnSpec, line: int, header: list[str]
) -> dict[int, tuple[str, str]]:
    """The name and unit of each column that is read, by position."""
    headings = columns.headings()
    ignored = {"", *map(normalise_heading, columns.ignored.split())}
    named: dict[int, tuple[str, str]] = {}
    first: dict[str, str] = {}
    others = []
    faults = []
    for i, heading in enumerate(header):
        bare, unit = _split_unit(heading)
        name = headings.get(normalise_heading(bare))
        if name in first:
            faults.append(f"columns {shown(first[name])} and {shown(heading)} both give {name}.")
        elif name:
            first[name] = heading
            named[i] = (name, unit if name in columns.numeric else "")
        elif normalise_heading(bare) in map(normalise_heading, columns.nested):
            file.warn(f"ignored column {shown(heading)}: it needs a file in YAML or JSON.")
        elif normalise_heading(bare) not in ignored:
            others.append(heading)
    # An extra column is harmless, but a misspelt one would drop a limit or a chain in silence.
    unguessed = {*first, *columns.exact}
    absent = {heading: name for heading, name in headings.items() if name not in unguessed}
    for heading in others:
        if near := get_close_matches(
            normalise_heading(_split_unit(heading)[0][:100]), absent, 1, cutoff=0.8
        ):
            first[absent[near[0]]] = heading
            faults.append(f'column {shown(heading)} is unknown. Did you mean "{absent[near[0]]}"?')
    required = [name for name in columns.required if columns.alternatives.get(name) not in first]
    faults += [
        f'there is no column "{name}" among {some(header, 12)}.'
        for name in required
        if name not in first
    ]
    for fault in faults:
        file.add_fault(line, fault)
    if not {name for name, _ in named.values()}.issuperset(required):
        file.raise_faults()
    if others:
        file.warn(f"ignored {counted(len(others), 'column')}: {some(others)}.")
    return named


def _resolve_decimal_marks(file: InputFile, rows: list[CsvRow], numeric: Sequence[str]) -> None:
    """Use the other cells to read ambiguous numbers.

    If some cell certainly has a decimal comma, 7,200 is read as 7.2, and 7.200 is a fault. A zero
    is appended to the decimals, so that the number is no longer ambiguous when it is parsed.
    """
    cells = [(line, row, name) for line, row in rows for name in numeric if name in row]
    if not any(
        _DECIMAL_COMMA.match(row[name]) and not AMBIGUOUS_NUMBER.match(row[name])
        for _, row, name in cells
    ):
        return
    for line, row, name in cells:
        if found := AMBIGUOUS_NUMBER.match(row[name]):
            if found["mark"] == ".":
                why = explain_ambiguity(row[name])
                file.add_fault(line, f"{name} {why} Other cells use decimal commas.")
            row[name] = f"{found[0]}0{row[name][found.end() :]}"
