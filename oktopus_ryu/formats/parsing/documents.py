"""YAML and JSON as plain lists, dicts and text.

YAML's own typing would turn a node called NO into False and 01 into 1. So a scalar stays text
here, and the field that it belongs to says what it means. Nothing is constructed from a tag.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Sized
from contextlib import suppress
from typing import Any

import yaml

from oktopus_ryu.formats.parsing.input_file import CUT_SHORT, Keys, Source
from oktopus_ryu.formats.parsing.limits import MAX_DEPTH, MAX_ENTRIES, MAX_VALUES
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError

_TOO_DEEP = f"values are nested deeper than the limit of {MAX_DEPTH} levels."
_HARMLESS_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_CHARACTERS_PER_VALUE = 64


class Bare(str):
    """A YAML scalar without quotes, which may stand for a number, a flag or null."""

    __slots__ = ()


def is_null(value: object) -> bool:
    return value is None or (isinstance(value, Bare) and value in ("~", "null", "Null", "NULL"))


def json_value(value: object) -> Any:
    """Give bare scalars JSON's types, for free-form values that no field describes."""
    if isinstance(value, dict):
        return {json_value(str(key)): json_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return [json_value(each) for each in value]
    if is_null(value):
        return None
    if isinstance(value, Bare):
        typed = value.lower() in ("true", "false") or _JSON_NUMBER.fullmatch(value)
        value = json.loads(value.lower()) if typed else str(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{shown(value)} is not a finite number.")
    return value


def read_yaml(source: Source) -> object:
    source.limit(",[{\n")
    source.limit(["- "])
    source.find_lines = lambda wanted: _find_lines(source.text, wanted)
    return _YamlReader(source).document()


def read_json(source: Source) -> object:
    source.limit(",[{")
    source.find_lines = lambda wanted: _find_lines(source.text, wanted)
    try:
        document = json.loads(source.text, object_pairs_hook=_json_object)
    except json.JSONDecodeError as error:
        at_end = error.pos >= len(source.text.rstrip()) or error.msg.startswith("Unterminated")
        near = CUT_SHORT if at_end else f"It reads {shown(source.text[error.pos :][:20])}."
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        source.stop(error.lineno, f"this is not valid JSON: {problem}. {near}")
    except RecursionError:
        source.stop((), _TOO_DEEP)
    except ValueError:
        source.stop((), "a number has thousands of digits.")
    if isinstance(document, dict | list):
        _check_json(source, document, ())
    return document


class _Repeating(dict[str, object]):
    """A JSON object that gave some keys more than once."""

    repeated: list[str]


def _json_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        found = _Repeating(found)
        found.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
    return found


def _check_json(source: Source, value: dict[str, object] | list[object], keys: Keys) -> None:
    if len(keys) >= MAX_DEPTH:
        source.stop((), _TOO_DEEP)
    if isinstance(value, _Repeating):
        for key in value.repeated:
            source.fault(keys, f"key {shown(key)} is given twice.", (key,))
    children: Any = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        if isinstance(child, dict | list):
            _check_json(source, child, (*keys, key))


def _find_lines(text: str, wanted: Collection[Keys]) -> dict[Keys, int]:
    """Read again for the lines of a few values. JSON is near enough to YAML for this."""
    reader = _YamlReader(Source("", text.replace("\t", " ")), wanted)
    with suppress(InputError):
        reader.document()
    return reader.lines


class _YamlReader:
    """Builds values from the parser's events, counting an alias without expanding it."""

    def __init__(self, source: Source, wanted: Collection[Keys] = ()) -> None:
        self.lines: dict[Keys, int] = {}
        self._source = source
        self._wanted = wanted
        self._events = yaml.parse(source.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self._anchors: dict[str, tuple[object, int, int]] = {}
        """Each anchor's value, with the values and the levels that it holds."""
        self._count = 0
        self._deepest = 0

    def document(self) -> object:
        documents = []
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    value = self._value(event, ())
                    if value is not None:
                        documents.append(value)
                    if len(documents) > 1:
                        self._source.stop(_line(event), "a second document starts here.")
        except yaml.MarkedYAMLError as error:
            self._stop_at(error)
        except yaml.reader.ReaderError as error:
            character = shown(chr(error.character))
            line = self._source.text.partition(chr(error.character))[0].count("\n") + 1
            self._source.stop(line, f"YAML does not allow the character {character}.")
        return documents[0] if documents else None

    def _stop_at(self, error: yaml.MarkedYAMLError) -> None:
        lines = self._source.text.rstrip().split("\n")
        line = error.problem_mark.line if error.problem_mark else 0
        column = error.problem_mark.column if error.problem_mark else 0
        if "nesting" in str(error.problem):
            self._source.stop(line + 1, _TOO_DEEP)
        if (line, column) >= (len(lines) - 1, len(lines[-1])):
            line, hint = len(lines) - 1, CUT_SHORT
        elif lines[line].lstrip(" ").startswith("\t"):
            hint = "Indent with spaces, not tabs."
        elif any("\u00a0" in each for each in lines[max(0, line - 1) : line + 1]):
            hint = "This line or the one before holds a no-break space. Type a plain one."
        else:
            hint = f"The line reads {shown(lines[line].strip())}."
        self._source.stop(line + 1, f"this is not valid YAML: {error.problem}. {hint}")

    def _value(self, event: Any, keys: Keys) -> object:
        if keys in self._wanted:
            self.lines.setdefault(keys, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, len(keys))
        if event.tag and event.tag not in _HARMLESS_TAGS:
            self._source.fault(_line(event), f"the tag {shown(event.tag)} is not allowed.")
        if not event.anchor:
            return self._content(event, keys)
        count, deepest, self._deepest = self._count, self._deepest, len(keys)
        value = self._content(event, keys)
        self._anchors[event.anchor] = (value, self._count - count, self._deepest - len(keys))
        self._deepest = max(deepest, self._deepest)
        return value

    def _content(self, event: Any, keys: Keys) -> object:
        if isinstance(event, yaml.ScalarEvent):
            self._count += 1 + len(event.value) // _CHARACTERS_PER_VALUE
            if event.style or event.tag == "tag:yaml.org,2002:str":
                return event.value
            return Bare(event.value) if event.value else None
        self._grow(event, 1, len(keys) + 1)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(keys)
        items: list[object] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._make_room(event, items)
            items.append(self._value(event, (*keys, len(items))))
        return items

    def _mapping(self, keys: Keys) -> dict[str, object]:
        found: dict[str, object] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            self._make_room(event, found)
            key = self._value(event, (*keys, ""))
            if not isinstance(key, str):
                self._source.stop(_line(event), f"a key must be a name, not {shown(key)}.")
            if key in found:
                self._source.fault(_line(event), f"key {shown(key)} is given twice.")
            if (*keys, key) in self._wanted:
                self.lines[*keys, key] = _line(event)
            found[str(key)] = self._value(next(self._events), (*keys, key))
        merged = found.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                self._source.stop(_line(event), f"<< merges mappings, not {shown(defaults)}.")
            found.update({key: each for key, each in defaults.items() if key not in found})
        return found

    def _alias(self, event: yaml.AliasEvent, depth: int) -> object:
        if event.anchor not in self._anchors:
            self._source.stop(_line(event), f"alias *{event.anchor} has no whole anchor before it.")
        value, count, levels = self._anchors[event.anchor]
        self._grow(event, count, depth + levels)
        return value

    def _make_room(self, event: yaml.Event, collection: Sized) -> None:
        if len(collection) == MAX_ENTRIES:
            too_many = f"there are more than the limit of {MAX_ENTRIES:,} entries."
            self._source.stop(_line(event), too_many)

    def _grow(self, event: yaml.Event, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            self._source.stop(_line(event), _TOO_DEEP)
        if self._count > MAX_VALUES:
            self._source.stop(
                _line(event),
                f"aliases included, the file holds more than the limit of {MAX_VALUES:,} values.",
            )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
