"""The seam between forecasting and trading. A kind of forecast is a `Source` and its `Forecaster`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers, Mask, Progress
from quantxcov.data.market import Market, Span
from quantxcov.forecast.coverage import Coverage
from quantxcov.forecast.history import History, Past
from quantxcov.forecast.settings import FitSettings, ForecastSettings, fit_settings

if TYPE_CHECKING:
    from quantxcov.forecast.walk import Walk

_MOST_SAMPLES = 50


class Signals(NamedTuple):
    """Numbers in which a forecast is linear. A rule that plans ahead measures how long each lasts.

    Attributes:
        past: rows x signals x samples of each, up to the refit.
        today: signals x columns, of one shape on every row. NaN counts as 0.
        forecasts: from a stack of arrays like `today`, the returns per period that each gives the assets.
        is_fitted: whether that map was estimated, and so will itself be out of date in a window's time.
    """

    past: Callable[[], Floats]
    today: Floats
    forecasts: Callable[[Floats], Floats]
    is_fitted: bool = True


def samples_among(assets: Mask) -> Integers:
    """Enough of these assets to measure how long a signal that they share lasts."""
    places = np.flatnonzero(assets)
    return places[:: len(places) // _MOST_SAMPLES + 1]


class Parts(NamedTuple):
    """What a rule needs to hold a forecast through a risk model, and to plan ahead.

    Attributes:
        gains: for a portfolio, the return per period that each of the source's `parts` expects of it.
        typical: a root of the covariance of the uncleaned forecasts in sample, at the usual volatility.
        volatility: today's, of the returns that are forecast, if they are scaled by it.
        signals: gives all that moves the forecast from row to row.
    """

    gains: Callable[[Floats], Floats]
    typical: Floats
    volatility: Floats | None
    signals: Callable[[], list[Signals]]


class Forecast(NamedTuple):
    """What is known at the close of `row`. `Decision` documents the fields that it shares.

    Attributes:
        expected_returns: per period, NaN for an asset that has none.
        covered: the assets that have a forecast, and enough history to be held.
        directions: gives them, if a rule asks.
        cleaned_ratio: the share of the in-sample gain that should survive; NaN if there was no fit.
    """

    row: int
    expected_returns: Floats
    covered: Mask
    directions: Callable[[], Floats]
    amounts: Floats
    scores: Floats
    projections: Floats
    cleaned_ratios: Floats
    cleaned_ratio: float
    history: History
    parts: Parts


@dataclass(frozen=True, eq=False)
class Panel:
    """What a source forecasts from, as known at each close, and a sentence for each change made to it.

    Attributes:
        owners: for each column, the position of the asset that it belongs to, or -1.
    """

    source: "type[Source]"
    names: pd.Index
    values: Floats
    owners: Integers
    notes: tuple[str, ...]

    @property
    def noun(self) -> str:
        """What messages call the columns."""
        return "factors"

    def open(self, market: Market, settings: ForecastSettings, *, exact: bool = False) -> "Source":
        fits = fit_settings(settings, market.calendar.frequency, exact=exact)
        return self._source_for(fits)(market, self, fits)

    def _source_for(self, settings: FitSettings) -> "type[Source]":
        return self.source


class Source(ABC):
    """The work that all strategies with the same `FitSettings` can share.

    Attributes:
        first, end: forecasts are made on the rows from `first` up to, not including, `end`.
        coverage: which assets have had a forecast, in the refits so far.
        mode_count: how many modes the ledger has.
    """

    first: int
    end: int
    mode_count = 0

    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        self.market, self.panel, self.settings = market, panel, settings
        self.coverage = Coverage(market, settings)

    @property
    def parts(self) -> pd.MultiIndex:
        """The memory and the mode of each column of the `directions`, among which profit can be split."""
        return pd.MultiIndex.from_product([[self.settings.window], range(1, self.mode_count + 1)])

    @staticmethod
    @abstractmethod
    def check(market: Market, panel: Panel, settings: ForecastSettings) -> list[str]:
        """Before any work is done, refuse settings that cannot read this panel, or give notes on them."""

    @abstractmethod
    def refits(self, progress: Progress | None = None) -> Iterator[Any]:
        """Each refit in turn, for the source's forecasters alone to read. One is in memory at a time."""

    @abstractmethod
    def forecaster(self, settings: ForecastSettings) -> "Forecaster": ...

    @abstractmethod
    def require_test_dates(self) -> None:
        """Raise an InputError unless some forecast is followed by a return."""

    @abstractmethod
    def check_signal(self, row: int) -> list[str]:
        """Raise an InputError if this row has no forecast to trade, or else give notes on it."""

    @property
    def fitted_by(self) -> FitSettings:
        """Sources of one kind and one panel can `share_fits` if these are equal."""
        return self.settings

    def share_fits(self, others: Sequence[Self]) -> None:  # noqa: B027
        """Make each fit once for all, who must then go through their refits in step."""

    def baseline(self) -> tuple[str, dict[str, Any]] | None:
        """A plainer forecast to compare with: its name, and the settings that change."""
        return None

    def refit_rows(self) -> list[int]:
        """Those of the schedule, and those on which an asset joins, so that it can be held at once."""
        due, members = (
            self.market.calendar[self.first : self.end].schedule(self.settings.refit),
            self.market.universe,
        )
        if members is not None:
            due[1:] |= (members[self.first + 1 : self.end] > members[self.first : self.end - 1]).any(axis=1)
        return [self.first + int(row) for row in np.flatnonzero(due)]

    def window_rows(self, row: int) -> slice:
        return slice(0 if self.settings.expanding else row + 1 - self.settings.window, row + 1)

    def history(self, row: int) -> History:
        rows = self.window_rows(row)
        steps = self.settings.steps
        total = self._past.samples(row) if steps.volatility_halflife or len(steps.memories) > 1 else None
        relative = self.forecast_past.samples(row) if self.settings.demean else None
        return History(self.market.returns_frame(rows), self.market.calendar[rows], total, relative)

    def volatility(self, row: int) -> Floats | None:
        sizes = self.forecast_past.volatility
        return None if sizes is None else sizes.current[row]

    @cached_property
    def _past(self) -> Past:
        return Past(self.market, self.settings, relative=False)

    @cached_property
    def forecast_past(self) -> Past:
        """Of the returns that are forecast: relative ones under `demean`."""
        return Past(self.market, self.settings, relative=True) if self.settings.demean else self._past

    def scored_rows(self, span: Span | None) -> slice:
        """The forecasts that a run trades."""
        wait = self.settings.lag - 1
        return slice(self.first, self.end) if span is None else slice(span.start - wait, span.last - wait)


class Forecaster(ABC):
    """One strategy's reading of a source."""

    @abstractmethod
    def add(self, refit: Any) -> Iterator[Forecast]:
        """Take the next refit, and give the forecast of each row that it serves."""

    @abstractmethod
    def notes(self) -> list[str]:
        """What there is to say of the data and the method, once every refit has been added."""

    @abstractmethod
    def walk(self, span: Span | None = None) -> "Walk":
        """The record of the forecasts, scored on the rows that this run trades."""
