"""One strategy trading through a walk. Many traders can follow the same refits, and so share them."""

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov._words import counted, show_date
from quantxcov.data.market import Span
from quantxcov.errors import InputError, OptimizationError
from quantxcov.forecast.source import Forecast, Source
from quantxcov.portfolio.costs import CostSchedule
from quantxcov.simulation.account import Account
from quantxcov.simulation.book import Book
from quantxcov.trading.profit import ProfitKeeper, Profits
from quantxcov.trading.rebalancer import Rebalancer
from quantxcov.trading.strategy import Strategy


def span_of(source: Source, start: object = None) -> Span:
    """From the first forecast that can be traded, or from `start` if later, to the last row earned."""
    calendar, wait = source.market.calendar, source.settings.lag - 1
    first, last = source.first + wait, min(source.end + wait, len(calendar) - 1)
    if start is not None:
        first = max(first, int(np.count_nonzero(calendar.dates < calendar.moment("start", start))))
        if first >= last:
            end = show_date(calendar.dates[last])
            raise InputError(f"start={start} leaves nothing to test: the data ends on {end}.")
    return Span(first, last)


class Trader:
    """Give it each refit of its source in order, then take its `book`, and any `profits` that it `splits`."""

    def __init__(
        self, source: Source, strategy: Strategy, costs: CostSchedule, span: Span, *, splits: bool = True
    ) -> None:
        self.forecaster, self.rebalancer = source.forecaster(strategy), Rebalancer(strategy, costs, span)
        if (index := self.rebalancer.index) and costs.market.settings["benchmark"] is None:
            costs = costs.against(index.returns)
        self.source, self.strategy, self.costs, self.span = source, strategy, costs, span
        self._account = Account(costs, span)
        self._profit = ProfitKeeper(source.parts if splits else source.parts[:0])
        self._failures: dict[pd.Timestamp, str] = {}
        self._visited = span.start - 1

    def add(self, refit: object) -> None:
        for forecast in self.forecaster.add(refit):
            self.trade(forecast)

    def trade(self, forecast: Forecast) -> None:
        """Go on to the close at which this forecast is traded, and past it."""
        row = forecast.row + self.strategy.lag - 1
        self._visit_until(row)
        self.rebalancer.follow(forecast)
        self._visit_until(row + 1, forecast)

    def move_to(self, weights: Floats, row: int) -> None:
        """As `trade`, for a row that is due and whose answer is known already."""
        self._visit_until(row)
        self._visit_until(row + 1, weights)

    def book(self) -> Book:
        self._visit_until(self.source.end + self.strategy.lag - 1)
        notes = [*self.rebalancer.never_eligible(self.source.coverage.covered), *self.rebalancer.on_size()]
        if self._failures:
            first = next(iter(self._failures.values()))
            notes.append(
                f"Held the positions on {counted(len(self._failures), 'failed date')}. First: {first}"
            )
        return self._account.book(notes)

    def failures(self) -> "pd.Series[str]":
        dates = pd.DatetimeIndex(list(self._failures), name=self.source.market.dates.name)
        return pd.Series(list(self._failures.values()), dates, dtype=str, name="failure")

    def profits(self) -> Profits:
        return self._profit.profits()

    def _visit_until(self, stop: int, order: Forecast | Floats | None = None) -> None:
        account = self._account
        for row in range(self._visited + 1, min(stop, self.span.last + 1)):
            self._visited = row
            if account.value <= 0:
                return
            if isinstance(order, np.ndarray):
                account.trade(order)
            elif self.rebalancer.is_due(row) and order is not None:
                self._rebalance(order, row)
            elif self.rebalancer.is_due(row):
                account.trade(account.weights * account.market.halted[row])
                self._profit.hold(None)
            if account.is_open:
                weights = account.weights
                account.advance()
                self._profit.earn(weights, account)

    def _rebalance(self, forecast: Forecast, row: int) -> None:
        account = self._account
        try:
            allocation = self.rebalancer.allocate(forecast, row, account.weights, account.value)
        except OptimizationError as error:
            if self.strategy.on_failure == "stop":
                raise OptimizationError(
                    f'{error} To hold the positions instead, set on_failure="hold".'
                ) from None
            self._failures[account.market.dates[row]] = str(error)
            # An asset that has left the universe is sold all the same.
            account.trade(account.weights * (account.market.members(row) | account.market.halted[row]))
        else:
            account.trade(allocation.weights)
            self._profit.hold(allocation)
