"""Names come from files and requests. These functions keep them text wherever they are shown."""

import json
import re
from collections.abc import Callable, Sequence

Warn = Callable[[str], None]
"""Takes a notice for the user: something was assumed, or left out."""

_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")
_LONGEST_SHOWN = 60


def ignore(notice: str) -> None:
    """The Warn that tells nobody."""


def printable(name: str) -> str:
    """Escape whatever could steer a terminal or forge a line of a log."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], name)


def spreadsheet_safe(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_spreadsheet(cell: str) -> str:
    """Undo spreadsheet_safe."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def shown(value: object) -> str:
    """A value as a message names it: short, printable, and in quotes if it is text."""
    if isinstance(value, str):
        cut = "..." if len(value) > _LONGEST_SHOWN else ""
        return f'"{printable(value[:_LONGEST_SHOWN])}{cut}"'
    if isinstance(value, int) and value.bit_length() > 128:
        return "(a number of over 38 digits)"
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    if isinstance(value, dict):
        return "{...}" if value else "{}"
    if isinstance(value, list | tuple):
        return "[...]" if value else "[]"
    return f"(a {type(value).__name__})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more
