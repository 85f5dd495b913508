"""Flow entries as plain data, and the layout of the pipeline that they form.

Table 0 holds a few fixed entries per port, which pass control frames to the controller and all
else on. Table 1 holds the sessions, one entry per vertex, and drops what it does not match.
"""

from dataclasses import dataclass
from typing import NamedTuple

CLASSIFIER_TABLE = 0
SESSION_TABLE = 1

VERSIONS = range(1, 16)
SESSION_NUMBERS = range(1, 1 << 20)

_COOKIE_MARK = 0x4F4B << 48

Match = tuple[tuple[str, int], ...]
"""Exact values of OpenFlow fields, each after the fields that it depends on."""


@dataclass(frozen=True, slots=True)
class Output:
    port: int


@dataclass(frozen=True, slots=True)
class Replicate:
    """An ALL group with one bucket per port. The switch's DesiredState gives it its id."""

    ports: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class SetField:
    field: str
    value: int


@dataclass(frozen=True, slots=True)
class Push:
    header: str
    """vlan, nsh or ethernet."""


@dataclass(frozen=True, slots=True)
class Pop:
    header: str


Action = Output | Replicate | SetField | Push | Pop


class FlowKey(NamedTuple):
    """What makes two entries the same one to a switch."""

    table: int
    priority: int
    match: Match


class Flow(NamedTuple):
    key: FlowKey
    cookie: int
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    meter: int | None = None

    @property
    def group(self) -> Replicate | None:
        for action in self.actions:
            if isinstance(action, Replicate):
                return action
        return None


class GraphVersion(NamedTuple):
    """One version of one session's graph, as cookies and tags name it."""

    number: int
    """The session's, from SESSION_NUMBERS."""
    serial: int
    """From VERSIONS. It starts again after the last one."""

    @property
    def cookie(self) -> int:
        return _COOKIE_MARK | self.number << 8 | self.serial

    @classmethod
    def of(cls, cookie: int) -> "GraphVersion | None":
        """None for an entry that Oktopus did not make."""
        if cookie >> 48 << 48 != _COOKIE_MARK:
            return None
        return cls((cookie ^ _COOKIE_MARK) >> 8, cookie & 0xFF)


FIXED = GraphVersion(0, 0)
"""Stands in the cookies of the entries that belong to no session."""
