"""The body {"sessions": [...]} of a REST call: its limits, and how a fault names its item."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

MAX_SESSIONS = 10_000
MAX_LIST_BYTES = 2 * 2**20
"""Of one list. It is parsed in one step, which must not hold up the controller's probes."""
SESSIONS_PER_CALL = 1_000
"""What a client sends at once, so that it can show its progress."""

_PLACE = re.compile(r"^sessions\[([0-9]+)\]: ", re.MULTILINE)


def in_item(index: int, fault: str) -> str:
    """A fault with the place of its session in the list, counted from 0."""
    return f"sessions[{index}]: {fault}"


def renumbered(problem: Mapping[str, Any], places: Sequence[int | None]) -> dict[str, Any]:
    """A problem whose faults have the places of their sessions in a longer list, or none."""

    def place(found: re.Match[str]) -> str:
        index = places[int(found[1])]
        return "" if index is None else in_item(index, "")

    changed = {"detail": _PLACE.sub(place, problem["detail"])}
    faults = [_PLACE.sub(place, fault) for fault in problem.get("faults", ())]
    return {**problem, **changed, **({"faults": faults} if faults else {})}


def encode(body: object) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


def split(requests: Sequence[Mapping[str, object]]) -> Iterator[range]:
    """The indices of the requests for each call. One that is too large by itself goes alone."""
    start = 0
    while start < len(requests):
        size = min(SESSIONS_PER_CALL, len(requests) - start)
        while (
            size > 1 and len(encode({"sessions": requests[start : start + size]})) > MAX_LIST_BYTES
        ):
            size //= 2
        yield range(start, start + size)
        start += size
