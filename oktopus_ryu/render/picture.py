"""A plan's picture: which maps it has, and how they are shared out among pages and files."""

import math
import re
from base64 import b64encode
from collections.abc import Collection, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path

from oktopus_ryu.formats.text import counted, printable, shown
from oktopus_ryu.model.addresses import canonical
from oktopus_ryu.model.errors import InputError, suggestion
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.outcome import Admitted, Plan, Refused
from oktopus_ryu.model.wiring import Endpoint
from oktopus_ryu.render.map_layout import lay_out
from oktopus_ryu.render.maps import load_map, session_map
from oktopus_ryu.render.page import Page, side_by_side
from oktopus_ryu.render.svg import to_svg

_DEFAULT_SESSIONS = 11
_MAX_SHEET = 2400
"""In points, each way. On a larger sheet, nothing could be read without zooming far in."""


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in (".svg", ".png", ".pdf"):
        raise InputError(printable(f"{path}: a picture's name must end in .svg, .png or .pdf."))


def chosen_ids(names: Sequence[str], ids: Collection[str]) -> list[str] | None:
    """The ids that these names choose, or None for all. A session's own id wins over a keyword."""
    known, chosen = set(ids), []
    for name in names:
        if name in known or canonical(name) in known:
            chosen.append(name if name in known else canonical(name))
        elif name not in ("all", "none"):
            raise InputError(f"there is no session {shown(name)} to draw.{suggestion(name, ids)}")
    return None if "all" in names and "all" not in known else list(dict.fromkeys(chosen))


class Picture:
    """A map of the links' load, and one for each session. One session alone has only its own."""

    def __init__(
        self,
        network: Network,
        plan: Plan,
        endpoints: Mapping[str, Endpoint],
        sessions: Sequence[str] | None = None,
        detours: bool = False,
    ) -> None:
        self._network, self._plan, self._detours = network, plan, detours
        self._nodes = {name: name for name in network.node_ids}
        self._nodes |= {name: endpoint.node for name, endpoint in endpoints.items()}
        self._drawn = _choose(plan, sessions)
        asked_for = plan.outcomes if sessions is None else self._drawn
        self._has_overview = not (len(asked_for) == len(self._drawn) == 1)
        self._count = len(self._drawn) + self._has_overview

    def __repr__(self) -> str:
        return printable(f"<Picture of {self._network.name}: {counted(self._count, 'map')}>")

    def _repr_html_(self) -> str:
        return "".join(
            f'<img alt="{escape(page.title)}" style="max-width: 100%" '
            f'src="data:image/svg+xml;base64,{b64encode(to_svg(page).encode()).decode()}">'
            for page in self._pages()
        )

    def save(self, path: str | Path) -> list[Path]:
        """Write it in the format that the suffix names, and give the files written.

        A PDF has a page for each map. In SVG and PNG the maps share a sheet if it stays readable.
        If not, `path` gets the links' load, and each session a file beside it, named by its id.
        """
        path = Path(path)
        check_picture_name(path)
        if path.suffix.lower() == ".pdf":
            from oktopus_ryu.render.pdf import to_pdf

            return [_write(path, to_pdf(self._pages(), printable(self._network.name)))]
        pages = self._pages()
        first, count = next(pages), self._count
        if count == 1:
            return [_write_page(path, first)]
        columns = min(math.ceil(math.sqrt(count)), int(_MAX_SHEET // first.width))
        if columns > 1 and math.ceil(count / columns) * first.height <= _MAX_SHEET:
            return [_write_page(path, side_by_side([first, *pages], columns))]
        files = _files_beside(path, [admitted.session.id for admitted in self._drawn])
        return [_write_page(path, first), *map(_write_page, files, pages)]

    def _pages(self) -> Iterator[Page]:
        layout = lay_out(self._network)
        if self._has_overview:
            yield load_map(layout, self._network, self._plan, len(self._drawn))
        for admitted in self._drawn:
            yield session_map(layout, self._network, admitted, self._nodes, self._detours)


def _choose(plan: Plan, names: Sequence[str] | None) -> list[Admitted]:
    if names is None:
        return plan.admitted[:_DEFAULT_SESSIONS]
    outcomes = {outcome.session.id: outcome for outcome in plan.outcomes}
    ids = chosen_ids(names, outcomes)
    if ids is None:
        return plan.admitted
    drawn = []
    for outcome in map(outcomes.__getitem__, ids):
        if isinstance(outcome, Refused):
            raise InputError(
                f"{shown(outcome.session.id)} was refused, so it has no route to draw."
            )
        drawn.append(outcome)
    return drawn


def _files_beside(path: Path, ids: Sequence[str]) -> Iterator[Path]:
    """plan-232.1.1.1.svg and the like. They differ even where a file system ignores case."""
    taken: set[str] = set()
    for each in ids:
        word = re.sub(r"[^A-Za-z0-9.-]", "_", each)[:80]
        while word.lower() in taken:
            word += f"_{len(taken)}"
        taken.add(word.lower())
        yield path.with_stem(f"{path.stem}-{word}")


def _write_page(path: Path, page: Page) -> Path:
    if path.suffix.lower() == ".svg":
        return _write(path, to_svg(page).encode())
    from oktopus_ryu.render.png import to_png

    return _write(path, to_png(page))


def _write(path: Path, content: bytes) -> Path:
    try:
        path.write_bytes(content)
    except OSError as error:
        message = f"{path}: cannot write the picture ({error.strerror})."
        raise InputError(printable(message)) from error
    return path
