"""What a rule is given on a rebalancing date, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask
from quantxcov.data.calendars import Calendar
from quantxcov.forecast.history import History
from quantxcov.forecast.source import Parts
from quantxcov.portfolio.benchmark import Benchmark
from quantxcov.portfolio.costs import CostRates
from quantxcov.portfolio.planning.planner import Plan


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    """All that is known at the close of `date`, and nothing later. Arrays follow the order of `assets`.

    Forecasts that you give have no modes. `directions` is then one column, each forecast over its variance,
    with one amount, and `scores` and `cleaned_ratios` are empty. A blend has a column for each mode, shared
    slope and static mean of each memory, and the window's own modes come first. Characteristics have a
    column for each mode and then for each characteristic, in each memory.

    Attributes:
        assets: every column of the returns.
        holdings: the weights before trading, after drift.
        eligible: assets in the universe that have a forecast and can be traded today. Only these take new
            weights.
        halted: assets that cannot be traded today. They keep their holdings. Any other asset is sold.
        expected_returns: per period, from the chosen modes; 0 for an asset without enough history.
        directions: assets x modes, what each mode holds per unit of its amount.
        amounts: the cleaned signal of each mode, 0 for modes not chosen. Scaled so that the uncleaned
            matched filter had a gross leverage of about 1 in sample.
        scores: the factors' score on each mode, in standard deviations.
        projections: the same scores as they are, v_k . x, for the prepared factors x.
        cleaned_ratios: c_k / s_k for each mode, 0 for modes not chosen.
        history: the returns of the window that ends at the latest refit, with NaN where there are none.
            It is the same object until the next refit, so estimates from it can be cached.
        costs: today's rates by asset, all finite. Trades z to weights w cost
            `costs.spread . |z| + costs.impact . |z|^1.5 + costs.borrow . max(-w, 0)` for one period.
        horizon: the number of periods over which the forecast holds.
        holding_period: the usual number of periods between rebalances.
        benchmark: the weights that the rule tracks, if it has a benchmark.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(periods=300, factors=3, assets=4)[:2]
        >>> def buy_the_best(decision: qx.rules.Decision):
        ...     assets = decision.assets[decision.eligible]
        ...     return {assets[decision.expected_returns[decision.eligible].argmax()]: 1.0}
        >>> target = qx.target_weights(factors, returns, qx.Strategy(window=250, rule=buy_the_best))
        >>> target.expected_returns.idxmax(), target.weights.to_dict()
        ('A4', {'A1': 0.0, 'A2': 0.0, 'A3': 0.0, 'A4': 1.0})
    """

    date: pd.Timestamp
    assets: pd.Index
    holdings: Floats
    eligible: Mask
    halted: Mask
    expected_returns: Floats
    directions: Floats
    amounts: Floats
    scores: Floats
    projections: Floats = field(default_factory=lambda: np.empty(0))
    cleaned_ratios: Floats
    history: pd.DataFrame
    costs: CostRates
    horizon: int
    holding_period: float
    periods_per_year: float
    benchmark: Floats | None = None
    # That of `history`, by which constraints align their own tables.
    _calendar: Calendar | None = None
    _history: History | None = None
    _parts: Parts | None = None
    _plan: Callable[[], Plan] | None = None
    # For a rule that another wraps: the run cannot see its benchmark, so it has to ask for the weights.
    _weights_of: "Callable[[Benchmark], Floats] | None" = None


@dataclass(frozen=True, eq=False)
class ModeAmounts:
    """The answer of a rule that is linear in the modes: hold `directions @ amounts` in the eligible assets.

    Answering so lets a backtest split the profit by mode.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(periods=300, factors=3, assets=4)[:2]
        >>> def first_mode(decision):
        ...     amounts = decision.amounts.copy()
        ...     amounts[1:] = 0
        ...     return qx.rules.ModeAmounts(amounts)
        >>> result = qx.backtest(factors, returns, qx.Strategy(window=250, rule=first_mode))
        >>> (result.profit_by_mode.abs() > 1e-9).to_dict()
        {1: True, 2: False, 3: False, 'other': False}
    """

    amounts: Floats


@dataclass(frozen=True, eq=False)
class SplitWeights:
    """Weights, and what splits their profit on any returns among the parts of the forecast."""

    weights: Floats
    split: Callable[[Floats], Floats] | None

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Floats:
        return np.array(self.weights, dtype, copy=copy)


Answer: TypeAlias = "Floats | pd.Series[float] | ModeAmounts | SplitWeights"
Decide: TypeAlias = Callable[[Decision], Answer]


class Rule(ABC):
    """A rule that keeps state during a run. One that keeps none can be a plain function of a `Decision`.

    Examples:
        >>> import quantxcov as qx
        >>> class BuildUp(qx.rules.Rule):
        ...     def start(self):
        ...         invested = 0.0
        ...         def decide(decision):
        ...             nonlocal invested
        ...             invested = min(invested + 0.25, 1.0)
        ...             return invested * decision.eligible / decision.eligible.sum()
        ...         return decide
        >>> factors, returns = qx.simulated_market(periods=300, factors=3, assets=4)[:2]
        >>> result = qx.backtest(factors, returns, qx.Strategy(window=250, rule=BuildUp()))
        >>> result.weights.sum(axis=1).head(5).round(2).tolist()
        [0.25, 0.5, 0.75, 1.0, 1.0]
    """

    @abstractmethod
    def start(self) -> Decide:
        """A fresh function for one run, so that runs share nothing."""
