"""The past returns on which a portfolio's risk is measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask
from quantxcov.data.calendars import Calendar
from quantxcov.data.market import Market
from quantxcov.forecast.scaling import LARGEST_MOVE, Sizes, in_units, less_their_mean, sizes_of
from quantxcov.forecast.settings import FitSettings


class Samples(NamedTuple):
    """What a risk model reads at a refit.

    Attributes:
        windows: the returns of each memory, which all end at the refit. `dates` are those of the longest.
        volatility: each asset's current and usual one, if the returns are scaled by theirs.
    """

    windows: tuple[Floats, ...]
    dates: pd.DatetimeIndex
    volatility: Sizes | None


class History(NamedTuple):
    """The returns of the window that ends at a refit, and the samples of risk up to it.

    Attributes:
        total: of the returns as they are, unless `returns` is all that there is to read.
        relative: of the returns less their mean across assets, if that is what is forecast.
    """

    returns: pd.DataFrame
    calendar: Calendar
    total: Samples | None
    relative: Samples | None


class Past:
    """The returns of a whole market, total or relative, each over the volatility of the close before it."""

    def __init__(self, market: Market, settings: FitSettings, *, relative: bool) -> None:
        self._dates, self._settings, halflife = market.dates, settings, settings.steps.volatility_halflife
        self._returns = market.returns
        if relative:
            self._returns = less_their_mean(market.returns.copy(), members_throughout(market))
        self.volatility = None if halflife is None else sizes_of(self._returns, halflife)
        if self.volatility is not None:
            before = np.vstack([np.zeros(len(market.assets)), self.volatility.current[:-1]])
            self._returns = in_units(self._returns, before).clip(-LARGEST_MOVE, LARGEST_MOVE)

    def samples(self, row: int) -> Samples:
        window, *others = self._settings.steps.lengths(self._settings.window)
        starts = [0 if self._settings.expanding else row + 1 - window, *(row + 1 - rows for rows in others)]
        starts = [max(start, 0) for start in starts]
        sizes = self.volatility and Sizes(self.volatility.current[row], self.volatility.usual[row])
        windows = tuple(self._returns[start : row + 1] for start in starts)
        return Samples(windows, self._dates[min(starts) : row + 1], sizes)


def first_member_row(market: Market) -> int:
    return 0 if market.universe is None else int(np.argmax(market.universe.any(axis=1)))


def members_throughout(market: Market) -> Mask | None:
    """Before a universe begins, its first members stand for it. No fit is made until they are known."""
    if (members := market.universe) is None:
        return None
    return np.asarray(members[np.maximum(np.arange(len(members)), first_member_row(market))])
