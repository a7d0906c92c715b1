"""A run's `Decision`, which works out its dearer fields only if the rule reads them."""

from copy import deepcopy
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._threads import lazy
from quantxcov._typing import Floats, Mask
from quantxcov.data.market import Market
from quantxcov.forecast.forecast import Forecast
from quantxcov.portfolio.costs import CostRates
from quantxcov.portfolio.decision import Decision
from quantxcov.risk.history import RiskWindow

# These cannot be pickled, and a deep copy shares them.
_INTO_THE_RUN = ("forecast", "_observed", "_weights_of", "_correction")


class LiveDecision(Decision):
    """A rule may write to its arrays, so it is given copies, or arrays that cannot be written to."""

    forecast: Forecast
    _rates: CostRates
    _market: Market
    _row: int
    _eligible: Mask

    @classmethod
    def of(cls, **known: Any) -> Decision:
        """From the attributes above, and every field of a `Decision` that is not worked out below."""
        decision = object.__new__(cls)
        vars(decision).update(known)
        return decision

    @lazy
    def date(self) -> pd.Timestamp:
        return self._market.dates[self._row]

    @lazy
    def expected_returns(self) -> Floats:
        expected = self.forecast.expected_returns
        return np.where(np.isnan(expected), 0.0, expected)

    @lazy
    def amounts(self) -> Floats:
        return self.forecast.exposures.amounts

    @lazy
    def scores(self) -> Floats:
        return self.forecast.exposures.scores

    @lazy
    def projections(self) -> Floats:
        return self.forecast.exposures.projections

    @lazy
    def cleaned_ratios(self) -> Floats:
        return self.forecast.exposures.cleaned_ratios

    @lazy
    def risk_window(self) -> RiskWindow:
        return self.forecast.risk_window

    @lazy
    def history(self) -> pd.DataFrame:
        return self.forecast.risk_window.returns

    @lazy
    def directions(self) -> Floats:
        directions, eligible = self.forecast.directions(), self._eligible
        if not self.forecast.is_relative or not eligible.any():
            return directions
        return np.asarray(directions - eligible @ directions / eligible.sum())

    @lazy
    def costs(self) -> CostRates:
        rates = self._rates
        impact, volume = rates.impact, None if rates.volume is None else np.nan_to_num(rates.volume)
        return CostRates(
            rates.spread.copy(), np.where(np.isnan(impact), 0.0, impact), rates.borrow.copy(), volume
        )

    def __copy__(self) -> Decision:
        return self.of(**vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Decision:
        return Decision(
            **deepcopy(self._data(), memo), **{name: getattr(self, name) for name in _INTO_THE_RUN}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Decision, **self._data()), ()

    def _data(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self) if one.name not in _INTO_THE_RUN}
