"""The top-level sections of a file in the native format: name, nodes, links, policies and sessions.

One file may hold both a network and its requests, so the readers of both start here.
"""

from typing import Annotated, Any

from pydantic import PlainValidator

from oktopus_ryu.formats.parsing.input_file import InputFile
from oktopus_ryu.formats.parsing.names import parse_name
from oktopus_ryu.formats.parsing.schema import InputModel


class FileSections(InputModel):
    name: Annotated[str | None, PlainValidator(parse_name)] = None
    nodes: Any = None
    links: Any = None
    policies: Any = None
    sessions: Any = None


def read_sections(file: InputFile, document: object) -> FileSections:
    """A document's sections. After a fault among its keys, the known ones are still read."""
    sections = FileSections.read(document, file, ())
    if sections:
        return sections
    given = document if isinstance(document, dict) else {}
    return FileSections(
        **{key: given.get(key) for key in ("nodes", "links", "policies", "sessions")}
    )
