"""CSV as spreadsheets and people save it: any delimiter, a title above the header, loose names."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, islice

from oktopus_ryu.formats.parsing.input_file import CUT_SHORT, Source
from oktopus_ryu.formats.parsing.limits import MAX_CELLS, MAX_COLUMNS, MAX_ENTRIES
from oktopus_ryu.formats.parsing.quantities import TWO_READINGS, ambiguity
from oktopus_ryu.formats.text import counted, from_spreadsheet, shown, some

Row = tuple[int, dict[str, str]]
"""A line number, and the cells that are not empty, by column."""

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_LONGEST_HEADER = 20_000
_END = "\0"
"""Stands on a line after the last. No file holds it, so only an open quote can swallow it."""
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$|[_ ]([kmg]?(?:bps|bit/s)|ms|us|km)$", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+(?![\d.,])")


@dataclass(frozen=True)
class Columns:
    names: Mapping[str, str]
    """Each column, with the other headings that it may have, separated by spaces."""
    required: Sequence[str]
    instead: Mapping[str, str] = field(default_factory=dict)
    """For a required column, another that will do in its place."""
    numeric: Sequence[str] = ()
    unused: str = ""
    """Headings that are passed over without a notice."""

    def headings(self) -> dict[str, str]:
        return {
            fold(heading): name
            for name, others in self.names.items()
            for heading in (name, *others.split())
        }


def fold(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def read_table(source: Source, columns: Columns) -> list[Row]:
    """The rows under the header. Rows that are out of shape are noted as faults and left out."""
    delimiter, header_line, header = _find_header(source, columns)
    source.limit("\n", 2 * MAX_ENTRIES, "lines")
    source.limit(delimiter, MAX_CELLS, "cells")
    named = _name_columns(source, columns, header_line, header)
    last_line = 0 if source.text.endswith("\n") else source.text.count("\n") + 1
    rows: list[Row] = []
    short = []
    for line, cells in _rows(source, delimiter):
        if line <= header_line or not any(cells) or cells == header or _is_comment(cells, header):
            continue
        shape = f"the row has {counted(len(cells), 'cell')}, but the header has {len(header)}."
        if any(cells[len(header) :]):
            source.fault(line, f"{shape} Put quotes around a value that holds {shown(delimiter)}.")
        elif len(cells) <= max(named) and line == last_line:
            source.fault(line, f"{shape} {CUT_SHORT}")
        else:
            short += [line] if len(cells) <= max(named) else []
            rows.append((line, _named_cells(cells, named)))
        if len(rows) > MAX_ENTRIES:
            source.stop(line, f"there are more than the limit of {MAX_ENTRIES:,} rows.")
    if short:
        source.warn(
            f"cells are missing at the end of {counted(len(short), 'row')}, first on line "
            f"{short[0]}. They count as empty."
        )
    _settle_decimal_marks(source, rows, columns.numeric)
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


def _rows(source: Source, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain(source.lines(), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                source.fault(line, f"a quote opens here and is never closed. {CUT_SHORT}")
                return
            if len(cells) > MAX_COLUMNS:
                source.stop(line, f"there are more than the limit of {MAX_COLUMNS:,} columns.")
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        limit = csv.field_size_limit()
        source.stop(line, f"a cell is over the limit of {limit:,} characters. Is a quote open?")


def _find_header(source: Source, columns: Columns) -> tuple[str, int, list[str]]:
    """The delimiter and the line that give the most known headings."""
    headings = columns.headings()
    best, found = 0, ("", 0, [""])
    for number, line in enumerate(islice(source.lines(), _HEADER_WITHIN), 1):
        for delimiter in _DELIMITERS:
            cells = next(
                csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True)
            )
            cells = [cell.strip() for cell in cells[:MAX_COLUMNS]]
            known = {headings.get(fold(_split_unit(cell)[0])) for cell in cells} - {None}
            if len(known) > best:
                best, found = len(known), (delimiter, number, cells)
    if not best:
        source.stop((), f"there is no header row. It needs {', '.join(columns.required)}.")
    return found


def _split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT.search(heading[:100])
    return (heading[: found.start()], found[1] or found[2] or "") if found else (heading, "")


def _name_columns(
    source: Source, columns: Columns, line: int, header: list[str]
) -> dict[int, tuple[str, str]]:
    """The name and unit of each column that is read, by position."""
    headings = columns.headings()
    unused = {"", *map(fold, columns.unused.split())}
    named: dict[int, tuple[str, str]] = {}
    first: dict[str, str] = {}
    others = []
    faults = []
    for i, heading in enumerate(header):
        bare, unit = _split_unit(heading)
        name = headings.get(fold(bare))
        if name in first:
            faults.append(f"columns {shown(first[name])} and {shown(heading)} both give {name}.")
        elif name:
            first[name] = heading
            named[i] = (name, unit if name in columns.numeric else "")
        elif fold(bare) not in unused:
            others.append(heading)
    # An extra column is harmless, but a misspelt one would drop a limit or a chain in silence.
    absent = {heading: name for heading, name in headings.items() if name not in first}
    for heading in others:
        if near := get_close_matches(fold(_split_unit(heading)[0][:100]), absent, 1, cutoff=0.8):
            first[absent[near[0]]] = heading
            faults.append(f'column {shown(heading)} is unknown. Did you mean "{absent[near[0]]}"?')
    required = [name for name in columns.required if columns.instead.get(name) not in first]
    faults += [
        f'there is no column "{name}" among {some(header, 12)}.'
        for name in required
        if name not in first
    ]
    for fault in faults:
        source.fault(line, fault)
    if not {name for name, _ in named.values()}.issuperset(required):
        source.finish()
    if others:
        source.warn(f"ignored {counted(len(others), 'column')}: {some(others)}.")
    return named


def _settle_decimal_marks(source: Source, rows: list[Row], numeric: Sequence[str]) -> None:
    """Where some number has a decimal comma for certain, 7,200 has one, and 7.200 is in doubt."""
    cells = [(line, row, name) for line, row in rows for name in numeric if name in row]
    if not any(
        _DECIMAL_COMMA.match(row[name]) and not TWO_READINGS.match(row[name])
        for _, row, name in cells
    ):
        return
    for line, row, name in cells:
        if found := TWO_READINGS.match(row[name]):
            if found["mark"] == ".":
                source.fault(line, f"{name} {ambiguity(row[name])} Other cells use decimal commas.")
            row[name] = f"{found[0]}0{row[name][found.end() :]}"
