"""The error for bytes that the controller will not act on."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

from oktopus_ryu.framework import load

_PARSER_FAILURES = (
    struct.error,
    AssertionError,
    LookupError,
    TypeError,
    ValueError,
    load("exception").OFPTruncatedMessage,
)


class Dropped(Exception):
    """A frame or message is discarded. The argument is the cause, as the label of a metric."""


@contextmanager
def parsing() -> Iterator[None]:
    """Turn the many ways in which the framework's parsers fail on bad input into one."""
    try:
        yield
    except _PARSER_FAILURES:
        raise Dropped("malformed") from None
