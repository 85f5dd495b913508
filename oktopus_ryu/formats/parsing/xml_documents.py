"""Reads XML as a stream, straight from expat, so that a fault has a line and no entity expands."""

from dataclasses import dataclass, field
from xml.parsers import expat

from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_DEPTH

_TRUNCATION_ERRORS = {
    expat.errors.codes[error]
    for error in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace."""
    line: int
    attributes: dict[str, str]
    pieces: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    """What the reader has kept of the element's children."""

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()


class XmlReader:
    """The base of a reader, which overrides `start` and `end`. Only open elements are kept."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.open: list[Element] = []
        """The elements around the current one, the outermost first."""
        self._skipped_lines = file.text.partition("<")[0].count("\n")
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._parser.StartElementHandler = self._start
        self._parser.CharacterDataHandler = lambda text: self.open[-1].pieces.append(text)
        self._parser.EndElementHandler = self._end

    def start(self, element: Element) -> None:
        """An element opens."""

    def end(self, element: Element, parent: Element) -> None:
        """An element other than the root closes."""

    def parse(self, part: bytes | None = None) -> None:
        """Read the file's text, or a part of an archive."""
        self.file.check_size("<=")
        try:
            self._parser.Parse(self.file.text.lstrip() if part is None else part, True)
        except expat.ExpatError as error:
            hint = f" {TRUNCATED_HINT}" if error.code in _TRUNCATION_ERRORS else ""
            problem = f"this is not valid XML: {expat.ErrorString(error.code)}.{hint}"
            self.file.abort(self._line, problem)

    def innermost(self, *tags: str) -> Element | None:
        return next((element for element in reversed(self.open) if element.tag in tags), None)

    @property
    def _line(self) -> int:
        """A part of a workbook has no line that its user could look up."""
        return 0 if self.file.workbook else self._parser.CurrentLineNumber + self._skipped_lines

    def _doctype(self, name: str, system: str | None, public: str | None, inline: bool) -> None:
        if inline:
            self.file.abort(self._line, "XML entities and other declarations are not allowed.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) == MAX_DEPTH:
            too_deep = f"elements are nested deeper than the limit of {MAX_DEPTH} levels."
            self.file.abort(self._line, too_deep)
        element = Element(name.rpartition(":")[2], self._line, attributes)
        self.start(element)
        self.open.append(element)

    def _end(self, name: str) -> None:
        element = self.open.pop()
        if self.open:
            self.end(element, self.open[-1])
