"""Writes pages as one PDF, with its font embedded, in which text can be searched."""

from collections.abc import Iterable
from functools import cache
from io import BytesIO

from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from oktopus_ryu.render.page import Page, Shape, Text, font_file, rgb


def to_pdf(pages: Iterable[Page], title: str) -> bytes:
    content = BytesIO()
    canvas = Canvas(content, bottomup=False, invariant=True, initialFontName=_font(bold=False))
    canvas.setTitle(title)
    canvas.setAuthor("")
    canvas.setSubject("")
    canvas.setCreator("Oktopus")
    for number, page in enumerate(pages):
        canvas.setPageSize((page.width, page.height))
        canvas.bookmarkPage(str(number))
        canvas.addOutlineEntry(page.title, str(number))
        canvas.setLineJoin(1)
        for mark in page.marks:
            if isinstance(mark, Text):
                canvas.setFont(_font(mark.bold), mark.size)
                canvas.setFillColor(rgb(mark.colour))
                canvas.drawCentredString(mark.centre.real, mark.start.imag, mark.text)
            else:
                _draw_shape(canvas, mark)
        canvas.showPage()
    canvas.save()
    return content.getvalue()


def _draw_shape(canvas: Canvas, shape: Shape) -> None:
    if shape.fill:
        canvas.setFillColor(rgb(shape.fill))
    if shape.stroke:
        canvas.setStrokeColor(rgb(shape.stroke))
        canvas.setLineWidth(shape.width)
        canvas.setDash(list(shape.dashes or ()))
    path, (first, *others) = canvas.beginPath(), shape.points
    if shape.radius:
        path.circle(first.real, first.imag, shape.radius)
    else:
        path.moveTo(first.real, first.imag)
        for point in others:
            path.lineTo(point.real, point.imag)
    if shape.fill:
        path.close()
    canvas.drawPath(path, stroke=bool(shape.stroke), fill=bool(shape.fill))


@cache
def _font(bold: bool) -> str:
    """Registers the font, and gives its name."""
    name = f"oktopus-{font_file(bold).stem}"
    registerFont(TTFont(name, font_file(bold)))
    return name
