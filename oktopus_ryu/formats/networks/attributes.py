"""What the attributes of other tools' nodes and edges mean, by their names."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from oktopus_ryu.formats.parsing.documents import is_null
from oktopus_ryu.formats.parsing.headings import normalise_heading, split_unit, with_unit
from oktopus_ryu.formats.parsing.limits import MAX_KEYS, MAX_NAME
from oktopus_ryu.formats.parsing.quantities import parse_capacity, parse_delay
from oktopus_ryu.model.errors import InputError

# Our name for an attribute, then other tools' names for it. The first that is present counts.
NODE_ATTRIBUTES = {
    "label": "name",
    "latitude": "lat",
    "longitude": "lon lng long",
    "table_size": "",
    "dpid": "",
    "host_port": "",
    "services": "",
}
EDGE_ATTRIBUTES = {
    "capacity": "LinkSpeedRaw bandwidth bw speed",
    "delay": "latency",
    "cost": "BandwidthCost weight",
    "dist": "",
    "label": "LinkLabel",
}

_WITH_UNITS = {"capacity": parse_capacity, "delay": parse_delay}
_LIKE_A_LIMIT = re.compile(
    r"capa?cit|ba?ndwi|throughput|speed|bitrate|bps\b|bit\b|dela?y|dealy|laten"
    r"|\b(?:cap|bw|rate|rtt|lat|lag|ms|usec|msec)\b"
)
_WORD_BREAK = re.compile(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])")
_BESIDE_RAW_SPEED = ("LinkSpeed", "LinkSpeedUnits")
"""The Topology Zoo's other spelling of LinkSpeedRaw."""


class _Meaning(NamedTuple):
    rank: int
    name: str
    unit: str = ""


def _by_heading(names: Mapping[str, str]) -> dict[str, _Meaning]:
    return {
        normalise_heading(heading): _Meaning(rank, name)
        for name, others in names.items()
        for rank, heading in enumerate((name, *others.split()))
    }


_MEANINGS = {"node": _by_heading(NODE_ATTRIBUTES), "edge": _by_heading(EDGE_ATTRIBUTES)}


def recognise(kind: str, attributes: Mapping[str, object]) -> tuple[dict[str, object], list[str]]:
    """The attributes of a "node" or an "edge" under our names, and the keys that were not used."""
    given = [key for key, value in attributes.items() if not is_null(value) and value != ""]
    known = sorted((meaning, key) for key in given if (meaning := _meaning(kind, key[:MAX_NAME])))
    used: dict[str, tuple[str, str]] = {}
    for meaning, key in known:
        used.setdefault(meaning.name, (key, meaning.unit))
    skipped = {key for key, _ in used.values()}
    if "LinkSpeedRaw" in attributes:
        skipped.update(_BESIDE_RAW_SPEED)
    found = {name: with_unit(attributes[key], unit) for name, (key, unit) in used.items()}
    return found, [key for key in given if key not in skipped]


@lru_cache(maxsize=1024)
def looks_like_a_limit(key: str) -> bool:
    """Whether an attribute's name suggests a capacity or a delay."""
    words = _WORD_BREAK.sub(" ", key).lower()
    return bool(_LIKE_A_LIMIT.search(words)) and "cost" not in words


def set_default(defaults: dict[str, str], kind: str, key: str, value: str) -> None:
    """Keep a default only if it could matter, as each is copied to every node or edge."""
    name = key[:MAX_NAME]
    matters = _meaning(kind, name) or (kind == "edge" and looks_like_a_limit(name))
    if matters and (key in defaults or len(defaults) < MAX_KEYS):
        defaults[key] = value


@lru_cache(maxsize=1024)
def _meaning(kind: str, key: str) -> _Meaning | None:
    meanings = _MEANINGS[kind]
    if whole := meanings.get(normalise_heading(key)):
        return whole
    bare, unit = split_unit(key)
    bare = normalise_heading(bare)
    if kind == "edge" and unit.lower() == "km" and bare in ("dist", "distance", "length"):
        return _Meaning(1, "dist")
    meaning = meanings.get(bare.removeprefix("link"))
    if unit and meaning and meaning.name in _WITH_UNITS:
        with suppress(InputError):
            _WITH_UNITS[meaning.name](f"1 {unit}")
            return meaning._replace(unit=unit)
    return None
