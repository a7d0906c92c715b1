"""One strategy trading through a walk. Many runs can follow the same blocks, and so share their fits."""

import numpy as np
import pandas as pd

from quantxcov._checks import check_date
from quantxcov._typing import Floats
from quantxcov._words import counted, show_date
from quantxcov.errors import InputError, OptimizationError
from quantxcov.forecast.expected import Forecaster
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.refits import Refit
from quantxcov.simulation.account import Account
from quantxcov.simulation.book import Book
from quantxcov.simulation.terms import Terms, Venue
from quantxcov.trading.rebalancer import Order, Rebalancer
from quantxcov.trading.strategy import Strategy


def venue_of(pairs: Pairs, terms: Terms, start: object = None) -> Venue:
    """From the first forecast that can be traded, or from `start` if later, to the last row earned."""
    dates, wait = pairs.panel.dates, pairs.plan.lag - 1
    first, last = pairs.first + wait, min(pairs.end + wait, len(dates) - 1)
    if start is not None:
        first = max(first, int(np.count_nonzero(dates < check_date("start", start))))
        if first >= last:
            raise InputError(
                f"start={start} leaves nothing to test: the data ends on {show_date(dates[last])}."
            )
    return Venue(pairs.panel.returns_frame(), terms, first, last)


class Run:
    """Give it each block in order, then take its `book`."""

    def __init__(self, pairs: Pairs, strategy: Strategy, venue: Venue) -> None:
        self.pairs, self.strategy, self.venue = pairs, strategy, venue
        self.forecaster = Forecaster(pairs, strategy.modes, strategy.calibrate)
        self._desk, self._account = Rebalancer(pairs, strategy, venue), Account(venue)
        self._failures: dict[pd.Timestamp, str] = {}
        self._profit = _ProfitByMode(pairs.panel.mode_count)
        self._visited = venue.start - 1

    def add(self, block: Refit) -> None:
        forecasts = self.forecaster.add(block)
        rows = self._desk.load(block, forecasts, self.forecaster.chosen, self.strategy.lag - 1)
        self._visit_until(rows.start, with_forecasts=False)
        self._visit_until(rows.stop, with_forecasts=True)

    def book(self) -> Book:
        self._visit_until(self.pairs.end + self.pairs.plan.lag - 1, with_forecasts=False)
        notes = []
        if self._failures:
            first = next(iter(self._failures.values()))
            notes.append(
                f"Held the positions on {counted(len(self._failures), 'failed date')}. First: {first}"
            )
        return self._account.book(notes)

    def failures(self) -> "pd.Series[str]":
        dates = pd.DatetimeIndex(list(self._failures), name=self.venue.dates.name)
        return pd.Series(list(self._failures.values()), dates, dtype=str, name="failure")

    def profit_by_mode(self) -> "pd.Series[float] | None":
        return self._profit.series()

    def _visit_until(self, stop: int, *, with_forecasts: bool) -> None:
        account = self._account
        for row in range(self._visited + 1, min(stop, self.venue.last + 1)):
            self._visited = row
            if account.value <= 0:
                return
            if self._desk.is_due(row) and with_forecasts:
                self._rebalance(row)
            elif self._desk.is_due(row):
                account.trade(account.weights * self.venue.halted[row])
                self._profit.hold(None)
            if account.is_open:
                weights = account.weights
                account.advance()
                self._profit.earn(weights, account)

    def _rebalance(self, row: int) -> None:
        account = self._account
        try:
            order = self._desk.order(row, account.weights, account.value)
        except OptimizationError as error:
            if self.strategy.on_failure == "stop":
                raise OptimizationError(
                    f'{error} To hold the positions instead, set on_failure="hold".'
                ) from None
            self._failures[self.venue.dates[row]] = str(error)
            account.trade(account.weights)
        else:
            account.trade(order.weights)
            self._profit.hold(order)


class _ProfitByMode:
    """Splits the sum of the assets' gross returns among the modes, whose positions drift as the assets do."""

    def __init__(self, mode_count: int) -> None:
        self._by_mode, self._total = np.zeros(mode_count), 0.0
        self._order: Order | None = None
        self._is_linear = False

    def hold(self, order: Order | None) -> None:
        self._order = None if order is None or order.amounts is None else order
        if self._order is not None:
            self._drift, self._is_linear = self._order.eligible.astype(np.float64), True

    def earn(self, weights: Floats, account: Account) -> None:
        self._total += float(weights @ account.earned)
        if (order := self._order) is not None and order.amounts is not None:
            self._by_mode[: len(order.amounts)] += (
                (self._drift * account.earned) @ order.directions * order.amounts
            )
            if account.value > 0:
                growth = (1 + account.earned) / (1 + account.last_return)
                self._drift *= growth * ~account.venue.delisted[account.row]

    def series(self) -> "pd.Series[float] | None":
        if not self._is_linear:
            return None
        modes = pd.Index([*range(1, len(self._by_mode) + 1), "other"], name="mode")
        return pd.Series([*self._by_mode, self._total - self._by_mode.sum()], modes, name="profit")
