"""The seam between forecasting and trading. A kind of forecast is a `Source` and its `Forecaster`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers, Mask, Progress
from quantxcov.data.calendars import Calendar
from quantxcov.data.market import Market, Span
from quantxcov.forecast.coverage import Coverage
from quantxcov.forecast.settings import FitSettings, ForecastSettings

if TYPE_CHECKING:
    from quantxcov.forecast.walk import Walk


class History(NamedTuple):
    """The returns of the window that ends at a refit."""

    returns: pd.DataFrame
    calendar: Calendar


class Forecast(NamedTuple):
    """What is known at the close of `row`. `Decision` documents the fields that it shares.

    Attributes:
        expected_returns: per period, NaN for an asset that has none.
        covered: the assets that have a forecast, and enough history to be held.
        cleaned_ratio: the share of the in-sample gain that should survive; NaN if there was no fit.
    """

    row: int
    expected_returns: Floats
    covered: Mask
    directions: Floats
    amounts: Floats
    scores: Floats
    cleaned_ratios: Floats
    cleaned_ratio: float
    history: History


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

    def open(self, market: Market, settings: FitSettings) -> "Source":
        return self.source(market, self, settings)


class Source(ABC):
    """The work that all strategies with the same `FitSettings` can share.

    Attributes:
        first, end: forecasts are made on the rows from `first` up to, not including, `end`.
        coverage: which assets have had a forecast, in the refits so far.
        mode_count: how many modes a portfolio's profit can be split among.
    """

    first: int
    end: int
    mode_count = 0

    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        self.market, self.panel, self.settings = market, panel, settings
        self.coverage = Coverage(market, settings)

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
        return History(self.market.returns_frame(rows), self.market.calendar[rows])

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
