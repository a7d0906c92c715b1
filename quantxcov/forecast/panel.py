"""Factors and returns on one calendar, and the pairs of factors and later returns that they make."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from quantxcov._typing import Dated, Floats, Integers, Mask
from quantxcov._words import counted
from quantxcov.data.alignment import Duration, align
from quantxcov.data.frames import dates_of
from quantxcov.data.returns import check_returns
from quantxcov.errors import InputError
from quantxcov.forecast.settings import FitSettings


@dataclass(frozen=True, eq=False)
class Panel:
    """Private copies of both tables on the returns' dates, and a sentence for each change made to them."""

    dates: pd.DatetimeIndex
    factor_names: pd.Index
    assets: pd.Index
    factors: Floats
    returns: Floats
    notes: tuple[str, ...]

    @property
    def mode_count(self) -> int:
        return min(len(self.factor_names), len(self.assets))

    def returns_frame(self, rows: slice = slice(None)) -> pd.DataFrame:
        return pd.DataFrame(self.returns[rows], self.dates[rows], self.assets, copy=False)


def make_panel(
    factors: Dated, returns: Dated, *, delay: Duration | None = None, max_age: Duration | None = None
) -> Panel:
    x, y, notes = align(factors, returns, delay=delay, max_age=max_age)
    check_returns(y)
    return Panel(dates_of(y), x.columns, y.columns, _frozen_copy(x), _frozen_copy(y), notes)


def _frozen_copy(frame: pd.DataFrame) -> Floats:
    values = np.array(frame.to_numpy(), dtype=np.float64, order="C")
    values.flags.writeable = False
    return values


def paired_frames(panel: Panel, lag: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every row that has factors and returns `lag` rows later, both dated by the factors."""
    targets = _targets(panel.returns, lag, 1)
    usable = _any_value(panel.factors) & _any_value(targets)
    factors = pd.DataFrame(panel.factors, panel.dates, panel.factor_names)
    return factors[usable], pd.DataFrame(targets, panel.dates, panel.assets)[usable]


class Pairs:
    """Each row's factors with the returns that follow them.

    Attributes:
        targets: the later returns of each row, NaN where there are none.
        rows: the rows that have both a factor and a target. `x` and `y` hold those rows only.
        first, end: forecasts are made on the rows from `first` up to, not including, `end`.
    """

    def __init__(self, panel: Panel, plan: FitSettings) -> None:
        self.panel, self.plan = panel, plan
        self.targets = _targets(panel.returns, plan.lag, plan.horizon)
        if plan.demean:
            if len(panel.assets) < 2:
                raise InputError("One asset less the mean of all is nothing. Give more, or turn demean off.")
            counts = np.maximum((~np.isnan(self.targets)).sum(axis=1, keepdims=True), 1)
            self.targets -= np.nansum(self.targets, axis=1, keepdims=True) / counts
        has_factors = _any_value(panel.factors)
        self.usable: Mask = has_factors & _any_value(self.targets)
        self.rows: Integers = np.flatnonzero(self.usable)
        if len(self.rows) < plan.window or self.rows[plan.window - 1] + plan.embargo >= len(panel.dates):
            raise self.too_few_rows()
        self.first = int(self.rows[plan.window - 1]) + plan.embargo
        self.end = int(np.flatnonzero(has_factors)[-1]) + 1
        unbroken = self.rows[-1] - self.rows[0] + 1 == len(self.rows)
        kept = slice(self.rows[0], self.rows[-1] + 1) if unbroken else self.rows
        self.x, self.y = panel.factors[kept], self.targets[kept]

    def require_test_dates(self) -> None:
        if self.rows[-1] < self.first:
            raise self.too_few_rows()

    def too_few_rows(self) -> InputError:
        plan = self.plan
        return InputError(
            f"Too few rows: a window of {plan.window} needs {plan.window + plan.embargo} pairs of factors "
            f"and later returns, to leave one to test on, and these {counted(len(self.panel.dates), 'row')} "
            f"give {len(self.rows):,}. Shorten the window, or give more data."
        )

    def window_before(self, row: int) -> slice:
        """The pairs, as positions in `x` and `y`, that a fit made at the close of `row` uses."""
        stop = int(self.rows.searchsorted(row - self.plan.embargo, side="right"))
        return slice(0 if self.plan.expanding else stop - self.plan.window, stop)


def _any_value(values: Floats) -> Mask:
    return np.asarray(~np.isnan(values).all(axis=1))


def _targets(returns: Floats, lag: int, horizon: int) -> Floats:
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
