"""Parses the names of nodes, services and sessions, alone and in lists.

Each error message begins with the bad value, so that the caller can put the field's name first.
"""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable
from functools import lru_cache
from typing import TypeVar

from oktopus_ryu.formats.parsing.limits import MAX_FAULTS, MAX_LIST, MAX_NAME
from oktopus_ryu.formats.text import printable, shown
from oktopus_ryu.model.endpoints import find_endpoint, is_address, resolve_name
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Network

T = TypeVar("T")

# No-break and zero-width spaces come along with text that is copied from a web page.
_INVISIBLE = str.maketrans("\u00a0\u2007\u202f", "   ", "\u200b\u2060\ufeff")
_SEPARATOR = re.compile(r"([,;|\n]|->|(?<=\s)>(?=\s)|\u2192)")


def parse_name(value: object) -> str:
    """Text or a whole number, so that 1 and "1" are one name, as are both forms of an accent."""
    if isinstance(value, int | float) and not isinstance(value, bool) and _is_whole(value):
        return str(int(value))
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not a name. Write text, in quotes if need be.")
    name = value[: MAX_NAME + 1]
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    if max(len(value), len(name)) > MAX_NAME:
        raise InputError(f"{shown(value)} is longer than the limit of {MAX_NAME} characters.")
    name = name.strip()
    if not name:
        raise InputError(f"{shown(value)} is empty.")
    if printable(name) != name:
        raise InputError(f"{shown(value)} holds a control character, such as a line break.")
    return name


def _is_whole(number: float) -> bool:
    return abs(number) < 2**64 and number == int(number)


def parse_node(value: object, network: Network | None) -> str:
    """The node with this name or label. With no network, any name will do."""
    if network is None:
        return parse_name(value)
    if isinstance(value, str) and value in network.node_ids:
        return network.node(value).name
    try:
        return network.resolve(parse_name(value), role="")
    except InputError as error:
        raise InputError(str(error).lstrip()) from None


def parse_endpoint(value: object, network: Network | None, learnt: bool = False) -> str:
    """The name of a source or a destination. With `learnt`, any host's address will do."""
    if network is None:
        return parse_name(value)
    if isinstance(value, str) and value in network.node_ids:
        return network.node(value).name
    try:
        name = resolve_name(network, parse_name(value), "", learnt)
    except InputError as error:
        raise InputError(str(error).lstrip()) from None
    if name not in network.node_ids and not is_address(network, name):
        find_endpoint(network, name)
    return name


def parse_each(values: Iterable[object], parse: Callable[[object], T]) -> tuple[T, ...]:
    """Parse every value, and raise the faults of all of them together."""
    parsed: list[T] = []
    faults: list[str] = []
    for value in values:
        try:
            parsed.append(parse(value))
        except InputError as error:
            faults += error.faults
            if len(faults) >= MAX_FAULTS:
                break
    if faults:
        raise InputError(*faults)
    return tuple(parsed)


def split_names(text: str, known: Container[str] = ()) -> list[str]:
    """Split "a, b", "a;b", "a -> b" or "['a', 'b']". Known names may hold a separator.

    Spaces separate too, but only between known names, since a name may have several words.
    """
    text = text.strip()
    if text in known:
        return [text]
    if all(map(known.__contains__, plain := text.split(",", MAX_LIST))):
        return plain
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    parts = _SEPARATOR.split(text, maxsplit=2 * MAX_LIST)
    names = []
    i = 0
    while i < len(parts):
        name = parts[i].strip()
        if name in known:
            names.append(name)
        elif (joined := _unquoted("".join(parts[i : i + 3]))) in known:
            names.append(joined)
            i += 2
        elif all(word in known for word in name.split(maxsplit=MAX_LIST)):
            names += name.split()
        else:
            names.append(_unquoted(name))
        i += 2
    return names


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


@lru_cache(maxsize=1)
def node_names(network: Network) -> frozenset[str]:
    """The names and labels of a network's nodes, and the names of its hosts."""
    labels = (node.label for node in network.nodes)
    return frozenset(filter(None, (*network.node_ids, *labels, *network.host_nodes)))
