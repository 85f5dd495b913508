"""Parses numbers, rates, delays and flags as people write them.

Each error message begins with the bad value, so that the caller can put the field's name first.
"""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Integral, Real

from oktopus_ryu.formats.parsing.limits import MAX_NUMBER
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError

LONGEST_QUANTITY = 64
_LOWEST_LIKELY_RATE = 1000

_QUANTITY = re.compile(
    r"(?P<sign>[-+\u2212]?)(?P<digits>[.,]?[0-9](?:[0-9.,_'\u2019\s]*[0-9])?\.?)"
    r"(?P<exponent>[eE][-+]?[0-9]{1,4})?\s*(?P<unit>[^0-9]*)"
)
_SPACED = re.compile(r"\d{1,3}(?:[_'\u2019\s]\d{3})+(?:[.,]\d+)?")
# How digits may be written: the pattern, its mark for thousands and its decimal mark.
_NOTATIONS = (
    (re.compile(r"\d*\.?\d*"), ",", "."),
    (re.compile(r"\d*,\d+"), ".", ","),
    (re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d+)?"), ",", "."),
    (re.compile(r"\d{1,3}(?:\.\d{3})+(?:,\d+)?"), ".", ","),
)
AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?![\d.,]|[eE][-+\d])")
"""A number such as 7,200, whose mark may be a decimal one or stand for thousands."""

_RATE_UNIT = re.compile(r"(?P<prefix>[kmgt]?) ?(?:(?:bits?|b)(?:ps|/s|/sec)?)?", re.IGNORECASE)
_BYTES_UNIT = re.compile(r"[kKmMgGtT]?i?(?:B(?:ps|/s|/sec)?|[bB]ytes?(?:/s)?)")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_MILLISECONDS = {
    "": "1",
    "ms": "1",
    "msec": "1",
    "s": "1e3",
    "sec": "1e3",
    "us": "1e-3",
    "\u03bcs": "1e-3",
    "ns": "1e-6",
}
_SECONDS = {"": "1", "ms": "1e-3", "s": "1", "sec": "1", "m": "60", "min": "60", "h": "3600"}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0"), False),
}


def parse_rate(value: object) -> int:
    """Whole bit/s, from 7200000, "7.2e6", "7.2M", "7.2Mbps" or "7,2 Mbit/s"."""
    return round(_rate(value))


def parse_capacity(value: object) -> float:
    """A rate, or "unlimited"."""
    if isinstance(value, str) and value.strip().lower() == "unlimited":
        return float("inf")
    return float(_rate(value))


def slow_rate_notices(rates: Iterable[float], subject: Callable[[int], str]) -> list[str]:
    """A notice if some rates are so low that a unit was likely forgotten. `subject` counts them."""
    slow = sum(rate < _LOWEST_LIKELY_RATE for rate in rates)
    return [f"{subject(slow)} is under 1 kbit/s. Without a unit, it is in bit/s."] if slow else []


def parse_delay(value: object) -> float:
    """Milliseconds, zero or more, from 30, "30ms", "0.03 s" or "30000us"."""
    number, unit = _split(value, "a delay, such as 30ms")
    if unit.casefold() not in _MILLISECONDS:
        raise InputError(f"{shown(value)} has an unknown unit. Use s, ms, us or ns.")
    return float(_within(value, number * Decimal(_MILLISECONDS[unit.casefold()]), 0, MAX_NUMBER))


def parse_seconds(value: object) -> float:
    """Seconds, zero or more, from 30, "30s", "500ms", "2min" or "1h"."""
    number, unit = _split(value, "a time, such as 30s")
    if unit.casefold() not in _SECONDS:
        raise InputError(f"{shown(value)} has an unknown unit. Use ms, s, min or h.")
    return float(_within(value, number * Decimal(_SECONDS[unit.casefold()]), 0, MAX_NUMBER))


def parse_number(value: object, least: int = 0, most: int = MAX_NUMBER) -> float:
    return float(_within(value, _unitless(value), least, most))


def parse_whole(value: object, least: int = 0, most: int = MAX_NUMBER) -> int:
    number = _within(value, _unitless(value), least, most)
    if number != int(number):
        raise InputError(f"{shown(value)} is not a whole number.")
    return int(number)


def above_zero(value: object, number: float) -> float:
    """Return the number that was read from a value, unless it is zero."""
    if number <= 0:
        raise InputError(f"{shown(value)} must be above zero.")
    return number


def parse_flag(value: object) -> bool:
    if isinstance(value, int) and value in (0, 1):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in _FLAGS:
        return _FLAGS[value.strip().lower()]
    raise InputError(f"{shown(value)} is neither true nor false.")


def explain_ambiguity(text: str) -> str:
    """Say why a number that matches AMBIGUOUS_NUMBER cannot be read."""
    found = AMBIGUOUS_NUMBER.match(text)
    assert found
    whole, part = found[0].split(found["mark"])
    decimal = f"{whole}.{part}".rstrip("0").rstrip(".") if part[-1] == "0" else f"{whole}.{part}0"
    mark = "comma" if found["mark"] == "," else "point"
    return (
        f"{shown(text)} is ambiguous: the {mark} may mark decimals or thousands. "
        f"Write {decimal} or {whole}{part}."
    )


def _rate(value: object) -> Decimal:
    number, unit = _split(value, "a rate, such as 7.2Mbps")
    if _BYTES_UNIT.fullmatch(unit):
        raise InputError(
            f"{shown(value)} is ambiguous: B stands for bytes, but is often typed for bits. "
            "Give the rate in bit/s, such as 7.2Mbit/s."
        )
    known = _RATE_UNIT.fullmatch(unit) if unit.isascii() else None
    if not known:
        raise InputError(
            f"{shown(value)} has an unknown unit. Use bit/s, kbit/s, Mbit/s or Gbit/s."
        )
    above_zero(value, float(number))
    if not unit and isinstance(value, str) and AMBIGUOUS_NUMBER.match(value.strip()):
        raise InputError(f"{explain_ambiguity(value.strip())} Without a unit, a rate is in bit/s.")
    if not unit and number < _LOWEST_LIKELY_RATE and number != int(number):
        raise InputError(
            f"{shown(value)} is ambiguous: without a unit it is in bit/s, yet it is not whole. "
            f"Add the unit, such as {float(number):g}Mbps."
        )
    return _within(value, number * _PREFIXES[known["prefix"].lower()], 1, MAX_NUMBER)


def _unitless(value: object) -> Decimal:
    number, unit = _split(value, "a number")
    if unit:
        raise InputError(f"{shown(value)} is not a plain number.")
    return number


def _within(value: object, number: Decimal, least: int, most: int) -> Decimal:
    if number < least:
        bound = "must not be negative" if least == 0 else f"must be at least {least}"
        raise InputError(f"{shown(value)} {bound}.")
    if number > most:
        raise InputError(f"{shown(value)} is above the limit of {most:,}.")
    return number


def _split(value: object, expected: str) -> tuple[Decimal, str]:
    """A finite number and its unit."""
    if isinstance(value, str) and len(value) <= LONGEST_QUANTITY:
        text = value.strip()
    elif isinstance(value, bool):
        text = ""
    elif isinstance(value, Integral):
        return Decimal(max(-(2**128), min(int(value), 2**128))), ""
    elif isinstance(value, Real):
        text = repr(float(value))
    else:
        text = ""
    found = _QUANTITY.fullmatch(text)
    if found and (digits := _plain_digits(found["digits"])):
        if "," in found["digits"] and AMBIGUOUS_NUMBER.match(text):
            raise InputError(explain_ambiguity(text))
        sign = "" if found["sign"] in ("", "+") else "-"
        return Decimal(sign + digits + (found["exponent"] or "")), found["unit"]
    if text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        raise InputError(f"{shown(value)} is not a finite number.")
    raise InputError(f"{shown(value)} is not {expected}.")


def _plain_digits(digits: str) -> str | None:
    if _SPACED.fullmatch(digits):
        digits = re.sub(r"[^\d.,]", "", digits)
    for pattern, thousands, decimal in _NOTATIONS:
        if pattern.fullmatch(digits):
            return digits.replace(thousands, "").replace(decimal, ".")
    return None
