"""The report's figures as SVG images, drawn without pyplot or a display."""

import base64
from collections.abc import Callable
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axes import Axes

from quantxcov.report.figures.style import missing_glyphs_ignored
from quantxcov.report.svg import as_svg, blank_axes

_DRAWING: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, in whatever script a label uses
    "svg.hashsalt": "quantxcov",  # the same result gives the same file
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "path.simplify_threshold": 0.4,  # lines keep only the points that show, which bounds the file's size
}


class Picture(NamedTuple):
    title: str
    source: str


def draw(figure: Callable[..., Axes]) -> Picture:
    # The user's own style is set aside while drawing, and then put back.
    with style.context(["default", _DRAWING]), missing_glyphs_ignored():
        ax = figure(ax=blank_axes())
        title, image = ax.get_title("left"), as_svg(ax)
    # As an image, a figure can neither clash with the page's ids and styles nor run anything.
    return Picture(title, "data:image/svg+xml;base64," + base64.b64encode(image.encode()).decode())
