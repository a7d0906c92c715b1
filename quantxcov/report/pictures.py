"""The report's figures as SVG images, drawn without pyplot or a display."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from quantxcov.cleaning.model import select_modes
from quantxcov.report import figures
from quantxcov.report.figures.style import missing_glyphs_ignored
from quantxcov.report.text import is_wide
from quantxcov.trading.result import Backtest

_LOADINGS = 2
# In points: small enough to read when a phone shows a figure whole. A wide screen shows two abreast.
_WIDTH, _HEIGHT = 375, 245
_DRAWING: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, in whatever script a label uses
    "svg.hashsalt": "quantxcov",  # the same result gives the same file
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "path.simplify_threshold": 0.4,  # lines keep only the points that show, which bounds the file's size
}


class Picture(NamedTuple):
    title: str
    source: str


def pictures_of(result: Backtest) -> dict[str, Picture | list[Picture]]:
    """Each figure that the result allows, by name. "loadings" lists those of the first traded modes."""
    names = [name for name in figures.__all__ if name not in ("accuracy", "loadings")]
    if result.profit_by_mode is None:
        names.remove("profit_by_mode")
    if result.walk.has_modes:
        values = result.walk.latest.spectrum["singular_value"]
        every_mode = result.gains.index[: result.walk._entries().mode_count]
        traded = every_mode[select_modes(result.settings["modes"], len(every_mode))]
        modes = [mode for mode in traded if values.get(mode, 0) > 0][:_LOADINGS]
    elif result.walk._has_ledger:
        names, modes = [name for name in names if not name.startswith("spectrum")], []
    else:
        names, modes = ["accuracy", "equity", "drawdown", "exposure", "turnover"], []
    pictures = {name: draw(partial(getattr(figures, name), result)) for name in names}
    return {**pictures, "loadings": [draw(partial(figures.loadings, result, mode)) for mode in modes]}


def draw(figure: Callable[..., Axes]) -> Picture:
    # The user's own style is set aside while drawing, and then put back.
    with style.context(["default", _DRAWING]), missing_glyphs_ignored():
        return _drawn(figure)


def _drawn(figure: Callable[..., Axes]) -> Picture:
    sheet, stream = Figure((_WIDTH / 72, _HEIGHT / 72)), io.BytesIO()
    ax = figure(ax=sheet.add_axes((0, 0, 1, 1)))
    title = ax.get_title("left")
    ax.set_title("", loc="left")
    _leave_margins(ax)
    sheet.savefig(stream, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    # As an image, a figure can neither clash with the page's ids and styles nor run anything.
    return Picture(title, "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode())


def _leave_margins(ax: Axes) -> None:
    """A layout engine would draw everything twice, and misjudge scripts that it has no font for."""
    labels = max(map(_width, ax.get_yticklabels()), default=0) + (26 if ax.get_ylabel() else 10)
    left, right, bottom, top = max(labels, 54), 14, 36, 30
    ax.set_position(
        (left / _WIDTH, bottom / _HEIGHT, 1 - (left + right) / _WIDTH, 1 - (bottom + top) / _HEIGHT)
    )


def _width(label: Text) -> float:
    text, font = label.get_text(), label.get_fontproperties()
    narrow = "".join(character for character in text if not is_wide(character))
    width = text_to_path.get_text_width_height_descent(narrow, font, ismath=False)[0]
    return width + font.get_size_in_points() * (len(text) - len(narrow))
