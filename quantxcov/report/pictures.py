"""The report's figures as SVG images, drawn without pyplot or a display."""

import base64
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib import style
from matplotlib.axes import Axes

from quantxcov.report import figures
from quantxcov.report.figures.style import missing_glyphs_ignored
from quantxcov.report.svg import as_svg, blank_axes
from quantxcov.trading.result import Backtest

_LOADINGS = 2
_DRAWING: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser draws the text, in whatever script a label uses
    "svg.hashsalt": "quantxcov",  # the same result gives the same file
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "path.simplify_threshold": 0.4,  # lines keep only the points that show, which bounds the file's size
}


class Picture(NamedTuple):
    title: str
    source: str


def pictures_of(result: Backtest, top: int) -> dict[str, Picture | list[Picture]]:
    """Each figure that the result allows, by name, with the ledger's `top` rows.

    "loadings" lists those of the first traded modes that stand out from noise.
    """
    walk, book, modes = result.walk, result.book, []
    wanted: dict[str, dict[str, Any]] = {name: {} for name in ("exposure", "turnover", "years")}
    wanted |= {"equity": {"baseline": False}, "drawdown": {"baseline": False}}
    wanted |= {"gains": {"top": top}, "cumulative_gains": {}} if walk._has_ledger else {"accuracy": {}}
    if result.profit_by_mode is not None:
        wanted["profit_by_mode"] = {"top": top}
    if book._earnings is not None:
        wanted["profit_by_side"] = {}
    if walk.has_modes:
        wanted |= {"spectrum": {}, "spectrum_history": {}}
        stands_out, traded = walk.latest.spectrum["stands_out"], walk._entries().chosen(walk._traded)
        modes = [mode for mode in result.gains.index[traded] if stands_out.get(mode, False)][:_LOADINGS]
    rolling = book._rolling.dropna(axis=1, how="all").columns
    return {
        **{
            name: draw(partial(getattr(figures, name), result, **options)) for name, options in wanted.items()
        },
        "rolling": [draw(partial(figures.rolling, result, name)) for name in rolling],
        "loadings": [draw(partial(figures.loadings, result, mode)) for mode in modes],
    }


def draw(figure: Callable[..., Axes]) -> Picture:
    # The user's own style is set aside while drawing, and then put back.
    with style.context(["default", _DRAWING]), missing_glyphs_ignored():
        ax = figure(ax=blank_axes())
        title, image = ax.get_title("left"), as_svg(ax)
    # As an image, a figure can neither clash with the page's ids and styles nor run anything.
    return Picture(title, "data:image/svg+xml;base64," + base64.b64encode(image.encode()).decode())
