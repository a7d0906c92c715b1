"""Split a run's profit among the components of its forecasts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov._words import apart
from quantxcov.forecast.model import Component
from quantxcov.simulation.account import Account
from quantxcov.trading.answers import Allocation

# A sum of returns below this is rounding.
_NOTHING = 1e-9


class Profits(NamedTuple):
    """`Backtest` documents them."""

    by_mode: "pd.Series[float] | None"
    by_memory: "pd.Series[float] | None"


def worth_showing(profit: "pd.Series[float]") -> "pd.Series[float]":
    """The split, without "other" where that is only rounding."""
    return profit if abs(profit.iloc[-1]) > _NOTHING else profit.iloc[:-1]


class ProfitKeeper:
    """Splits the sum of the assets' gross returns among the parts, whose positions drift as the assets do."""

    def __init__(self, parts: list[Component]) -> None:
        self._parts, self._by_part, self._total = parts, np.zeros(len(parts)), 0.0
        self._allocation: Allocation | None = None
        self._is_linear = False

    def hold(self, allocation: Allocation | None) -> None:
        self._allocation = allocation if allocation and allocation.split and self._parts else None
        if self._allocation is not None:
            self._drift, self._is_linear = self._allocation.eligible.astype(np.float64), True

    def earn(self, weights: Floats, account: Account) -> None:
        self._total += float(weights.dot(account.earned))
        allocation = self._allocation
        if allocation is not None and allocation.split is not None:
            earned = allocation.split(self._drift * account.earned)
            self._by_part[: len(earned)] += earned
            if account.value > 0:
                self._drift *= (1.0 + account.earned) / (1.0 + account.last_return)
                if account.delisted is not None:
                    self._drift[account.delisted] = 0.0

    def profits(self) -> Profits:
        if not self._is_linear:
            return Profits(None, None)
        memories, modes, _ = zip(*self._parts, strict=True)
        return Profits(
            self._summed(modes, list(dict.fromkeys(modes)), "mode"),
            self._summed(memories, sorted(set(memories)), "memory"),
        )

    def _summed(self, keys: tuple[object, ...], labels: list[object], name: str) -> "pd.Series[float]":
        sums = dict.fromkeys(labels, 0.0)
        for key, profit in zip(keys, self._by_part.tolist(), strict=True):
            sums[key] += profit
        other = self._total - self._by_part.sum()
        return pd.Series(
            [*sums.values(), other], pd.Index([*labels, apart("other", labels)], name=name), name="profit"
        )
