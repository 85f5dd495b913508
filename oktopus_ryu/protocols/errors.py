"""The error for bytes that the controller will not act on."""

import struct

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


class parsing:
    """Turn the many ways in which the framework's parsers fail on bad input into one.

    A class, as every message passes it, and `contextmanager` is slower.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, _PARSER_FAILURES):
            raise Dropped("malformed") from None
