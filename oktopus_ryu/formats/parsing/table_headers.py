"""Finds a table's header, and says which column each heading stands for.

A title may stand above the header, and a heading may vary in spelling and carry a unit.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from oktopus_ryu.formats.parsing.headings import normalise_heading, split_unit
from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.limits import MAX_COLUMNS
from oktopus_ryu.formats.text import counted, shown, some

SPACES = " "
"""As a delimiter, any run of spaces and tabs."""

_DELIMITERS = ",;\t|"
_SEARCHED_LINES = 100
_LONGEST_HEADER = 20_000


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

    @cached_property
    def headings(self) -> dict[str, str]:
        return {
            normalise_heading(heading): name
            for name, others in self.names.items()
            for heading in (name, *others.split())
        }


class Header(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str
    known: int
    """How many columns it names."""
    is_complete: bool
    """Whether it names those that are required."""

    @property
    def unknown(self) -> int:
        return sum(map(bool, self.cells)) - self.known


def find_header(file: InputFile, columns: ColumnSpec) -> Header | None:
    """The line and the delimiter that give the most known headings."""
    lines = list(enumerate(islice(file.lines(), _SEARCHED_LINES), 1))
    delimited = _best(
        header
        for number, line in lines
        for delimiter in _DELIMITERS
        for header in _headers([(number, _split(line, delimiter))], delimiter, columns)
    )
    # Prose has spaces too, so most of the words must be headings; in a comment, all of them.
    spaced = _best(
        header
        for number, line in lines
        for header in _headers([(number, _words(line))], SPACES, columns)
        if header.known > max(1, header.unknown) and not (header.unknown and line[0] in "#%")
    )
    return spaced if spaced and not (delimited and delimited.known > 1) else delimited


def find_sheet_header(rows: Sequence[tuple[int, list[str]]], columns: ColumnSpec) -> Header | None:
    return _best(_headers(rows[:_SEARCHED_LINES], "", columns))


def _best(headers: Iterable[Header]) -> Header | None:
    return max(headers, key=lambda header: header.known, default=None)


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells[:MAX_COLUMNS]]


def _words(line: str) -> list[str]:
    """A unit in brackets belongs to the word before it."""
    words = line[:_LONGEST_HEADER].lstrip("#%").split()
    return _split(re.sub(r" (?=[(\[])", "", " ".join(words)), SPACES)


def _headers(
    rows: Iterable[tuple[int, list[str]]], delimiter: str, columns: ColumnSpec
) -> Iterator[Header]:
    headings = columns.headings
    for line, cells in rows:
        names = (headings.get(normalise_heading(_bare(cell, headings)[0])) for cell in cells)
        if known := set(filter(None, names)):
            complete = all(known & {n, columns.alternatives.get(n)} for n in columns.required)
            yield Header(line, cells, delimiter, len(known), complete)


def _bare(heading: str, headings: Mapping[str, str]) -> tuple[str, str]:
    return (heading, "") if normalise_heading(heading) in headings else split_unit(heading)


def name_columns(
    file: InputFile, columns: ColumnSpec, line: int, header: list[str]
) -> dict[int, tuple[str, str]]:
    """The name and unit of each column that is read, by position."""
    headings = columns.headings
    ignored = {"", *map(normalise_heading, columns.ignored.split())}
    named: dict[int, tuple[str, str]] = {}
    first: dict[str, str] = {}
    others = []
    faults = []
    for i, heading in enumerate(header):
        bare, unit = _bare(heading, headings)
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
            normalise_heading(split_unit(heading)[0][:100]), absent, 1, cutoff=0.8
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
