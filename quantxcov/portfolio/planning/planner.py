"""A trade's worth over the time that its position will be held. docs/costs.md has the formulas."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.history import History
from quantxcov.forecast.source import Forecast
from quantxcov.portfolio.costs import CostRates
from quantxcov.portfolio.planning.fading import LAGS, Fading, lag_weights

# The holding times that are tried, in rebalances. The answer is interpolated between them.
_TIMES = np.array([2.0**power for power in range(13)])
# A normal number lies beyond this many deviations from 0 once in each holding time.
_QUANTILES = np.array([NormalDist().inv_cdf(1 - 0.5 / time) for time in _TIMES])
# The slope of 1.5 sqrt(z) on a normal trade z whose deviation is 1.
_IMPACT_SLOPE = 1.29


class Rates(NamedTuple):
    """Per period, by asset: what a position gains, and what a trade is charged, as in `CostRates`."""

    gains: Floats
    spread: Floats
    impact: Floats


class Plan(NamedTuple):
    """One row's view ahead. Arrays are holding times x assets.

    Attributes:
        aims: the mean forecast that is expected over the holding time.
        squared_gaps: how far the aim usually runs from a position that follows it at that pace.
        step: the rows between rebalances.
    """

    aims: Floats
    squared_gaps: Floats
    step: int

    def rates(self, costs: CostRates, aversion: Floats, active: Floats, drift: Floats) -> Rates:
        """The rates at which the best single trade is the first of the best plan.

        Args:
            aversion: the risk aversion times each asset's variance.
            active: the holdings, less any benchmark.
            drift: the variance, per period, of each weight's move away from where it should be.
        """
        spread, impact, has_impact = costs.spread / self.step, costs.impact / self.step, costs.impact.any()
        aims, times = self.aims, _TIMES[:, None]
        gaps = np.sqrt(self.squared_gaps + aversion**2 * drift * (self.step / 2) * times)[1:]
        # A holding time is one over the chance of a trade, which falls as the costs rise.
        load = spread / np.maximum(_QUANTILES[1:, None] * times[1:] * gaps, 1e-30)
        if has_impact:
            bearable = (times[1:] - 1) * np.sqrt(times[1:] * aversion * gaps) / _IMPACT_SLOPE
            load += impact / np.maximum(bearable, 1e-30)
        time, aim = _where_load_is_one(load, aims)

        today, slack, impact_time = aims[0], 0.0, time
        if has_impact:
            later = (time * aim - today) * reciprocal(time - 1)
            slack = 1.5 * impact * np.sqrt(np.abs(today - later) * reciprocal(aversion))
            # From far away the best pace is set by impact and risk alone, however still the forecast is.
            far = np.maximum(np.abs(later - aversion * active) - spread / time, 0.0)
            impact_time = np.minimum(time, 1 + 1.5 * np.cbrt(impact**2 / np.maximum(aversion * far, 1e-30)))
        # Waiting a step costs nothing, and undoing a trade costs its spread again. Both bound the band.
        buy = (aim - spread / time).clip(today - 2 * spread - slack, today + slack)
        sell = (aim + spread / time).clip(today - slack, today + 2 * spread + slack)
        return Rates((buy + sell) / 2, (sell - buy) / 2, impact / impact_time)


@cache
def _weights(step: int, horizon: int) -> Floats:
    return lag_weights(_TIMES, step, horizon)


class Planner:
    """Give it each row's forecast in turn, whether or not that row trades."""

    def __init__(self, assets: int, holding_period: float, horizon: int) -> None:
        self._step = max(round(holding_period), 1)
        self._weights, self._pace = _weights(self._step, horizon), 1 / (_TIMES[:, None] * self._step)
        self._fadings: list[Fading] = []
        self._history: History | None = None
        self._followers, self._sums = np.zeros((2, len(_TIMES), assets))
        self._counts, self._seen = np.zeros(assets), np.zeros(assets, dtype=bool)
        self._latest: tuple[int, Plan] | None = None

    def follow(self, forecast: Forecast) -> Plan:
        if self._latest is None or self._latest[0] != forecast.row:
            self._latest = forecast.row, self._next(forecast)
        return self._latest[1]

    def _next(self, forecast: Forecast) -> Plan:
        covered = forecast.covered
        aims = np.where(covered, self._aims_of(forecast), 0.0)
        gaps = aims - self._followers
        self._followers += gaps * np.where(self._seen, self._pace, 1.0)
        if not forecast.expected_returns[covered].any():
            # Nothing says that a forecast will come back, so no position is worth keeping for one.
            return Plan(0 * aims, 0 * aims, self._step)
        kept, counted = np.exp(-1 / len(forecast.history.returns)), covered & self._seen
        self._sums, self._counts = kept * self._sums + gaps**2 * counted, kept * self._counts + counted
        self._seen |= covered
        return Plan(aims, self._sums * (covered * reciprocal(self._counts)), self._step)

    def _aims_of(self, forecast: Forecast) -> Floats:
        banks, memory = forecast.parts.signals(), float(len(forecast.history.returns))
        if forecast.history is not self._history:
            self._history = forecast.history
            self._fadings = self._fadings or [Fading(self._weights) for _ in banks]
            for fading, bank in zip(self._fadings, banks, strict=True):
                fading.measure(bank.past(), memory if bank.is_fitted else np.inf)
            self._constant = (self._weights @ np.exp(-LAGS / memory))[:, None]
        aims = self._constant * forecast.expected_returns
        for fading, bank in zip(self._fadings, banks, strict=True):
            today = np.where(np.isnan(bank.today), 0.0, bank.today)
            # What no signal explains, such as a static mean, lasts as long as the fit does.
            aims += bank.forecasts(fading.ahead(today) - self._constant[:, None] * today)
        return np.asarray(aims)


def _where_load_is_one(load: Floats, aims: Floats) -> tuple[Floats, Floats]:
    """Each asset's holding time and aim. `load` is its costs, over those that suit each time above 1."""
    assets = np.arange(load.shape[1])
    room = np.vstack([np.zeros(len(assets)), 1 / np.maximum(load, 1e-30)])
    room[-1] = np.maximum(room[-1], 1.0)
    above = (room >= 1).argmax(axis=0)
    low, high = room[above - 1, assets], room[above, assets]
    upper = (1 - low) / (high - low)
    shorter, longer = _TIMES[above - 1] * (1 - upper), _TIMES[above] * upper
    time = shorter + longer
    return time, (shorter * aims[above - 1, assets] + longer * aims[above, assets]) / time
