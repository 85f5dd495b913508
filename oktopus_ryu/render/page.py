"""A page as plain data: shapes and texts, in the order in which they are painted.

Lengths are in points. Points are complex numbers, x + yj, with y downwards.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from matplotlib import get_data_path
from matplotlib.ft2font import FT2Font

BASELINE = 0.35
"""How far a text's baseline lies below its middle, as a share of its size."""


class Shape(NamedTuple):
    """A line through points, which is closed if it has a fill. With a `radius`, a circle."""

    points: Sequence[complex]
    fill: str | None = None
    stroke: str | None = None
    width: float = 1.0
    dashes: tuple[float, float] | None = None
    radius: float = 0.0


class Text(NamedTuple):
    centre: complex
    text: str
    size: float
    colour: str
    bold: bool = False

    @property
    def start(self) -> complex:
        """The left end of its baseline."""
        width = text_width(self.text, self.size, self.bold)
        return self.centre + complex(-width / 2, BASELINE * self.size)


class Page(NamedTuple):
    title: str
    width: float
    height: float
    marks: Sequence[Shape | Text]


def side_by_side(pages: Sequence[Page], columns: int) -> Page:
    """One sheet, with the pages in rows."""
    width, height = max(page.width for page in pages), max(page.height for page in pages)
    marks: list[Shape | Text] = []
    for i, page in enumerate(pages):
        corner = complex(i % columns * width, i // columns * height)
        frame = rectangle(corner + complex(width, height) / 2, width / 2, height / 2)
        marks.append(Shape(frame, "#ffffff", "#e4e7ec"))
        marks += (
            mark._replace(centre=mark.centre + corner)
            if isinstance(mark, Text)
            else mark._replace(points=[point + corner for point in mark.points])
            for mark in page.marks
        )
    return Page(pages[0].title, columns * width, -(-len(pages) // columns) * height, marks)


def rectangle(centre: complex, half_width: float, half_height: float) -> list[complex]:
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return [centre + complex(x * half_width, y * half_height) for x, y in corners]


def font_file(bold: bool) -> Path:
    """DejaVu Sans, which comes with Matplotlib."""
    return Path(get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' if bold else ''}.ttf")


def text_width(text: str, size: float, bold: bool = False) -> float:
    return size * sum(letter_width(letter, bold) for letter in text)


@cache
def letter_width(letter: str, bold: bool) -> float:
    """At size 1. A letter that the font lacks counts as square, as those of East Asia are."""
    font = _font(bold)
    if not font.get_char_index(ord(letter)):
        return 1.0
    return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(font_file(bold)))
    font.set_size(100, 72)
    return font


@cache
def rgb(colour: str) -> tuple[float, ...]:
    """The shares of red, green and blue in "#rrggbb"."""
    return tuple(part / 255 for part in bytes.fromhex(colour[1:]))
