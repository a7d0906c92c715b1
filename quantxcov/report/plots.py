"""The figures of each kind of result, behind its `.plot`. `quantxcov.figures` documents them."""

from collections.abc import Callable
from dataclasses import dataclass
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec

from quantxcov.report import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Options = ParamSpec("Options")


@dataclass(frozen=True, repr=False, eq=False)
class _Plots:
    _result: object

    def __repr__(self) -> str:
        return "Figures: " + ", ".join(f".{name}()" for name in figures.__all__ if hasattr(self, name))


class _Method(Generic[Options]):
    """A figure as a method that draws the result. It keeps the function's options and docstring."""

    def __init__(self, draw: Callable[Concatenate[Any, Options], "Axes"]) -> None:
        self._draw = draw

    def __get__(self, plots: _Plots | None, owner: type) -> Callable[Options, "Axes"]:
        draw: Callable[..., Axes] = self._draw
        return draw if plots is None else MethodType(draw, plots._result)


class FitPlots(_Plots):
    """Figures of a fit."""

    spectrum = _Method(figures.spectrum)
    loadings = _Method(figures.loadings)


class WalkPlots(FitPlots):
    """Figures of a walk."""

    gains = _Method(figures.gains)
    cumulative_gains = _Method(figures.cumulative_gains)
    spectrum_history = _Method(figures.spectrum_history)


class BookPlots(_Plots):
    """Figures of a book."""

    equity = _Method(figures.equity)
    drawdown = _Method(figures.drawdown)
    exposure = _Method(figures.exposure)
    turnover = _Method(figures.turnover)
    years = _Method(figures.years)
    rolling = _Method(figures.rolling)
    profit_by_side = _Method(figures.profit_by_side)


class BacktestPlots(WalkPlots, BookPlots):
    """Figures of a backtest."""

    accuracy = _Method(figures.accuracy)
    profit_by_mode = _Method(figures.profit_by_mode)
    risk = _Method(figures.risk)
