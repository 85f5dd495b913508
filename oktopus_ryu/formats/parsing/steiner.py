"""Parses the .gr format of the PACE 2018 Steiner tree challenge.

A file stands for both a network, whose link costs are the weights, and one request.
"""

from dataclasses import dataclass, field

from oktopus_ryu.formats.parsing.input_file import TRUNCATED_HINT, InputFile
from oktopus_ryu.formats.parsing.limits import MAX_ENTRIES, MAX_NODES
from oktopus_ryu.formats.parsing.quantities import parse_number, parse_whole
from oktopus_ryu.formats.text import counted, shown
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.network import Link

_COUNTS = {"nodes": MAX_NODES, "edges": MAX_ENTRIES, "terminals": MAX_NODES}


@dataclass
class SteinerProblem:
    """A weighted graph and its terminals. `declared` holds the counts that the file announces."""

    declared: dict[str, int] = field(default_factory=dict)
    edges: list[Link] = field(default_factory=list)
    terminals: list[str] = field(default_factory=list)

    def add_line(self, words: list[str]) -> None:
        match [words[0].lower(), *words[1:]]:
            case [key, count] if key in _COUNTS and key not in self.declared:
                self.declared[key] = _COUNTS[key]  # Stands in for a count that is at fault.
                self.declared[key] = parse_whole(count, 0 if key == "edges" else 1, _COUNTS[key])
            case ["e", a, b, weight] if len(self.edges) < MAX_ENTRIES:
                self.edges.append(Link(self._node(a), self._node(b), cost=parse_number(weight)))
            case ["t", node]:
                self.terminals.append(self._node(node))
            case _:
                raise InputError(
                    f"{shown(' '.join(words))} is not an edge (E 1 2 10), a terminal (T 1) "
                    "or a count (Nodes 5) that has not been given yet."
                )

    def _node(self, word: str) -> str:
        try:
            return str(parse_whole(word, 1, self.declared.get("nodes", MAX_NODES)))
        except InputError as error:
            raise InputError(f'node {error} Nodes run from 1 to the count in "Nodes N".') from None


def read_steiner(file: InputFile) -> SteinerProblem:
    file.check_size("\n")
    problem = SteinerProblem()
    section = ""
    line = 0
    for line, text in enumerate(file.lines(), 1):
        words = text.split(maxsplit=5)
        if not words or words[0].startswith("#"):
            continue
        if words[0].upper() in ("SECTION", "END"):
            section = " ".join(words[1:]).lower()
        elif section in ("graph", "terminals"):
            is_count = words[0].lower() in _COUNTS and len(words) == 2
            if file.ends_within(line) and not is_count:
                break
            with file.collect_faults(line, f"the count of {words[0].lower()}" if is_count else ""):
                problem.add_line(words)
    if section:
        file.abort(line, f"section {shown(section)} has no END. {TRUNCATED_HINT}")
    file.raise_faults()
    for key in _COUNTS:
        if key not in problem.declared:
            file.abort((), f'there is no line "{key.title()} N". {TRUNCATED_HINT}')
    named = [*problem.terminals, *(end for edge in problem.edges for end in edge.key[:2])]
    if (highest := max(map(int, named), default=0)) > problem.declared["nodes"]:
        file.abort((), f'node {highest} is above the count in "Nodes N".')
    for key, found in (("edges", len(problem.edges)), ("terminals", len(problem.terminals))):
        if found != problem.declared[key]:
            announced = counted(problem.declared[key], key[:-1])
            file.add_fault((), f"the file announces {announced}, but holds {found:,}.")
    file.raise_faults()
    return problem
