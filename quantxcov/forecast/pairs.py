"""Each row's factors, paired with the returns that follow them."""

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import counted
from quantxcov.data.market import Market
from quantxcov.errors import InputError
from quantxcov.forecast.settings import FitSettings
from quantxcov.forecast.source import Panel


def paired_frames(market: Market, panel: Panel, lag: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every row that has factors and returns `lag` rows later, both dated by the factors."""
    targets = _targets(market.returns, lag, 1)
    usable = _any_value(panel.values) & _any_value(targets)
    factors = pd.DataFrame(panel.values, market.dates, panel.names)
    return factors[usable], pd.DataFrame(targets, market.dates, market.assets)[usable]


class Pairs:
    """What every fit of a walk is made from.

    Attributes:
        targets: the later returns of each row, NaN where there are none.
        rows: the rows that have both a factor and a target. `x` and `y` hold those rows only.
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
        kept = slice(self.rows[0], self.rows[-1] + 1) if unbroken else self.rows
        self.x, self.y = panel.values[kept], self.targets[kept]

    def too_few_rows(self) -> InputError:
        settings = self.settings
        return InputError(
            f"Too few rows: a window of {settings.window} needs {settings.window + settings.embargo} pairs "
            "of factors and later returns, to leave one to test on, and these "
            f"{counted(len(self.market.dates), 'row')} give {len(self.rows):,}. Shorten the window, or give "
            "more data."
        )

    def window_before(self, row: int) -> slice:
        """The pairs, as positions in `x` and `y`, that a fit made at the close of `row` uses."""
        stop = int(self.rows.searchsorted(row - self.settings.embargo, side="right"))
        return slice(0 if self.settings.expanding else stop - self.settings.window, stop)


def first_member_row(market: Market) -> int:
    return 0 if market.universe is None else int(np.argmax(market.universe.any(axis=1)))


def targets_of(market: Market, settings: FitSettings) -> Floats:
    """What each row's forecasts are held against."""
    targets, members = _targets(market.returns, settings.lag, settings.horizon), market.universe
    if not settings.demean:
        return targets
    if len(market.assets) < 2:
        raise InputError("One asset less the mean of all is nothing. Give more, or turn demean off.")
    # Before a universe begins, its first members stand for it. No fit is made until they are known.
    return less_their_mean(
        targets,
        None if members is None else members[np.maximum(np.arange(len(members)), first_member_row(market))],
    )


def less_their_mean(values: Floats, members: Mask | None) -> Floats:
    """Subtract, in place, each row's mean over the members that have a value."""
    present = ~np.isnan(values) if members is None else ~np.isnan(values) & members
    values -= np.where(present, values, 0.0).sum(axis=1, keepdims=True) / np.maximum(
        present.sum(axis=1, keepdims=True), 1
    )
    return values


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
