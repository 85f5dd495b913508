"""Draws one map of a picture with Matplotlib. Lengths are in points, and y runs downwards."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path

from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.network import Ints
from oktopus_ryu.render.map_layout import SIZE, NodePosition

INK = "#1b2433"
MUTED = "#667085"
DETOUR_COLOUR = "#7a3fc4"
UNPROTECTED_COLOUR = "#ffc933"

_MARGIN = 70
_HEADER = 86
_LANE_WIDTH = 9.0
_LINE_HEIGHT = 12.0
_FONT_SIZE = 7.5
_LETTER_WIDTH = 0.62 * _FONT_SIZE
_LONGEST_NAME = 32

_Box = tuple[float, float, float, float]
"""A centre, half a width and half a height."""


class Annotation(NamedTuple):
    """A framed line under a node's name."""

    text: str
    colour: str


class Panel:
    """A map with a heading and a legend. It remembers what it drew, so that labels avoid it."""

    @staticmethod
    def size(positions: Mapping[str, NodePosition]) -> tuple[float, float]:
        tallest = max((position.y for position in positions.values()), default=0)
        scale = _scale(positions)
        return SIZE * scale + 2 * _MARGIN, tallest * scale + 2 * _MARGIN + _HEADER

    def __init__(self, axes: Axes, positions: Mapping[str, NodePosition]) -> None:
        self._axes = axes
        self._positions = positions
        self._width, self._height = self.size(positions)
        axes.set(xlim=(0, self._width), ylim=(self._height, 0), xticks=[], yticks=[])
        axes.spines[:].set_color("#e4e7ec")

        scale = _scale(positions)
        widest = max((position.x for position in positions.values()), default=0) * scale
        corner = complex((self._width - widest) / 2, _HEADER + _MARGIN)
        self._points = {name: corner + complex(p.x, p.y) * scale for name, p in positions.items()}
        self.is_sparse = len(positions) <= 40
        self._radius = 8.0 if self.is_sparse else 4.5
        self._occupied = [
            _box(point, self._radius, self._radius) for point in self._points.values()
        ]
        self._arrows: list[_Box] = []

    def heading(self, title: str, summary: str) -> None:
        self._text(20 + 22j, _shorten(title), size=14, weight="bold")
        for i, line in enumerate(summary.split("\n")):
            self._text(20 + 41j + i * _LINE_HEIGHT * 1j, printable(line), size=8.5, color=MUTED)

    def legend(
        self, title: str, entries: Sequence[tuple[str, str]], details: Sequence[str] = ()
    ) -> None:
        """Each entry is a colour and its meaning, which is cut if long. Details are not."""
        at = 20 + 72j
        self._text(at, title, color=MUTED)
        at += len(title) * _LETTER_WIDTH + 6
        for i, (colour, meaning) in enumerate(entries):
            text = _shorten(meaning) + (details[i] if details else "")
            width = 28 + len(text) * _LETTER_WIDTH
            if at.real + width > self._width:
                at = complex(20, at.imag + _LINE_HEIGHT)
            self._line(at, at + 14, colour, 3.5)
            self._text(at + 18, text)
            at += width

    def protection_legend(self, detour: bool, unprotected: bool) -> None:
        """Explains the marks that are in use, at the foot of the map."""
        at = complex(20, self._height - 14)
        if detour:
            text = "detour, from one end of a link to the other"
            self._dashed_arrow(Path([_xy(at), _xy(at + 22)]), at + 22, 1)
            self._text(at + 27, text)
            at += 37 + len(text) * _LETTER_WIDTH
        if unprotected:
            self._warning_sign(at + 6)
            self._text(at + 16, "unprotected link")

    def link(self, a: str, b: str, lane: float, colour: str, width: float) -> None:
        start, end, _ = self._ends(a, b, lane * _LANE_WIDTH / 2)
        self._line(start, end, colour, width)

    def arrow(
        self, source: str, target: str, lane: float, colour: str, number: str, weight: float = 1.0
    ) -> None:
        """An arrow with its number on it. `lane` shifts it to its right, to clear parallel ones."""
        start, end, ahead = self._ends(source, target, lane * _LANE_WIDTH)
        start, tip = start + ahead * self._radius, end - ahead * (self._radius + 1)
        self._line(start, tip - 5 * ahead, colour, 2.2 * weight)
        head = [tip, tip - ahead * (7 + 3.6j), tip - ahead * (7 - 3.6j)]
        self._axes.add_artist(Polygon([_xy(p) for p in head], fc=colour, lw=0, zorder=2))
        steps = np.linspace(start, tip, int(abs(tip - start) / 6) + 1)
        self._arrows += [_box(step, 3, 3) for step in steps.tolist()]
        if abs(tip - start) > 22:
            middle = (start + tip) / 2 - 2 * ahead
            self._axes.add_artist(Circle(_xy(middle), 4.3, fc="white", ec=colour, zorder=3))
            self._text(middle + 0.4j, number, size=5.5, weight="bold", ha="center")
            self._occupied.append(_box(middle, 4, 4))

    def turns_right(self, nodes: Sequence[str]) -> bool:
        """Whether the way through these nodes, and back to the first, runs clockwise."""
        points = [self._points[name] for name in (*nodes, nodes[0])]
        return sum((a.conjugate() * b).imag for a, b in pairwise(points)) >= 0

    def detour(self, nodes: Sequence[str], lanes: Sequence[float]) -> None:
        """One dashed arrow that rounds each node between its ends. Each link has its own lane."""
        points: list[complex] = []
        corner = ahead = 0j
        for (a, b), lane in zip(pairwise(nodes), lanes, strict=True):
            start, end, ahead = self._ends(a, b, lane * _LANE_WIDTH)
            inset = ahead * min(abs(end - start) / 3, self._radius + abs(lane) * _LANE_WIDTH)
            points += [(corner + start) / 2, start + inset, end - inset]
            corner = end
        codes = [
            Path.MOVETO,
            Path.LINETO,
            *[Path.CURVE3, Path.CURVE3, Path.LINETO] * len(lanes[1:]),
        ]
        self._dashed_arrow(Path([_xy(point) for point in points[1:]], codes), points[-1], ahead)

    def unprotected(self, source: str, target: str, lane: float) -> None:
        """A warning sign to the right of a link's arrows."""
        start, end, _ = self._ends(source, target, lane * _LANE_WIDTH + 7)
        self._warning_sign((start + end) / 2)

    def node(self, name: str, fill: str, edge: str, square: bool, ring: bool = False) -> None:
        at, radius = self._points[name], self._radius
        style: dict[str, Any] = {"fc": fill, "ec": edge, "lw": 1.2, "zorder": 4}
        if ring:
            self._axes.add_artist(Circle(_xy(at), radius + 2, **{**style, "fc": INK}))
            self._axes.add_artist(Circle(_xy(at), radius / 2, **style))
        elif square:
            corner = _xy(at - radius * (1 + 1j))
            self._axes.add_artist(Rectangle(corner, 2 * radius, 2 * radius, **style))
        else:
            self._axes.add_artist(Circle(_xy(at), radius, **style))

    def label(
        self,
        node: str,
        title: str,
        annotations: Sequence[Annotation] = (),
        colour: str = INK,
        always: bool = False,
    ) -> bool:
        """Write beside a node where nothing else stands, and tell whether there was room."""
        lines = [_shorten(title), *(_shorten(annotation.text) for annotation in annotations)]
        half_width = max(map(len, lines)) * _LETTER_WIDTH / 2 + (4 if annotations else 0)
        half_height = len(lines) * _LINE_HEIGHT / 2
        centre = self._find_label_spot(node, half_width, half_height, always)
        if centre is None:
            return False
        self._occupied.append(_box(centre, half_width, half_height))
        at = centre - 1j * (half_height - _LINE_HEIGHT / 2)
        backing = {"fc": "white", "alpha": 0.75, "lw": 0, "pad": 0.5}
        self._text(at, lines[0], ha="center", color=colour, bbox=backing)
        for annotation, line in zip(annotations, lines[1:], strict=True):
            at += 1j * _LINE_HEIGHT
            corner, size = _xy(at - half_width + 2 - 3j), (2 * half_width - 4, 6)
            frame = FancyBboxPatch(
                corner, *size, "round,pad=2", fc="white", ec=annotation.colour, zorder=5
            )
            self._axes.add_artist(frame)
            self._text(at + 0.3j, line, ha="center", size=_FONT_SIZE - 0.5)
        return True

    def _find_label_spot(
        self, node: str, half_width: float, half_height: float, always: bool
    ) -> complex | None:
        """The spot that hides the fewest nodes and labels, and then the least of the arrows."""
        sides = np.array([complex(*side) for side in self._positions[node].sides])
        gaps = self._radius + np.array([3, 11, 19] if always else [3])
        reach = sides.real * half_width + 1j * sides.imag * half_height
        spots = (self._points[node] + reach + np.outer(gaps, sides / abs(sides))).ravel()

        def hidden(boxes: list[_Box]) -> Ints:
            x, y, other_half_width, other_half_height = np.array(boxes).reshape(-1, 4).T
            beside = abs(spots.real[:, None] - x) >= other_half_width + half_width
            above = abs(spots.imag[:, None] - y) >= other_half_height + half_height
            return np.asarray((~beside & ~above).sum(axis=1))

        outside = abs(spots.real - self._width / 2) + half_width > self._width / 2
        clashes = hidden(self._occupied) + 9 * outside
        best = np.lexsort((hidden(self._arrows), clashes))[0]
        return complex(spots[best]) if always or not clashes[best] else None

    def _ends(self, a: str, b: str, offset: float) -> tuple[complex, complex, complex]:
        start, end = self._points[a], self._points[b]
        ahead = (end - start) / (abs(end - start) or 1)
        return start + 1j * ahead * offset, end + 1j * ahead * offset, ahead

    def _dashed_arrow(self, path: Path, tip: complex, ahead: complex) -> None:
        dashes = (0, (3.5, 2))
        self._axes.add_artist(PathPatch(path, fill=False, ec=DETOUR_COLOUR, lw=0.9, ls=dashes))
        head = [tip + ahead, tip - ahead * (4.5 + 2.2j), tip - ahead * (4.5 - 2.2j)]
        self._axes.add_artist(Polygon([_xy(p) for p in head], fc=DETOUR_COLOUR, lw=0))

    def _warning_sign(self, at: complex) -> None:
        corners = [_xy(at + each) for each in (-6.5j, 6 + 4.5j, -6 + 4.5j)]
        self._axes.add_artist(Polygon(corners, fc=UNPROTECTED_COLOUR, ec=INK, lw=0.7, zorder=5))
        self._text(at + 1j, "!", size=7, weight="bold", ha="center")
        self._occupied.append(_box(at, 6, 6))

    def _line(self, start: complex, end: complex, colour: str, width: float) -> None:
        self._axes.add_artist(Polygon([_xy(start), _xy(end)], closed=False, ec=colour, lw=width))

    def _text(self, at: complex, text: str, **style: Any) -> None:
        style = {"size": _FONT_SIZE, "color": INK, "va": "center", "zorder": 6, **style}
        self._axes.text(*_xy(at), text, parse_math=False, **style)


def _scale(positions: Mapping[str, NodePosition]) -> float:
    """Points per unit of the layout. A larger network gets a larger map."""
    return min(2.0, max(0.55, 0.075 * math.sqrt(len(positions))))


def _shorten(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _box(centre: complex, half_width: float, half_height: float) -> _Box:
    return centre.real, centre.imag, half_width, half_height


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag
