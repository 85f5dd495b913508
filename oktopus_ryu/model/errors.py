"""Errors that are meant for the user. Any other exception is a bug in Oktopus."""

from collections.abc import Iterable
from difflib import get_close_matches


class OktopusError(Exception):
    """A job could not be done. The message names the cause and the way out."""


class InputError(OktopusError, ValueError):
    """A file, request or argument is at fault. Holds every fault found, one per line."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the nearest known word, or nothing if none is near."""
    folded = {name.casefold(): name for name in known}
    near = get_close_matches(word[:200].casefold(), folded, n=1)
    return f' Did you mean "{folded[near[0]]}"?' if near else ""
