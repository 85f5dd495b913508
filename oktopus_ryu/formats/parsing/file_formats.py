"""Detects a file's format: by its suffix, or else by how its text begins."""

import re
from enum import Enum, auto
from pathlib import Path

from oktopus_ryu.formats.parsing.documents import read_json, read_yaml
from oktopus_ryu.formats.parsing.input_file import UNKNOWN_FORMAT, InputFile
from oktopus_ryu.formats.text import shown


class FileFormat(Enum):
    YAML = auto()
    JSON = auto()
    TABLE = auto()
    """CSV, a workbook, or words separated by spaces."""
    GML = auto()
    GRAPHML = auto()
    GEXF = auto()
    DOT = auto()
    SNDLIB = auto()
    SNDLIB_XML = auto()
    REPETITA = auto()
    STEINER = auto()


DOCUMENT_FORMATS = (FileFormat.YAML, FileFormat.JSON)

_SUFFIXES = {
    ".yaml": FileFormat.YAML,
    ".yml": FileFormat.YAML,
    ".json": FileFormat.JSON,
    ".mn": FileFormat.JSON,
    ".csv": FileFormat.TABLE,
    ".tsv": FileFormat.TABLE,
    ".gml": FileFormat.GML,
    ".graphml": FileFormat.GRAPHML,
    ".gexf": FileFormat.GEXF,
    ".dot": FileFormat.DOT,
    ".gv": FileFormat.DOT,
    ".gr": FileFormat.STEINER,
}
_XML_ROOTS = {"graphml": FileFormat.GRAPHML, "gexf": FileFormat.GEXF}
_XML_ROOT = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->|<![^<>]*>)*+<(?:\w+:)?(\w+)", re.DOTALL)
_SIGNATURES = (
    (r'\A\s*(\[\s*)?\{\s*"', FileFormat.JSON),
    (r'(?i)^ *(strict\s+)?(di)?graph(\s+\w+|\s*"[^"]*")?\s*\{', FileFormat.DOT),
    (r"^graph\s*\[", FileFormat.GML),
    (r"^SECTION Graph", FileFormat.STEINER),
    (r"\A\s*\?SNDlib|^NODES *\(", FileFormat.SNDLIB),
    (r"^NODES( +\d+)?\s+label\s", FileFormat.REPETITA),
)
_YAML = re.compile(
    r"\A\s*[\[{]|^(nodes|links|policies|sessions|services):|^- |^[^,;\t\n]+:( *$| [\[{])",
    re.MULTILINE,
)
_NAME = r"[^\s\[{-]\S*+(?<![,;:])"
_BARE_EDGE = re.compile(rf"{_NAME}\s+{_NAME}(?:\s+[-+.]?\d\S*+)*+(?:\s+[{{#].*)?")
_SAMPLE_CHARACTERS = 4096
_SAMPLE_LINES = 3


def detect_format(file: InputFile) -> FileFormat:
    """What fits nothing else is taken for a table, whose reader looks for a header."""
    if file.workbook:
        return FileFormat.TABLE
    if file_format := _SUFFIXES.get(Path(file.name).suffix.lower()):
        return file_format
    start = file.text[:_SAMPLE_CHARACTERS]
    if start.lstrip().startswith("<"):
        return _xml_format(file)
    if re.search(r"(?im)^\*vertices +\d", start):
        file.abort((), f"this is a Pajek file, and as input {UNKNOWN_FORMAT}")
    for signature, file_format in _SIGNATURES:
        if re.search(signature, start, re.MULTILINE):
            return file_format
    return FileFormat.YAML if _YAML.search(start) and not has_bare_edges(file) else FileFormat.TABLE


def is_named_as_table(file: InputFile) -> bool:
    suffix = Path(file.name).suffix.lower()
    return bool(file.workbook) or _SUFFIXES.get(suffix) is FileFormat.TABLE


def has_bare_edges(file: InputFile) -> bool:
    """Whether the first lines each hold two names, and then only numbers or a dictionary."""
    lines = (line.strip() for line in file.text[: 16 * _SAMPLE_CHARACTERS].split("\n"))
    sample = [line for line in lines if line and line[0] not in "#%"][:_SAMPLE_LINES]
    return bool(sample) and all(_BARE_EDGE.fullmatch(line[:1000]) for line in sample)


def read_document(file: InputFile) -> object:
    return read_json(file) if detect_format(file) is FileFormat.JSON else read_yaml(file)


def _xml_format(file: InputFile) -> FileFormat:
    root = _XML_ROOT.match(file.text)
    if not root:
        return FileFormat.GRAPHML  # Any reader of XML will say what is wrong.
    if root[1] == "network" and ("networkStructure" in file.text or "sndlib" in file.text):
        return FileFormat.SNDLIB_XML
    if root[1] not in _XML_ROOTS:
        file.abort((), f"this is XML with the root {shown(root[1])}, and {UNKNOWN_FORMAT}")
    return _XML_ROOTS[root[1]]
