"""Writes a page as SVG, in which text stays text."""

from html import escape

from oktopus_ryu.render.page import BASELINE, Page, Shape, Text


def to_svg(page: Page) -> str:
    width, height = round(page.width), round(page.height)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Verdana, sans-serif" '
        'text-anchor="middle" stroke-linejoin="round">',
        f"<title>{escape(page.title)}</title>",
        f'<rect width="{width}" height="{height}" fill="#ffffff"/>',
        *(_text(mark) if isinstance(mark, Text) else _shape(mark) for mark in page.marks),
        "</svg>\n",
    ]
    return "\n".join(lines)


def _text(text: Text) -> str:
    x, y = text.centre.real, text.centre.imag + BASELINE * text.size
    style = f'font-size="{text.size:g}" fill="{text.colour}"' + text.bold * ' font-weight="bold"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text.text, quote=False)}</text>'


def _shape(shape: Shape) -> str:
    style = f'fill="{shape.fill or "none"}"'
    if shape.stroke:
        style += f' stroke="{shape.stroke}" stroke-width="{shape.width:.2g}"'
    if shape.dashes:
        style += f' stroke-dasharray="{shape.dashes[0]:g} {shape.dashes[1]:g}"'
    if shape.radius:
        x, y = shape.points[0].real, shape.points[0].imag
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{shape.radius:g}" {style}/>'
    points = " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in shape.points)
    return f'<{"polygon" if shape.fill else "polyline"} points="{points}" {style}/>'
