"""Unit helpers. Rates are in bit/s and delays in milliseconds."""


def kilo(value: float) -> float:
    return value * 1_000


def mega(value: float) -> float:
    return value * 1_000_000


def giga(value: float) -> float:
    return value * 1_000_000_000


def milli(value: float) -> float:
    """A thousandth. Delays are in milliseconds already, so write those with `msec`."""
    return value / 1_000


def msec(value: float) -> float:
    """A delay in milliseconds."""
    return value


def usec(value: float) -> float:
    """A delay in microseconds."""
    return milli(value)


def sec(value: float) -> float:
    """A delay in seconds."""
    return kilo(value)


Kb, Mb, Gb = kilo, mega, giga
