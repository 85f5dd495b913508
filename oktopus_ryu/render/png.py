"""Writes a page as PNG, by handing its marks straight to Matplotlib's rasteriser.

An artist for each mark would take ten times as long, as a page can have over a thousand.
"""

import struct
import warnings
import zlib
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from oktopus_ryu.render.page import Page, Shape, Text, font_file, letter_width, rgb

_PIXELS_PER_POINT = 2.0
_USUAL_PIXELS = 1800
"""On the longer side. A larger page gets fewer pixels for each point, while it stays readable."""

_LEAST_PIXELS_PER_POINT = 1.5


def to_png(page: Page) -> bytes:
    fitting = _USUAL_PIXELS / max(page.width, page.height)
    scale = max(_LEAST_PIXELS_PER_POINT, min(_PIXELS_PER_POINT, fitting))
    size = round(page.width * scale), round(page.height * scale)
    renderer: Any = RendererAgg(*size, 72 * scale)  # type: ignore[no-untyped-call]
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)
    upwards = Affine2D().translate(0, -page.height).scale(scale, -scale).frozen()
    context = renderer.new_gc()
    context.set_snap(False)
    for mark in page.marks:
        if isinstance(mark, Text):
            context.set_linewidth(0)
            renderer.draw_path(context, _outline(mark), upwards, rgb(mark.colour))
            continue
        context.set_linewidth(mark.width if mark.stroke else 0)
        context.set_dashes(0, mark.dashes)
        if mark.stroke:
            context.set_foreground((*rgb(mark.stroke), 1), isRGBA=True)
        renderer.draw_path(context, _path(mark), upwards, mark.fill and rgb(mark.fill))
    return _encode(pixels)


def _encode(pixels: NDArray[np.uint8]) -> bytes:
    """RGBA rows with no filter. Pillow's search for one takes longer than the drawing does."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack("!I", len(data)) + kind + data + struct.pack("!I", zlib.crc32(kind + data))
        )

    height, width, _ = pixels.shape
    bits, rgba = 8, 6
    header = struct.pack("!IIBB3x", width, height, bits, rgba)
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # Each starts with filter type 0.
    chunks = (
        chunk(b"IHDR", header),
        chunk(b"IDAT", zlib.compress(rows.data, 1)),
        chunk(b"IEND", b""),
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunks)


def _path(shape: Shape) -> Path:
    points = [(point.real, point.imag) for point in shape.points]
    if shape.radius:
        circle = Path.unit_circle()
        return Path(np.asarray(circle.vertices) * shape.radius + points, circle.codes)
    return Path([*points, points[0]], closed=True) if shape.fill else Path(points)


def _outline(text: Text) -> Path:
    word, start = _word(text.text, text.bold), text.start
    vertices = np.asarray(word.vertices) * (text.size, -text.size) + (start.real, start.imag)
    return Path(vertices, word.codes)


@lru_cache(maxsize=4096)
def _word(text: str, bold: bool) -> Path:
    """The outline of a text of size 1."""
    letters, x = [], 0.0
    for letter in text:
        if not letter.isspace():
            letters.append(_letter(letter, bold).transformed(Affine2D().translate(x, 0)))
        x += letter_width(letter, bold)
    return Path.make_compound_path(*letters)


@cache
def _letter(letter: str, bold: bool) -> Path:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        return TextPath((0, 0), letter, prop=FontProperties(fname=font_file(bold), size=1))
