"""Rates are in bit/s and delays in milliseconds, everywhere."""

import math


def format_rate(rate: float) -> str:
    """Write a rate for people: 7200000 is "7.2 Mbit/s"."""
    if math.isinf(rate):
        return "unlimited"
    for scale, prefix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(rate) >= scale:
            return f"{rate / scale:.4g} {prefix}bit/s"
    return f"{rate:.4g} bit/s"
