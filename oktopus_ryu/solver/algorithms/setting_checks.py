"""Checks on the settings that users give to algorithms."""

import math

from oktopus_ryu.model.errors import InputError


def check_number(name: str, value: object, above: float | None = None, whole: bool = False) -> None:
    """Raise InputError unless a setting is a finite number, above `above` or else at least 0."""
    kind = "a whole number" if whole else "a finite number"
    span = "of at least 0" if above is None else f"above {above:g}"
    if (
        isinstance(value, bool)
        or not isinstance(value, int if whole else int | float)
        or not (value >= 0 if above is None else value > above)
        or value == math.inf
    ):
        raise InputError(f'the setting "{name}" must be {kind} {span}, not {value!r}.')


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f'the setting "{name}" must be true or false, not {value!r}.')
