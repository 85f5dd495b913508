"""The top-level sections of a file in the native format: name, nodes, links, policies and sessions.

One file may hold both a network and its requests, so the readers of both start here.
"""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import PlainValidator

from oktopus_ryu.formats.parsing.input_file import UNKNOWN_FORMAT, InputFile
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.schema import InputModel

_TELLING = ("nodes", "links", "policies", "sessions")
"""Other tools' files have a name too."""


class FileSections(InputModel):
    name: Annotated[str | None, PlainValidator(parse_name)] = None
    nodes: Any = None
    links: Any = None
    policies: Any = None
    sessions: Any = None


def read_sections(file: InputFile, document: object) -> FileSections:
    """A document's sections. After a fault among its keys, the known ones are still read."""
    keys = [key.strip().lower() for key in document] if isinstance(document, dict) else []
    if document and not any(get_close_matches(key[:20], _TELLING, cutoff=0.8) for key in keys[:99]):
        file.abort((), f"it has no key nodes, links or sessions, so {UNKNOWN_FORMAT}")
    sections = FileSections.read(document, file, ())
    if sections:
        return sections
    given = document if isinstance(document, dict) else {}
    return FileSections(**{key: given.get(key) for key in _TELLING})
