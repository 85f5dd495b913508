"""What every engine is given, and what it does."""

from collections.abc import Mapping
from typing import NamedTuple, NoReturn, Protocol


class EngineError(Exception):
    """A program that the engine needs is missing, or has failed."""


class Placement(NamedTuple):
    """How an instance is joined to its switch, and what is expected of it there."""

    interface: str
    return_interface: str | None
    """None where packets go back the way they came."""
    attach: str
    name: str
    """What to write into probes."""
    rates: Mapping[str, int]
    """The bit/s at which each group's stream is to leave, where that is known."""


class Engine(Protocol):
    def run(self, placement: Placement) -> NoReturn:
        """Print "ready" once packets are served, and serve them until the process is stopped."""
