"""The figures of each kind of result, behind its `.plot`. `quantxcov.figures` documents them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from quantxcov.cleaning.fit import Fit
from quantxcov.forecast.walk import Walk
from quantxcov.report import figures
from quantxcov.simulation.book import Book
from quantxcov.trading.result import Backtest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Result = TypeVar("Result")
Fitted = TypeVar("Fitted", bound=Fit | Walk | Backtest)
Walked = TypeVar("Walked", bound=Walk | Backtest)
Traded = TypeVar("Traded", bound=Book | Backtest)


@dataclass(frozen=True, repr=False, eq=False)
class _Plots(Generic[Result]):
    _result: Result

    def __repr__(self) -> str:
        return "Figures: " + ", ".join(f".{name}()" for name in figures.__all__ if hasattr(self, name))


class _OfModes(_Plots[Fitted]):
    def spectrum(self, *, noise: bool = True, ax: "Axes | None" = None) -> "Axes":
        """Empirical and cleaned singular values, with the noise level."""
        return figures.spectrum(self._result, noise=noise, ax=ax)

    def loadings(self, mode: int = 1, *, top: int = 7, ax: "Axes | None" = None) -> "Axes":
        """The largest factor and asset loadings of a mode, by name."""
        return figures.loadings(self._result, mode, top=top, ax=ax)


class _OfGains(_OfModes[Walked]):
    def gains(self, *, top: int = 15, ax: "Axes | None" = None) -> "Axes":
        """The share of each mode's in-sample gain that survived, against what cleaning expected."""
        return figures.gains(self._result, top=top, ax=ax)

    def cumulative_gains(self, *, ax: "Axes | None" = None) -> "Axes":
        """The predicted, forecast and realized gains, summed through time."""
        return figures.cumulative_gains(self._result, ax=ax)

    def spectrum_history(self, *, top: int = 3, ax: "Axes | None" = None) -> "Axes":
        """The top singular values of each refit, empirical and cleaned."""
        return figures.spectrum_history(self._result, top=top, ax=ax)


class _OfTrading(_Plots[Traded]):
    def equity(self, *, baseline: bool = True, ax: "Axes | None" = None) -> "Axes":
        """The portfolio's value, net and gross. A backtest's is beside the uncleaned strategy's."""
        return figures.equity(self._result, baseline=baseline, ax=ax)

    def drawdown(self, *, baseline: bool = True, ax: "Axes | None" = None) -> "Axes":
        """The fall of the same values from their peaks."""
        return figures.drawdown(self._result, baseline=baseline, ax=ax)

    def exposure(self, *, ax: "Axes | None" = None) -> "Axes":
        """Gross and net exposure."""
        return figures.exposure(self._result, ax=ax)

    def turnover(self, *, ax: "Axes | None" = None) -> "Axes":
        """Buys plus sells, at an annual rate."""
        return figures.turnover(self._result, ax=ax)

    def years(self, *, ax: "Axes | None" = None) -> "Axes":
        """The net return of each calendar year."""
        return figures.years(self._result, ax=ax)

    def rolling(self, statistic: str = "sharpe", *, ax: "Axes | None" = None) -> "Axes":
        """The "sharpe" ratio, "volatility" or "beta" of the last year."""
        return figures.rolling(self._result, statistic, ax=ax)

    def profit_by_side(self, *, ax: "Axes | None" = None) -> "Axes":
        """What the long and the short positions earned, summed through time."""
        return figures.profit_by_side(self._result, ax=ax)


class FitPlots(_OfModes[Fit]):
    """Figures of a fit."""


class WalkPlots(_OfGains[Walk]):
    """Figures of a walk."""


class BookPlots(_OfTrading[Book]):
    """Figures of a book."""


class BacktestPlots(_OfGains[Backtest], _OfTrading[Backtest]):
    """Figures of a backtest."""

    def accuracy(self, *, ax: "Axes | None" = None) -> "Axes":
        """The returns that followed your own forecasts, against their size."""
        return figures.accuracy(self._result, ax=ax)

    def profit_by_mode(self, *, top: int = 15, ax: "Axes | None" = None) -> "Axes":
        """What each mode's positions earned before costs."""
        return figures.profit_by_mode(self._result, top=top, ax=ax)
