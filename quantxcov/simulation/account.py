"""A self-financing account: trade at a close, pay the costs from cash, earn the next row, drift."""

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov._words import counted, name_some, show_date
from quantxcov.errors import InputError
from quantxcov.simulation.book import Book
from quantxcov.simulation.terms import Venue


class Account:
    """Starts in cash at the close of the venue's first row. All amounts are fractions of the current value.

    Attributes:
        row: the close at which the account stands.
        weights: its positions there.
        earned: what each asset returned on that row, with 0 for one that had no price.
    """

    def __init__(self, venue: Venue) -> None:
        self.venue, self.row, self.value = venue, venue.start, 1.0
        self.weights = self.earned = self._nothing = np.zeros(len(venue.assets))
        self.last_return = 0.0
        count = venue.last - venue.start + 1
        self._holdings = np.zeros((count, len(venue.assets)))
        self._record = np.zeros((count, 6))
        self._rebalanced = np.zeros(count, dtype=bool)
        self._complete = np.asarray(venue.priced.all(axis=1))
        self._trade = self._nothing
        self._closed_out: list[str] = []

    @property
    def is_open(self) -> bool:
        """Whether there is another row to earn, and anything left to earn it with."""
        return self.row < self.venue.last and self.value > 0

    def trade(self, target: Floats) -> None:
        """Move to these weights at this close. The caller has left halted assets where they are."""
        self._trade, self.weights = np.abs(target - self.weights), target
        self._rebalanced[self.row - self.venue.start] = True

    def advance(self) -> None:
        venue, weights, row = self.venue, self.weights, self.row + 1
        spread, impact, borrow = self._costs()
        self.earned = earned = venue.returns[row]
        if not self._complete[row]:
            otherwise = venue.delisted[row] * venue.terms.delisting_return
            self.earned = earned = np.where(venue.priced[row], earned, otherwise)
        cost = spread + impact + borrow
        gross = weights @ earned + (1.0 - weights.sum() - cost) * venue.cash[row]
        net = max(gross - cost, -1.0)
        self._holdings[self.row - venue.start] = weights
        self._record[row - venue.start] = net, gross, spread, impact, borrow, self._trade.sum()
        self.row, self.value, self._trade = row, self.value * (1.0 + net), self._nothing
        self.last_return = net
        self.weights = weights * (1.0 + earned) / (1.0 + net) if net > -1 else self._nothing
        if not self._complete[row] and (ended := venue.delisted[row] & (self.weights != 0)).any():
            self._closed_out += [f"{name} on {show_date(venue.dates[row])}" for name in venue.assets[ended]]
            self.weights = np.where(ended, 0.0, self.weights)

    def _costs(self) -> tuple[float, float, float]:
        venue, trade = self.venue, self._trade
        rates = venue.costs.rates(self.row, self.value, venue.years[self.row + 1])
        impact = 0.0
        if venue.terms.costs.volumes is not None:
            traded = trade > 0
            impact = float(rates.impact[traded] @ trade[traded] ** 1.5)
            if np.isnan(impact):
                names = name_some(venue.assets[traded & np.isnan(rates.impact)])
                raise InputError(
                    f"Market impact is unknown for {names} on {show_date(venue.dates[self.row])}: there is "
                    "no volume, or no return, up to that date. Add earlier rows, or trade from a later date."
                )
        return float(rates.spread @ trade), impact, float(rates.borrow @ np.maximum(-self.weights, 0.0))

    def book(self, notes: list[str]) -> Book:
        venue, count = self.venue, self.row - self.venue.start + 1
        self._holdings[count - 1] = self.weights
        dates, earned = venue.dates[venue.start : self.row + 1], slice(venue.start + 1, self.row + 1)
        holdings = self._holdings[:count]
        columns = ["net", "gross", "spread", "impact", "borrow", "turnover"]
        periods = pd.DataFrame(self._record[1:count], dates[1:], columns).assign(
            gross_exposure=np.abs(holdings[:-1]).sum(axis=1),
            net_exposure=holdings[:-1].sum(axis=1),
            cash=venue.cash[earned],
            benchmark=venue.benchmark[earned],
            years=venue.years[earned],
        )
        if self._closed_out:
            notes = [
                *notes,
                f"Closed out {counted(len(self._closed_out), 'position')} after {venue.terms.delist_after} "
                f"rows without a price, at the last price {venue.terms.delisting_return:+.0%}: "
                f"{name_some(self._closed_out)}.",
            ]
        if self.value <= 0:
            notes = [
                *notes,
                f"Ruin on {show_date(dates[-1])}: the portfolio lost everything, so the run ends.",
            ]
        return Book(
            periods,
            pd.DataFrame(holdings, dates, venue.assets, copy=False),
            dates[self._rebalanced[:count]],
            venue.periods_per_year,
            (*venue.notes, *notes),
        )
