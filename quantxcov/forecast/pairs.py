"""Each row's factors, paired with the returns that follow them."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Columns, Floats, Integers, Mask
from quantxcov._words import counted, show_date
from quantxcov.cleaning.noise import shifted_gains
from quantxcov.cleaning.preparation import Window, prepare
from quantxcov.cleaning.workload import Workload
from quantxcov.data.market import Market
from quantxcov.errors import InputError
from quantxcov.forecast.coverage import has_enough
from quantxcov.forecast.history import first_member_row, members_throughout
from quantxcov.forecast.lasting import lasting_gains
from quantxcov.forecast.scaling import less_their_mean
from quantxcov.forecast.settings import FitSettings
from quantxcov.forecast.shortage import Shortage
from quantxcov.forecast.source import Panel


def paired_frames(market: Market, panel: Panel, lag: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every row that has factors and returns `lag` rows later, both dated by the factors."""
    targets = later_returns(market.returns, lag, 1)
    usable = _any_value(panel.values) & _any_value(targets)
    factors = pd.DataFrame(panel.values, market.dates, panel.names)
    return factors[usable], pd.DataFrame(targets, market.dates, market.assets)[usable]


class FitColumns(NamedTuple):
    """The factors and assets that a window has enough of. `key` is the same for the same choice."""

    factors: Columns
    assets: Columns
    key: bytes


_ALL_COLUMNS = FitColumns(slice(None), slice(None), b"")


class Pairs:
    """What every fit of a walk is made from.

    Attributes:
        targets: the later returns of each row, NaN where there are none.
        rows: the rows that have both a factor and a target. `x` and `y` hold only those, the `kept`.
        first, end: fits can serve the rows from `first` up to, not including, `end`.
    """

    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        self.market, self.panel, self.settings = market, panel, settings
        self.targets = targets_of(market, settings)
        has_factors = _any_value(panel.values)
        self.usable: Mask = has_factors & _any_value(self.targets)
        self.rows: Integers = np.flatnonzero(self.usable)
        if len(self.rows) < settings.window or self.rows[settings.window - 1] + settings.embargo >= len(
            market.dates
        ):
            raise self.too_few_rows()
        self.first = max(int(self.rows[settings.window - 1]) + settings.embargo, first_member_row(market))
        self.end = int(np.flatnonzero(has_factors)[-1]) + 1
        unbroken = self.rows[-1] - self.rows[0] + 1 == len(self.rows)
        self.kept: Columns = slice(self.rows[0], self.rows[-1] + 1) if unbroken else self.rows
        self.x = panel.values[self.kept]

    @cached_property
    def y(self) -> Floats:
        return self.targets[self.kept]

    @property
    def assets(self) -> pd.Index:
        """The columns of `y`."""
        return self.market.assets

    def members(self, row: int) -> Mask:
        return self.market.members(row)

    def holdings(self, row: int, amounts: Floats) -> Floats:
        """The money in each asset of the market, for these amounts of the columns of `y`."""
        return amounts

    def too_few_rows(self) -> InputError:
        settings, count = self.settings, len(self.market.dates)
        # The last rows have factors, and become pairs once their returns are in.
        waiting = np.flatnonzero(_any_value(self.panel.values))
        waiting = waiting[waiting >= count - settings.reach]
        rows = np.concatenate([self.rows, waiting, count + np.arange(settings.window)])
        first, joined = int(rows[settings.window - 1]) + settings.embargo, first_member_row(self.market)
        reason = (
            f"the universe has no member before {show_date(self.market.dates[joined])}"
            if joined > first
            else f"a window takes {counted(settings.window, 'pair')} of {self.panel.noun} and later returns, "
            f"and the data gives {len(self.rows):,}"
        )
        return Shortage(reason, count, max(first, joined), settings.reach).error()

    def window_before(self, row: int) -> slice:
        """The pairs, as positions in `x` and `y`, that a fit made at the close of `row` uses."""
        stop = int(self.rows.searchsorted(row - self.settings.embargo, side="right"))
        return slice(0 if self.settings.expanding else stop - self.settings.window, stop)

    def memories(self, row: int) -> list[slice]:
        """The pairs of each memory of the refit on this row, the window's own first."""
        return [self.memory(row, rows) for rows in self.settings.steps.lengths(self.settings.window)]

    def memory(self, row: int, length: int) -> slice:
        own = self.window_before(row)
        return own if length == self.settings.window else slice(max(own.stop - length, 0), own.stop)

    def later(self, returns: Floats) -> Floats:
        """Other returns on the market's rows, over the same periods as the targets."""
        return later_returns(returns, self.settings.lag, self.settings.horizon)

    def columns(self, row: int) -> FitColumns | None:
        """Those of the refit on `row`, chosen from its window alone. None if it has too few values."""
        missing_x, missing_y, gaps_before = self._gaps
        if not gaps_before[-1] and self.market.universe is None:
            return _ALL_COLUMNS
        rows, members, owners = self.window_before(row), self.members(row), self.panel.owners
        if gaps_before[rows.start] == gaps_before[rows.stop] and members.all():
            return _ALL_COLUMNS
        factors = has_enough(missing_x[rows], self.settings) & ((owners < 0) | members[owners])
        assets = has_enough(missing_y[rows], self.settings) & members
        if not (factors.any() and assets.any()):
            return None
        if factors.all() and assets.all():
            return _ALL_COLUMNS
        return FitColumns(
            np.flatnonzero(factors), np.flatnonzero(assets), factors.tobytes() + assets.tobytes()
        )

    def workload(self, columns: FitColumns = _ALL_COLUMNS) -> Workload:
        factors, assets = len(self.x[0, columns.factors]), len(self.y[0, columns.assets])
        return Workload.of(self.settings.window, factors, assets, self.settings.cleaning)

    def plain_window(self, row: int, on: int | None = None) -> tuple[Window, FitColumns]:
        """The window of the refit on `row`, by the plain formulas, in the inputs' units on the row `on`."""
        rows, columns = self.window_before(row), self.columns(row)
        assert columns is not None
        x, y = self.x[rows][:, columns.factors], self.y[rows][:, columns.assets]
        return prepare(x, y, self.settings.cleaning), columns

    def against_noise(
        self, rows: list[int], draws: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats]]:
        """Each of these refits' forecast gain, and the predicted and forecast ones of unlinked data."""
        windows = (self.plain_window(row)[0] for row in rows)
        return shifted_gains(windows, self.settings.cleaning, draws, rng, threaded=self.workload().threaded)

    @cached_property
    def lasting_gains(self) -> "pd.Series[float]":
        """Dated when they are earned. Strategies that share their fits share these too."""
        settings = self.settings
        dates = self.market.dates[self.rows[settings.window :] + settings.reach]
        return pd.Series(lasting_gains(self.x, self.y, settings.window, settings.horizon), dates, name="gain")

    @cached_property
    def _gaps(self) -> tuple[Mask, Mask, Integers]:
        x, y = np.isnan(self.x), np.isnan(self.y)
        return x, y, np.concatenate([[0], np.cumsum(x.any(axis=1) | y.any(axis=1))])


def targets_of(market: Market, settings: FitSettings) -> Floats:
    """What each row's forecasts are held against."""
    targets = later_returns(market.returns, settings.lag, settings.horizon)
    if not settings.demean:
        return targets
    if len(market.assets) < 2:
        raise InputError("One asset less the mean of all is nothing. Give more, or turn demean off.")
    return less_their_mean(targets, members_throughout(market))


def _any_value(values: Floats) -> Mask:
    return np.asarray(~np.isnan(values).all(axis=1))


def later_returns(returns: Floats, lag: int, horizon: int) -> Floats:
    """Row t compounds the returns of rows t + lag to t + lag + horizon - 1."""
    targets = np.full(returns.shape, np.nan)
    count = len(returns) - lag - horizon + 1
    if count <= 0:
        return targets
    missing = np.isnan(returns)
    if horizon == 1:
        targets[:count] = returns[lag:]
    else:
        growth = np.where(missing, 1.0, 1.0 + returns)
        compounded, empty = np.ones_like(targets[:count]), np.ones_like(missing[:count])
        for start in range(lag, lag + horizon):
            compounded *= growth[start : start + count]
            empty &= missing[start : start + count]
        targets[:count] = np.where(empty, np.nan, compounded - 1.0)
    if lag and missing.any():
        # A halted asset cannot be bought, and its next return holds moves from before the forecast.
        halted = missing & np.logical_or.accumulate(~missing)
        targets[:count][halted[lag - 1 : lag - 1 + count]] = np.nan
    return targets
