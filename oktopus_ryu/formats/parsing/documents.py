"""Reads YAML and JSON into plain lists, dicts and text.

YAML's own typing would turn a node called NO into False and 01 into 1. So a scalar stays text
here, and the field that it belongs to says what it means. Nothing is constructed from a tag.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sized
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from oktopus_ryu.formats.parsing.input_file import (
    TRUNCATED_HINT,
    UNKNOWN_FORMAT,
    InputFile,
    KeyPath,
)
from oktopus_ryu.formats.parsing.limits import MAX_DEPTH, MAX_ENTRIES, MAX_VALUES
from oktopus_ryu.formats.text import shown
from oktopus_ryu.model.errors import InputError

_TOO_DEEP = f"values are nested deeper than the limit of {MAX_DEPTH} levels."
_HARMLESS_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_CHARACTERS_PER_VALUE = 64


class PlainScalar(str):
    """A YAML scalar without quotes, which may stand for a number, a flag or null."""

    __slots__ = ()


def is_null(value: object) -> bool:
    return value is None or (
        isinstance(value, PlainScalar) and value in ("~", "null", "Null", "NULL")
    )


def json_value(value: object) -> Any:
    """Give unquoted scalars JSON's types, for free-form values that no field describes."""
    if isinstance(value, dict):
        return {json_value(str(key)): json_value(each) for key, each in value.items()}
    if isinstance(value, list):
        return [json_value(each) for each in value]
    if is_null(value):
        return None
    if isinstance(value, PlainScalar):
        typed = value.lower() in ("true", "false") or _JSON_NUMBER.fullmatch(value)
        value = json.loads(value.lower()) if typed else str(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{shown(value)} is not a finite number.")
    return value


def read_yaml(file: InputFile) -> object:
    file.check_size(",[{\n")
    file.check_size(["- "])
    file.find_lines = lambda wanted: _find_lines(file.text, wanted)
    return _YamlReader(file).document()


def read_json(file: InputFile) -> object:
    file.check_size(",[{")
    file.find_lines = lambda wanted: _find_lines(file.text, wanted)
    try:
        document = json.loads(file.text, object_pairs_hook=_json_object)
    except json.JSONDecodeError as error:
        at_end = error.pos >= len(file.text.rstrip()) or error.msg.startswith("Unterminated")
        near = TRUNCATED_HINT if at_end else f"It reads {shown(file.text[error.pos :][:20])}."
        problem = error.msg.removesuffix(" at").removesuffix(" starting")
        file.abort(error.lineno, f"this is not valid JSON: {problem}. {near}")
    except RecursionError:
        file.abort((), _TOO_DEEP)
    except ValueError:
        file.abort((), "a number has thousands of digits.")
    if isinstance(document, dict | list):
        _check_json(file, document, ())
    return document


class _ObjectWithDuplicates(dict[str, object]):
    """A JSON object that gave some keys more than once."""

    repeated: list[str]


def _json_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        found = _ObjectWithDuplicates(found)
        found.repeated = [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
    return found


def _check_json(file: InputFile, value: dict[str, object] | list[object], keys: KeyPath) -> None:
    if len(keys) >= MAX_DEPTH:
        file.abort((), _TOO_DEEP)
    if isinstance(value, _ObjectWithDuplicates):
        for key in value.repeated:
            file.add_fault(keys, f"key {shown(key)} is given twice.", (key,))
    children: Any = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        if isinstance(child, dict | list):
            _check_json(file, child, (*keys, key))


def _find_lines(text: str, wanted: Collection[KeyPath]) -> dict[KeyPath, int]:
    """Parse again, to find the line of each key path. The YAML parser serves for JSON too."""
    reader = _YamlReader(InputFile("", text.replace("\t", " ")), wanted)
    with suppress(InputError):
        reader.document()
    return reader.lines


class _YamlReader:
    """Builds values from the parser's events, counting an alias without expanding it."""

    def __init__(self, file: InputFile, wanted: Collection[KeyPath] = ()) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._file = file
        self._wanted = wanted
        self._events = yaml.parse(file.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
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
                        self._file.abort(_line(event), "a second document starts here.")
        except yaml.MarkedYAMLError as error:
            self._abort_at(error)
        except yaml.reader.ReaderError as error:
            character = shown(chr(error.character))
            line = self._file.text.partition(chr(error.character))[0].count("\n") + 1
            self._file.abort(line, f"YAML does not allow the character {character}.")
        return documents[0] if documents else None

    def _abort_at(self, error: yaml.MarkedYAMLError) -> None:
        lines = self._file.text.rstrip().split("\n")
        line = error.problem_mark.line if error.problem_mark else 0
        column = error.problem_mark.column if error.problem_mark else 0
        if "nesting" in str(error.problem):
            self._file.abort(line + 1, _TOO_DEEP)
        if (line, column) >= (len(lines) - 1, len(lines[-1])):
            line, hint = len(lines) - 1, TRUNCATED_HINT
        elif lines[line].lstrip(" ").startswith("\t"):
            hint = "Indent with spaces, not tabs."
        elif any("\u00a0" in each for each in lines[max(0, line - 1) : line + 1]):
            hint = "This line or the one before holds a no-break space. Type a plain one."
        else:
            hint = f"The line reads {shown(lines[line].strip())}."
        if Path(self._file.name).suffix.lower() not in ("", ".yaml", ".yml"):
            hint += f" If it is not meant as YAML, {UNKNOWN_FORMAT}"
        self._file.abort(line + 1, f"this is not valid YAML: {error.problem}. {hint}")

    def _value(self, event: Any, keys: KeyPath) -> object:
        if keys in self._wanted:
            self.lines.setdefault(keys, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, len(keys))
        if event.tag and event.tag not in _HARMLESS_TAGS:
            self._file.add_fault(_line(event), f"the tag {shown(event.tag)} is not allowed.")
        if not event.anchor:
            return self._content(event, keys)
        count, deepest, self._deepest = self._count, self._deepest, len(keys)
        value = self._content(event, keys)
        self._anchors[event.anchor] = (value, self._count - count, self._deepest - len(keys))
        self._deepest = max(deepest, self._deepest)
        return value

    def _content(self, event: Any, keys: KeyPath) -> object:
        if isinstance(event, yaml.ScalarEvent):
            self._count += 1 + len(event.value) // _CHARACTERS_PER_VALUE
            if event.style or event.tag == "tag:yaml.org,2002:str":
                return event.value
            return PlainScalar(event.value) if event.value else None
        self._count_values(event, 1, len(keys) + 1)
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(keys)
        items: list[object] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._check_length(event, items)
            items.append(self._value(event, (*keys, len(items))))
        return items

    def _mapping(self, keys: KeyPath) -> dict[str, object]:
        found: dict[str, object] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            self._check_length(event, found)
            key = self._value(event, (*keys, ""))
            if not isinstance(key, str):
                self._file.abort(_line(event), f"a key must be a name, not {shown(key)}.")
            if key in found:
                self._file.add_fault(_line(event), f"key {shown(key)} is given twice.")
            if (*keys, key) in self._wanted:
                self.lines[*keys, key] = _line(event)
            found[str(key)] = self._value(next(self._events), (*keys, key))
        merged = found.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                self._file.abort(_line(event), f"<< merges mappings, not {shown(defaults)}.")
            found.update({key: each for key, each in defaults.items() if key not in found})
        return found

    def _alias(self, event: yaml.AliasEvent, depth: int) -> object:
        if event.anchor not in self._anchors:
            self._file.abort(
                _line(event), f"*{event.anchor} must come after the end of &{event.anchor}."
            )
        value, count, levels = self._anchors[event.anchor]
        self._count_values(event, count, depth + levels)
        return value

    def _check_length(self, event: yaml.Event, collection: Sized) -> None:
        if len(collection) == MAX_ENTRIES:
            too_many = f"there are more than the limit of {MAX_ENTRIES:,} entries."
            self._file.abort(_line(event), too_many)

    def _count_values(self, event: yaml.Event, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            self._file.abort(_line(event), _TOO_DEEP)
        if self._count > MAX_VALUES:
            self._file.abort(
                _line(event),
                f"aliases included, the file holds more than the limit of {MAX_VALUES:,} values.",
            )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def list_items(
    file: InputFile, value: object, keys: KeyPath, most: int = MAX_ENTRIES
) -> Iterator[tuple[KeyPath, object]]:
    """The items of a section that must be a list, each with its key path."""
    if isinstance(value, list):
        if len(value) > most:
            file.abort(keys, f"there are {len(value):,} entries; the limit is {most:,}.")
        yield from (((*keys, i), item) for i, item in enumerate(value))
    elif value is not None:
        file.add_fault(keys, f'{shown(value)} is not a list. Start each entry with "- ".')


def list_mappings(
    file: InputFile, value: object, keys: KeyPath, most: int = MAX_ENTRIES
) -> list[tuple[KeyPath, dict[str, Any]]]:
    """The items of a section that must be a list of mappings, each with its key path."""
    found = []
    for path, item in list_items(file, value, keys, most):
        if isinstance(item, dict):
            found.append((path, item))
        else:
            file.add_fault(path, f"{shown(item)} is not a mapping.")
    return found


def mapping_at(file: InputFile, parent: dict[str, Any], keys: KeyPath) -> dict[str, Any]:
    """The optional mapping that `parent` has under the last of the keys."""
    value = parent.get(str(keys[-1]))
    if not isinstance(value, dict) and not is_null(value):
        file.add_fault(keys, f"{shown(value)} is not a mapping.")
    return value if isinstance(value, dict) else {}
