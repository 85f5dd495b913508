"""Finds names that are one slip of the keyboard apart, and not simply members of a series.

s1 and s2, "Paris 1" and "Paris 2", leaf-a and leaf-b, or coreE and coreW are told apart on purpose.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

_WORD = re.compile(r"\d+|[^\W\d_]+?(?:(?<=[a-z])(?=[A-Z])|(?![^\W\d_]))")
_SHORTEST_WORD = 5
_LONGEST_NAME = 40
_MOST_NAMES = 10_000
"""Nobody types more."""


def likely_typos(uses: Mapping[str, int]) -> list[tuple[str, str]]:
    """Each name that is used once at most, with the one other name that it nearly is."""
    if len(uses) > _MOST_NAMES:
        return []
    sharing: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for name in uses:
        for key in dict.fromkeys(_keys(name)):
            sharing[key].append(name)
    # Names that each lose a letter to meet, as spinea and spineb do, are not one slip apart.
    pairs = dict.fromkeys(
        (names[0], names[1])
        for key, names in sharing.items()
        if len(names) == 2 and (key[0] != "whole" or key[2] in map(_letters, names))
    )
    by_use = ((b, a) if uses[b] <= uses[a] else (a, b) for a, b in pairs)
    return [(a, b) for a, b in by_use if uses[a] <= 1 and a.casefold() != b.casefold()]


def _letters(name: str) -> str:
    return "".join(_WORD.findall(name)).lower()


def _keys(name: str) -> Iterator[tuple[str, ...]]:
    """Two names share a key if they differ only in punctuation, or by one slip in a long word."""
    words = [word.lower() for word in _WORD.findall(name)] if len(name) <= _LONGEST_NAME else []
    numbers = " ".join(word for word in words if word.isdigit())
    if any(len(word) >= _SHORTEST_WORD - 1 and word.isalpha() for word in words):
        yield "whole", numbers, "".join(words)
    for at, word in enumerate(words):
        if len(word) >= _SHORTEST_WORD and word.isalpha():
            before, after = "".join(words[:at]), "".join(words[at + 1 :])
            for i in range(len(word)):
                head, tail = before + word[:i], word[i + 1 :] + after
                yield "whole", numbers, head + tail
                if 0 < i < len(word) - 1:  # A first or last letter often marks a side or a twin.
                    yield "replaced", numbers, head, tail
                if i < len(word) - 1:
                    yield "swapped", numbers, head, *sorted(word[i : i + 2]), tail[1:]
