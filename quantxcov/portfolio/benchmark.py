"""A benchmark given as weights: what it holds at each close, and what it then returns."""

from collections.abc import Hashable, Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from quantxcov._checks import check_number
from quantxcov._messages import Message, option
from quantxcov._typing import Floats, Mask
from quantxcov._words import name_some, show_date
from quantxcov.data.dated import DatedTable
from quantxcov.data.frames import match_assets
from quantxcov.data.market import Market
from quantxcov.data.unindexed import by_date_or_asset
from quantxcov.errors import InputError

Benchmark: TypeAlias = (
    "Literal['equal'] | Mapping[Hashable, float] | pd.Series[float] | pd.DataFrame | DatedTable"
)

# Published weights are rounded, so their sum may miss 1 by this much.
_ROUNDING = 0.02
_KINDS = 'weights by asset, a table of dates x assets, or "equal"'


def checked(benchmark: object) -> Benchmark:
    """A copy that later edits cannot reach."""
    benchmark = by_date_or_asset(benchmark, "The benchmark")
    if isinstance(benchmark, DatedTable):
        return benchmark
    if isinstance(benchmark, str) and benchmark == "equal":
        return "equal"
    if isinstance(benchmark, pd.DataFrame):
        table = DatedTable.of(benchmark, "The benchmark")
        totals = table.frame.sum(axis=1, min_count=1).dropna()
        worst = int((totals - 1).abs().argmax()) if len(totals) else None
        if worst is None:
            raise InputError("The benchmark has no weights: every cell is blank.")
        _check_total(totals.iloc[worst], f" on {show_date(totals.index[worst])}")
        return table
    if isinstance(benchmark, pd.Series):
        if isinstance(benchmark.index, pd.DatetimeIndex | pd.PeriodIndex):
            raise InputError(
                f"A rule's benchmark is {_KINDS}. Returns by date go to backtest(benchmark=...), which only "
                "measures against them."
            )
        if len(repeated := benchmark.index[benchmark.index.duplicated()]):
            raise InputError(f"The benchmark lists {name_some(repeated)} more than once.")
    elif not isinstance(benchmark, Mapping):
        raise InputError(f"benchmark must be {_KINDS}, not {benchmark!r:.60}.")
    weights = dict(benchmark.items())
    for asset, weight in weights.items():
        check_number(f"The benchmark's weight of {asset}", weight)
    _check_total(sum(weights.values()), "")
    return weights


def _check_total(total: float, when: str) -> None:
    if abs(total - 1) > _ROUNDING:
        raise InputError(
            f"The benchmark's weights add up to {total:,.4g}{when}, not 1. Divide percent, market values or "
            "a part of an index by their sum."
        )


def fixed_weights(benchmark: Benchmark, assets: pd.Index, listed: Mask) -> Floats:
    """Those of an undated benchmark, on one row or many, shared out among the `listed` assets."""
    weights = np.ones(len(assets))
    if isinstance(benchmark, dict):
        weights = _by_asset(pd.Series(benchmark, dtype=float).to_frame().T, assets)[0]
    return _shared_out(weights * listed)


class Index:
    """A benchmark on a market. A row's weights use no later row.

    Attributes:
        returns: of the weights at the close before each row. NaN where there were none.
    """

    def __init__(self, benchmark: Benchmark, market: Market) -> None:
        self._dates = market.dates
        listed = market.priced | market.halted
        earned = market.earned()
        if isinstance(benchmark, DatedTable):
            self._weights = _shared_out(_drifted(benchmark, market, earned) * listed)
        else:
            if isinstance(benchmark, str) and market.universe is not None:
                listed &= market.universe
            self._weights = fixed_weights(benchmark, market.assets, listed)
        self._weights.flags.writeable = False
        held = self._weights[:-1]
        self.returns = np.append(np.nan, np.where(held.any(axis=1), np.vecdot(held, earned[1:]), np.nan))

    def held(self, row: int) -> Floats:
        """All 0 if it holds nothing."""
        return np.asarray(self._weights[row])

    def weights(self, row: int) -> Floats:
        if not self._weights[row].any():
            # A run cannot start on the last date.
            later = self._dates[row:][np.flatnonzero(self._weights[row:-1].any(axis=1))]
            fault = (
                f"On {show_date(self._dates[row])} the benchmark holds no asset that has a price. Give it "
                "weights that are known by then"
            )
            remedy = Message(", or trade from ", option("start", show_date(later[0]))) if len(later) else ""
            raise InputError(Message(fault, remedy, "."))
        return self.held(row)


def _shared_out(weights: Floats) -> Floats:
    totals = weights.sum(axis=-1, keepdims=True)
    return np.asarray(weights / np.where(totals > 0, totals, np.inf))


def _by_asset(table: pd.DataFrame, assets: pd.Index) -> Floats:
    values, places = np.nan_to_num(table.to_numpy()), match_assets(table.columns, assets, "The benchmark")
    if len(unknown := table.columns[(places < 0) & values.any(axis=0)]):
        raise InputError(
            f"The benchmark holds assets that the returns lack: {name_some(unknown)}. Add their returns, or "
            "leave them out and divide the other weights by their sum."
        )
    weights = np.zeros((len(values), len(assets)))
    weights[:, places[places >= 0]] = values[:, places >= 0]
    return weights


def _drifted(table: DatedTable, market: Market, earned: Floats) -> Floats:
    """Each row of weights, from the close when it is known, grown from the last close up to its date."""
    given = table.frame.notna().any(axis=1).to_numpy()
    values, known = _by_asset(table.frame, market.assets)[given], table.known_from(market.calendar)[given]
    # A date alone stands for that day's close, at whatever hour.
    by_day = known.is_normalized and not market.calendar.is_intraday
    closes, stamps = (market.dates.normalize() if by_day else market.dates).to_numpy(), known.to_numpy()
    firsts, origins = closes.searchsorted(stamps), closes.searchsorted(stamps, side="right") - 1
    weights = np.zeros(earned.shape)
    for row, origin, first, stop in zip(values, origins, firsts, [*firsts[1:], len(closes)], strict=True):
        if first < stop:
            growth = np.vstack([np.ones(len(row)), 1 + earned[origin + 1 : stop]]).cumprod(axis=0)
            weights[first:stop] = row * growth[first - origin :]
    return weights
