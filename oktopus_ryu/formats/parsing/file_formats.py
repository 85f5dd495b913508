"""Which format a file is in: by its suffix, or else by how it begins."""

import re
from enum import Enum, auto
from pathlib import Path

from oktopus_ryu.formats.parsing.documents import read_json, read_yaml
from oktopus_ryu.formats.parsing.input_file import Source


class Kind(Enum):
    YAML = auto()
    JSON = auto()
    TABLE = auto()
    GML = auto()
    GRAPHML = auto()
    STEINER = auto()


DOCUMENTS = (Kind.YAML, Kind.JSON)

_SUFFIXES = {
    ".yaml": Kind.YAML,
    ".yml": Kind.YAML,
    ".json": Kind.JSON,
    ".csv": Kind.TABLE,
    ".tsv": Kind.TABLE,
    ".gml": Kind.GML,
    ".graphml": Kind.GRAPHML,
    ".gr": Kind.STEINER,
}
_BEGINNINGS = (
    (r"\A\s*<", Kind.GRAPHML),
    (r'\A\s*(\[\s*)?\{\s*"', Kind.JSON),
    (r"^graph\s*\[", Kind.GML),
    (r"^SECTION Graph", Kind.STEINER),
    (r"\A\s*[\[{]|^(nodes|links|sessions|services):|^- |^[^,;\t\n]+:( *$| [\[{])", Kind.YAML),
)


def kind_of(source: Source) -> Kind:
    if kind := _SUFFIXES.get(Path(source.name).suffix.lower()):
        return kind
    start = source.text[:4096]
    return next((k for each, k in _BEGINNINGS if re.search(each, start, re.MULTILINE)), Kind.TABLE)


def read_document(source: Source) -> object:
    return read_json(source) if kind_of(source) is Kind.JSON else read_yaml(source)
