"""Draws one map of a picture: its heading, legend, links, nodes and labels."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from oktopus_ryu.formats.text import printable
from oktopus_ryu.render.labels import LabelSpace
from oktopus_ryu.render.map_layout import Layout
from oktopus_ryu.render.page import Page, Shape, Text, rectangle, text_width
from oktopus_ryu.render.track import Track

INK = "#1b2433"
MUTED = "#5d6679"
WHITE = "#ffffff"
DETOUR_COLOUR = "#7a3fc4"
UNPROTECTED_COLOUR = "#ffc933"

_MARGIN = 60
_EDGE = 20
_MIN_WIDTH = 560
_MAX_SCALE = 3.0
"""Points for each unit of the layout."""

_LINE_HEIGHT = 12.0
_FONT_SIZE = 8.0
_LONGEST_NAME = 32
_DASHES = (3.5, 2.0)
_LINK_COST, _ARROW_COST = 6, 30
"""What a label pays for covering a little of each."""


class Annotation(NamedTuple):
    """A framed line under a node's name."""

    text: str
    colour: str


class Heading(NamedTuple):
    titles: Sequence[str]
    summary: str
    legend_title: str
    legend: Sequence[tuple[str, str]]
    """Colours and their meanings."""


class Panel:
    """A map under a heading. Labels come last, so that they can avoid everything else."""

    def __init__(self, layout: Layout, heading: Heading) -> None:
        self._layout = layout
        self._title = ": ".join(map(printable, heading.titles))
        self.is_sparse = len(layout.positions) <= 40
        self._radius = 7.5 if self.is_sparse else 4.5
        self._lane_width = 9.0 if self.is_sparse else 6.0
        spacing = 62 if 8 < len(layout.positions) <= 40 else 46
        self._scale = min(_MAX_SCALE, spacing / layout.spacing)
        self._marks: list[Shape | Text] = []
        self._signs: list[Shape | Text] = []

        points = [complex(p.x, p.y) for p in layout.positions.values()]
        points += [complex(*xy) for bends in layout.bends.values() for xy in bends]
        widest = self._scale * max((point.real for point in points), default=0)
        tallest = self._scale * max((point.imag for point in points), default=0)
        self._width = max(_MIN_WIDTH, widest + 2 * _MARGIN)
        top = self._heading(heading)
        self._height = top + tallest + 2 * _MARGIN
        self._corner = complex((self._width - widest) / 2, top + _MARGIN - 10)
        self._points = {
            name: self._corner + complex(p.x, p.y) * self._scale
            for name, p in layout.positions.items()
        }
        self._space = LabelSpace(self._width, top, self._height - 22)
        for point in self._points.values():
            self._space.take_node(point, self._radius)

    def page(self) -> Page:
        return Page(self._title, self._width, self._height, self._marks + self._signs)

    def protection_legend(self, detour: bool, unprotected: bool) -> None:
        """Explains the marks that are in use, at the foot of the map."""
        at = complex(_EDGE, self._height - 14)
        if detour:
            self._dashed_arrow([at, at + 22])
            at = self._write(at + 27, "detour, from one end of a link to the other") + 12
        if unprotected:
            self._warning_sign(at + 6)
            self._write(at + 16, "unprotected link")

    def link(self, a: str, b: str, lane: float, colour: str, width: float) -> None:
        track = self._track(a, b, lane / 2)
        points = track.between(0, track.length)
        self._marks.append(Shape(points, None, colour, width))
        self._space.avoid(points, _LINK_COST)

    def arrow(
        self, source: str, target: str, lane: float, colour: str, number: str, weight: float = 1.0
    ) -> None:
        """An arrow, with its number if it has room. `lane` shifts it right, clear of others."""
        track = self._track(source, target, lane)
        start, tip = self._radius, track.length - self._radius - 1.5
        shaft = track.between(start, tip - 5)
        head = [track.point(tip), track.point(tip - 7, 3.4), track.point(tip - 7, -3.4)]
        self._marks += [Shape(shaft, None, colour, 2.2 * weight), Shape(head, colour)]
        self._space.avoid([*shaft, *head], _ARROW_COST)
        for share in (0.5, 0.3, 0.7, 0.15, 0.85) if number else ():
            at = track.point(start + share * (tip - 5 - start))
            if self._space.is_free(at, 3, 3):
                self._space.take(at, 4.6, 4.6)
                circle = Shape([at], WHITE, colour, radius=4.6)
                self._signs += [circle, Text(at, number, 6, INK, bold=True)]
                break

    def turns_right(self, nodes: Sequence[str]) -> bool:
        """Whether the way through these nodes, and back to the first, runs clockwise."""
        points = [self._points[name] for name in (*nodes, nodes[0])]
        return sum((a.conjugate() * b).imag for a, b in pairwise(points)) >= 0

    def detour(self, nodes: Sequence[str], lanes: Sequence[float]) -> None:
        """One dashed arrow that rounds each node between its ends. Each link has its own lane."""
        points: list[complex] = []
        corner = 0j
        for (a, b), lane in zip(pairwise(nodes), lanes, strict=True):
            track = self._track(a, b, lane)
            inset = min(track.length / 3, self._radius + abs(lane) * self._lane_width)
            part = track.between(inset, track.length - inset)
            if points:
                points += _rounded(points[-1], (corner + track.point(0)) / 2, part[0])
            points += part
            corner = track.point(track.length)
        self._dashed_arrow(points)
        self._space.avoid(points, _LINK_COST)

    def unprotected(self, source: str, target: str, lane: float) -> None:
        """A warning sign to the right of a link's arrows."""
        track = self._track(source, target, lane)
        self._warning_sign(track.point(track.length / 2, 7))

    def node(self, name: str, fill: str, edge: str, square: bool, ring: bool = False) -> None:
        at, radius = self._points[name], self._radius
        if ring:
            self._marks.append(Shape([at], INK, radius=radius + 2.5))
            self._marks.append(Shape([at], fill, radius=radius / 2))
        elif square:
            self._marks.append(Shape(rectangle(at, radius, radius), fill, edge, 1.2))
        else:
            self._marks.append(Shape([at], fill, edge, 1.2, radius=radius))

    def label(
        self,
        node: str,
        title: str,
        annotations: Sequence[Annotation] = (),
        colour: str = INK,
        reach: float = 32,
    ) -> bool:
        """Write within `reach` of a node, and tell whether there was room."""
        lines = [shorten(title), *(shorten(annotation.text) for annotation in annotations)]
        widths = [text_width(line, _FONT_SIZE) / 2 for line in lines]
        half_width = max(widths[0], max(widths[1:], default=0) + 3) + 0.5
        half_height = len(lines) * _LINE_HEIGHT / 2 - (0 if annotations else 1.5)
        point = self._points[node]
        centre = self._space.place(point, self._radius, half_width, half_height, reach)
        if centre is None:
            return False
        self._leader(point, centre, half_width, half_height)
        at = centre - 0.5j * (len(lines) - 1) * _LINE_HEIGHT
        backing = Shape(rectangle(at, widths[0] + 0.5, _FONT_SIZE / 2), WHITE)
        self._signs += [backing, Text(at, lines[0], _FONT_SIZE, colour)]
        for annotation, line in zip(annotations, lines[1:], strict=True):
            at += 1j * _LINE_HEIGHT
            frame = Shape(rectangle(at, half_width - 0.5, 5.2), WHITE, annotation.colour)
            self._signs += [frame, Text(at, line, _FONT_SIZE - 0.5, INK)]
        return True

    def _leader(self, node: complex, label: complex, half_width: float, half_height: float) -> None:
        """A dotted line to a label that stands away from its node."""
        offset = node - label
        nearest = label + complex(
            min(max(offset.real, -half_width), half_width),
            min(max(offset.imag, -half_height), half_height),
        )
        apart = nearest - node
        if max(abs(apart.real), abs(apart.imag)) > self._radius + 8:
            points = [node + apart / abs(apart) * (self._radius + 1), nearest]
            self._marks.append(Shape(points, None, INK, 0.7, (1, 1.3)))
            self._space.avoid(points, _ARROW_COST)

    def _heading(self, heading: Heading) -> float:
        """Writes it, wrapped to the page, and gives its height."""
        at = complex(_EDGE, 22)
        for i, title in enumerate(map(shorten, reversed(heading.titles))):
            at = self._wrap(at, text_width(title, 14, bold=not i), 18)
            at = self._write(at, title, 14, MUTED if i else INK, bold=not i) + 12
        at = complex(_EDGE, at.imag + 7)
        for line in heading.summary.split("\n"):
            at = complex(_EDGE, at.imag + _LINE_HEIGHT)
            self._write(at, printable(line), 8.5, MUTED)
        at = self._write(complex(_EDGE, at.imag + 18), heading.legend_title, colour=MUTED) + 8
        for colour, meaning in heading.legend:
            at = self._wrap(at, 18 + text_width(meaning, _FONT_SIZE), _LINE_HEIGHT)
            self._marks.append(Shape([at, at + 14], None, colour, 3.5))
            at = self._write(at + 18, meaning) + 12
        return at.imag + 10

    def _wrap(self, at: complex, width: float, line_height: float) -> complex:
        fits = at.real + width <= self._width - _EDGE
        return at if fits else complex(_EDGE, at.imag + line_height)

    def _write(
        self,
        at: complex,
        text: str,
        size: float = _FONT_SIZE,
        colour: str = INK,
        bold: bool = False,
    ) -> complex:
        """Writes from a point to the right, and gives the end."""
        width = text_width(text, size, bold)
        self._signs.append(Text(at + width / 2, text, size, colour, bold))
        return at + width

    def _track(self, a: str, b: str, lane: float) -> Track:
        points = [self._corner + point * self._scale for point in self._layout.course(a, b)]
        return Track(points, lane * self._lane_width)

    def _dashed_arrow(self, points: Sequence[complex]) -> None:
        last = Track(points[-2:])
        corners = ((1, 0), (-4.5, 2.2), (-4.5, -2.2))
        head = [last.point(last.length + along, aside) for along, aside in corners]
        self._marks += [
            Shape(points, None, DETOUR_COLOUR, 0.9, _DASHES),
            Shape(head, DETOUR_COLOUR),
        ]

    def _warning_sign(self, at: complex) -> None:
        corners = [at + each for each in (-6.5j, 6 + 4.5j, -6 + 4.5j)]
        sign = Shape(corners, UNPROTECTED_COLOUR, INK, 0.7)
        self._signs += [sign, Text(at + 0.7j, "!", 7, INK, bold=True)]
        self._space.take(at, 6, 6)


def shorten(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _rounded(start: complex, corner: complex, end: complex) -> list[complex]:
    """The inner points of a quadratic Bézier curve."""
    shares = (0.2, 0.4, 0.6, 0.8)
    return [(1 - t) ** 2 * start + 2 * t * (1 - t) * corner + t**2 * end for t in shares]
