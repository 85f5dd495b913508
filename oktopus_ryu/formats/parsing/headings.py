"""Column headings, keys and attribute names, which vary in spelling and may carry a unit."""

import re

_LONGEST = 100
# A lone "s" needs a mark before it, or "delays" would be in seconds.
_UNIT = re.compile(
    r"""(?: [(\[] (?P<bracketed>[^()\[\]]*) [)\]]
          | (?: [-_ ] (?:in[-_ ])? )?
            (?P<joined> [kmgt]?(?:bps|bits?(?:/s|ps)?|b/s) | [mu\u03bc]sec | ms )
          | (?: [-_ ] (?:in[-_ ])? | (?-i:(?<=[a-z])(?=[A-Z][a-z])) )
            (?P<apart> [u\u03bcn]?s | sec | km | [kmgt]b )
        )$""",
    re.IGNORECASE | re.VERBOSE,
)


def normalise_heading(heading: str) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading).casefold()


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of "Capacity (Gbit/s)", "capacity_mbps" or "delayMs"."""
    found = _UNIT.search(heading) if len(heading) <= _LONGEST else None
    if not (found and found.start() and found.lastgroup):
        return heading, ""
    return heading[: found.start()], found[found.lastgroup].strip().removeprefix("in ")


def with_unit(value: object, unit: str) -> object:
    """A heading's unit goes to each value that has none of its own."""
    if unit and isinstance(value, str):
        return f"{value.rstrip()} {unit}" if value.rstrip().rstrip(".")[-1:].isdigit() else value
    if unit and isinstance(value, int | float) and not isinstance(value, bool) and value < 2**64:
        return f"{value} {unit}"
    return value
