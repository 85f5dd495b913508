"""Checks the names and numbers that a script passes to the API."""

import math
import re
from collections.abc import Hashable, Iterable
from numbers import Integral, Real
from typing import Any

from oktopus_ryu.formats.parsing.quantities import parse_flag
from oktopus_ryu.model.errors import InputError

Id = int | str
"""Names a service, and most nodes. 1 and "1" name the same one."""
NodeId = Hashable
"""As in NetworkX. The node's name in the model is its `str`."""

_INTEGER = re.compile(r"0|[1-9][0-9]{0,17}")


def name_of(value: object, what: str) -> str:
    if isinstance(value, str | Integral) and not isinstance(value, bool) and value != "":
        return str(value)
    raise InputError(f"{what} is named by a string or an integer, not {value!r}.")


def id_of(name: str) -> Id:
    """The id that scripts see: an integer where the name is one."""
    return int(name) if _INTEGER.fullmatch(name) else name


def check_amount(value: object, what: str, *, zero: bool = True, unlimited: bool = False) -> float:
    """Return a number that is not negative, or say what is wrong with it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (number > 0 or (zero and number == 0)) and (unlimited or number < math.inf):
            return number
    kind = "a number" if unlimited else "a finite number"
    least = "of zero or more" if zero else "above zero"
    raise InputError(f"{what} must be {kind} {least}, not {value!r}.")


def check_count(value: object, what: str) -> int:
    number = check_amount(value, what)
    if not number.is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}.")
    return int(number)


def check_flag(value: object, what: str) -> bool:
    """Text is read as in a file, so that "false" is not true."""
    try:
        return parse_flag(value) if isinstance(value, str) and value else bool(value)
    except InputError as error:
        raise InputError(f"{what} {error}") from None


def as_list(value: object) -> list[Any]:
    """One thing or several, as a list."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
