"""What a target keeps of its last close, to hold its weights against their limits and attribute them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd

from quantxcov._notes import Note
from quantxcov._typing import Floats
from quantxcov.simulation.attribution.attribute import index_for, of_weights
from quantxcov.simulation.attribution.result import Attribution
from quantxcov.simulation.attribution.sources import Defaults, Sources
from quantxcov.simulation.monitor import Risk, RiskMonitor
from quantxcov.trading.answers import Allocation
from quantxcov.trading.limits.log import Close, Sample, transfer_coefficient
from quantxcov.trading.limits.tables import LimitReadings, on_breaches, readings_of, target_limits
from quantxcov.trading.run import Run


class Today:
    """Weights are fractions of the `share` of the account that the strategy runs."""

    def __init__(
        self,
        run: Run,
        row: int,
        held: Floats,
        allocation: Allocation | None,
        share: float,
        size: float,
        sources: Defaults,
    ) -> None:
        """There is no `allocation` on a date that is not traded. `size` is its value over the capital."""
        self._strategy, self._monitor = run.strategy, run.rebalancer.monitor
        self._share, self._sources = share, sources
        # A fresh one, since the rule may have written to its own.
        decision = run.rebalancer.decision(row, held, size)
        self._close, self.transfer_coefficient = Close(decision, held, None), math.nan
        if allocation is not None:
            self._close = Close(decision, held, allocation.weights, Sample.of(decision, allocation))
            if run.rebalancer.reads_forecasts:
                self.transfer_coefficient = transfer_coefficient(decision, allocation)

    @cached_property
    def limits(self) -> pd.DataFrame:
        return target_limits(self._strategy, self._close)

    @cached_property
    def readings(self) -> list[LimitReadings]:
        return readings_of(self._strategy, self._close)

    def breaches(self, *, has_holdings: bool) -> Iterator[Note]:
        return on_breaches(self.readings, self._close, has_holdings=has_holdings)

    def risk_of(self, weights: Floats) -> Risk:
        """Of other weights in the account, such as those that orders reach."""
        row, count = len(self._monitor.market.dates) - 1, len(self._close.before)
        inside = self._monitor.risk(row, weights[:count] / self._share)
        return Risk(*(self._share * risk for risk in inside))

    def attribution(
        self, exposures: Any, groups: Any, active: bool | None, past: RiskMonitor | None
    ) -> Attribution:
        """`past` is the monitor of the strategy's backtest, if the target's own run traded no past."""
        monitor, close = past or self._monitor, self._close
        sources = Sources(monitor.market, exposures, groups, self._sources)
        expected = close.decision.expected_returns
        return of_weights(close.weights, self._share, expected, monitor, sources, index_for(monitor, active))
