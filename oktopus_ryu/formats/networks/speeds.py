"""Finds a link's speed in the free text of its label, as Topology Zoo files often give it."""

import re

from oktopus_ryu.formats.parsing.limits import MAX_NAME, MAX_NUMBER

_CARRIERS = {"t1": 1.544e6, "ds1": 1.544e6, "e1": 2.048e6, "e3": 34.368e6}
_CARRIERS |= {"t3": 44.736e6, "ds3": 44.736e6}
_PER_LEVEL = {"oc": 51.84e6, "stm": 155.52e6}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}

# Letter case tells 300M from 300 metres, and an E1 line from an edge that is called e1.
_NUMBER = r"\d+(?:\.\d+|,\d{1,2}(?!\d))?"
_SPEED = re.compile(
    rf"""
    (?<![\w.,]) (?: (?P<before>\d+) \s*[x*]\s* )?
    (?:
        (?: (?P<low>{_NUMBER}) \s* (?P<low_prefix>[kmgt])? \s*-\s* )?
        (?P<number>{_NUMBER}) \s* (?: (?P<prefix>[kmgt]?) b(?:it)?(?:ps|/s)
                                   | (?P<short>(?-i:[MG]))(?:b?e|b|bit)? )
      | (?P<family>oc|stm) -? (?P<level>\d+) c?
      | (?P<carrier>(?-i:[TE]|DS-?)[13])
    )
    (?: \s*[x*]\s* (?P<after>\d+) )? \b
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def speed_in_label(label: str) -> float | None:
    """The first speed in "45 Mbps DS-3", "2x10Gb/s" or "OC-192". A range gives its lower end."""
    found = _SPEED.search(label[:MAX_NAME])
    if not found:
        return None
    if found["number"]:
        prefix = found["low_prefix"] or found["prefix"] or found["short"] or ""
        speed = (
            float((found["low"] or found["number"]).replace(",", ".")) * _PREFIXES[prefix.lower()]
        )
    elif found["family"]:
        speed = _PER_LEVEL[found["family"].lower()] * int(found["level"])
    else:
        speed = _CARRIERS[found["carrier"].replace("-", "").lower()]
    speed *= int(found["before"] or found["after"] or 1)
    return speed if 1e3 <= speed <= MAX_NUMBER else None
