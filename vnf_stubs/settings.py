"""Checks the values in an instance's settings.

An error says what is wanted, and starts with `label`, which locates the value: "rule 2: source".
"""

import json
from collections.abc import Collection, Mapping
from typing import Any


class SettingsError(ValueError):
    """An instance's settings are at fault."""


def invalid(label: str, value: object, wanted: str) -> SettingsError:
    return SettingsError(f"{label} is {show(value)}, but must be {wanted}.")


def show(value: object) -> str:
    """A value as a file would hold it, short and without control characters."""
    text = json.dumps(value, default=str, skipkeys=True)
    return text if len(text) <= 60 else text[:57] + "..."


def whole_number(label: str, value: object, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise invalid(label, value, f"a whole number from {low} to {high}")
    return value


def choice(label: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in options:
        raise invalid(label, value, " or ".join(options))
    return value.lower()


def entries(label: str, value: object, keys: Collection[str]) -> list[Mapping[str, Any]]:
    """A list of mappings that have no other keys than these."""
    if not isinstance(value, list | tuple):
        raise invalid(f"{label}s", value, "a list")
    for number, entry in enumerate(value, 1):
        if not isinstance(entry, Mapping):
            raise invalid(f"{label} {number}", entry, f"a mapping of {', '.join(keys)}")
        known_keys(f"{label} {number}", entry, keys)
    return list(value)


def known_keys(owner: str, given: Mapping[str, object], keys: Collection[str]) -> None:
    for key in given:
        if key not in keys:
            takes = ", ".join(keys) or "none"
            raise SettingsError(f"{owner} has no setting {show(key)}. It takes {takes}.")
