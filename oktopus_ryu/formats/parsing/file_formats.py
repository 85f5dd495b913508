"""Detects a file's format: by its suffix, or else by how its text begins."""

import re
from enum import Enum, auto
from pathlib import Path

from oktopus_ryu.formats.parsing.documents import read_json, read_yaml
from oktopus_ryu.formats.parsing.input_file import InputFile


class FileFormat(Enum):
    YAML = auto()
    JSON = auto()
    CSV = auto()
    GML = auto()
    GRAPHML = auto()
    STEINER = auto()


DOCUMENT_FORMATS = (FileFormat.YAML, FileFormat.JSON)

_SUFFIXES = {
    ".yaml": FileFormat.YAML,
    ".yml": FileFormat.YAML,
    ".json": FileFormat.JSON,
    ".csv": FileFormat.CSV,
    ".tsv": FileFormat.CSV,
    ".gml": FileFormat.GML,
    ".graphml": FileFormat.GRAPHML,
    ".gr": FileFormat.STEINER,
}
_SIGNATURES = (
    (r"\A\s*<", FileFormat.GRAPHML),
    (r'\A\s*(\[\s*)?\{\s*"', FileFormat.JSON),
    (r"^graph\s*\[", FileFormat.GML),
    (r"^SECTION Graph", FileFormat.STEINER),
    (
        r"\A\s*[\[{]|^(nodes|links|policies|sessions|services):|^- |^[^,;\t\n]+:( *$| [\[{])",
        FileFormat.YAML,
    ),
)


def detect_format(file: InputFile) -> FileFormat:
    if file_format := _SUFFIXES.get(Path(file.name).suffix.lower()):
        return file_format
    start = file.text[:4096]
    return next(
        (k for each, k in _SIGNATURES if re.search(each, start, re.MULTILINE)), FileFormat.CSV
    )


def read_document(file: InputFile) -> object:
    return read_json(file) if detect_format(file) is FileFormat.JSON else read_yaml(file)
