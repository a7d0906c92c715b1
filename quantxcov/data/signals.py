"""Causal signal builders. Each takes a dated frame first and returns one on the same dates.

Row t of a result uses rows up to and including t, so it is known at close t, as a factor must be. Windows
count rows, and an absent week, month, quarter or year counts as a row. A column has a value once a whole
window has passed since its first, and for as long as half of the window's cells are present.
"""

import warnings
from collections.abc import Iterable
from numbers import Integral

import numpy as np
import pandas as pd

from quantxcov._checks import check_count, check_number
from quantxcov._typing import Dated
from quantxcov._words import counted, name_some
from quantxcov.data.as_of import as_of
from quantxcov.data.calendars import YEAR, absent_periods, frequency_of, when_known
from quantxcov.data.frames import as_dated_frame, dates_of
from quantxcov.data.returns import check_returns
from quantxcov.errors import DataWarning, InputError

__all__ = [
    "combine",
    "cross_rank",
    "cross_zscore",
    "demean",
    "excess",
    "lags",
    "momentum",
    "reversal",
    "rolling_rank",
    "rolling_zscore",
    "volatility_scaled",
    "winsorize",
]


def lags(frame: Dated, count_or_list: int | Iterable[int]) -> pd.DataFrame:
    """Earlier rows side by side, in columns named like "AAPL_lag2".

    A count of 3 gives the three latest rows: lags 0, 1 and 2. Lag 0 is the row itself, which a walk-forward
    pairs with the next return. A list gives exactly those lags.
    """
    if isinstance(count_or_list, Integral) or not isinstance(count_or_list, Iterable):
        steps = list(range(check_count("The number of lags", count_or_list)))
    else:
        steps = [check_count("A lag", step, minimum=0) for step in count_or_list]
    if not steps:
        raise InputError("The list of lags is empty. Give a count, or lags such as [0, 1, 5].")
    full, dates = _every_period(frame)
    names = _flat_labels(full)
    parts = [full.shift(step).set_axis([f"{name}_lag{step}" for name in names], axis=1) for step in steps]
    return _side_by_side(parts).reindex(dates)


def momentum(returns: Dated, lookback: int, skip: int = 0) -> pd.DataFrame:
    """The compounded return over the last `lookback` rows, without the latest `skip` of them.

    Twelve-minus-one momentum is `momentum(monthly, 12, skip=1)`: eleven returns. Missing ones count as 0.
    """
    lookback, skip = check_count("lookback", lookback), check_count("skip", skip, minimum=0)
    if skip >= lookback:
        raise InputError(
            f"skip={skip} leaves nothing of lookback={lookback}, which includes the skipped rows."
        )
    full, dates = _every_period(returns, "returns")
    check_returns(full)
    window = lookback - skip
    # A total loss has no logarithm, so it is counted apart.
    ruined = full == -1
    growth = full.mask(ruined, 0.0).transform(np.log1p).rolling(window, min_periods=1).sum()
    total = growth.transform(np.expm1).mask(ruined.rolling(window, min_periods=1).sum() > 0, -1.0)
    return total.where(_enough(full, window)).shift(skip).reindex(dates)


def reversal(returns: Dated, lookback: int) -> pd.DataFrame:
    """Minus the compounded return over the last `lookback` rows, so that recent losers score highest."""
    return -momentum(returns, lookback)


def volatility_scaled(frame: Dated, window: int) -> pd.DataFrame:
    """Each value over its column's standard deviation in the last `window` rows, or NaN if that is zero."""
    full, dates = _every_period(frame)
    deviation = _rolling_deviation(full, check_count("window", window, minimum=2))
    return (full / deviation.where(deviation > 0)).reindex(dates)


def rolling_zscore(frame: Dated, window: int) -> pd.DataFrame:
    """Standard deviations from the column's mean over the last `window` rows, or 0 if it did not move."""
    full, dates = _every_period(frame)
    deviation = _rolling_deviation(full, check_count("window", window, minimum=2))
    centred = full - full.rolling(window, min_periods=1).mean()
    return (centred / deviation.mask(deviation == 0, np.inf)).reindex(dates)


def rolling_rank(frame: Dated, window: int) -> pd.DataFrame:
    """Each value's rank in its column's last `window` rows, as (rank - 1/2) / count - 1/2.

    That lies between -0.5 and 0.5, and is 0 at the median. Ties share their average rank.
    """
    full, dates = _every_period(frame)
    recent = full.rolling(check_count("window", window, minimum=2), min_periods=1)
    return ((recent.rank() - 0.5) / recent.count() - 0.5).where(_enough(full, window)).reindex(dates)


def cross_zscore(frame: Dated) -> pd.DataFrame:
    """Standard deviations from the mean of the assets present on each date, or 0 if they are all equal."""
    panel = _cross_section(frame)
    deviation = panel.std(axis=1).mask(panel.max(axis=1) == panel.min(axis=1), np.inf)
    return demean(panel).div(deviation, axis=0)


def cross_rank(frame: Dated) -> pd.DataFrame:
    """Each asset's rank among those present on the date, on the scale of `rolling_rank`."""
    panel = _cross_section(frame)
    return (panel.rank(axis=1) - 0.5).div(panel.count(axis=1), axis=0) - 0.5


def demean(frame: Dated) -> pd.DataFrame:
    """Each value less the mean of the assets present on its date."""
    panel = _cross_section(frame)
    return panel.sub(panel.mean(axis=1), axis=0)


def excess(returns: Dated, rate: float | Dated) -> pd.DataFrame:
    """Returns less `rate`: a decimal return per row, as a number or as one series of the same frequency.

    A series is matched by date or period. Rows that it lacks become NaN, with a DataWarning.
    """
    frame = as_dated_frame(returns, "returns")
    frequency = frequency_of(dates_of(frame))
    if isinstance(rate, pd.DataFrame | pd.Series):
        rates = _rate_on(dates_of(frame), as_dated_frame(rate, "rate"))
    else:
        check_number("rate", rate)
        rates = pd.Series(float(rate), index=frame.index)
    # A benchmark's return may be large for a while, but it also falls.
    if rates.min() >= 0 and rates.median() * (YEAR / frequency.step) > 1:
        raise InputError(
            f"rate is typically {rates.median():g} a row: over 100% a year on {frequency.name} returns. "
            "Give a decimal return per row: 5% a year is about 0.05 / 252 a day, or 0.05 / 12 a month."
        )
    return frame.sub(rates, axis=0)


def winsorize(frame: Dated, share: float = 0.01, *, window: int | None = None) -> pd.DataFrame:
    """Clip values to the quantiles `share` and 1 - `share` of the assets on each date.

    With `window`, the quantiles are those of each column's own last `window` rows instead.
    """
    check_number("share", share, minimum=0, maximum=0.5)
    if window is None:
        panel = _cross_section(frame)
        low, high = panel.quantile([share, 1 - share], axis=1).to_numpy()[:, :, None]
        return pd.DataFrame(np.clip(panel.to_numpy(), low, high), index=panel.index, columns=panel.columns)
    full, dates = _every_period(frame)
    recent = full.rolling(check_count("window", window, minimum=2), min_periods=1)
    clipped = full.clip(recent.quantile(share), recent.quantile(1 - share))
    return clipped.where(_enough(full, window)).reindex(dates)


def combine(**named_frames: Dated) -> pd.DataFrame:
    """Signals side by side: `combine(trend=..., dip=...)` has columns like "trend_AAPL" and "dip_AAPL".

    A Series takes its name alone. The result has the dates of every frame, and nothing is filled in.
    """
    if not named_frames:
        raise InputError(
            "combine needs at least one named frame, as in combine(trend=momentum(returns, 252))."
        )
    parts = []
    for name, table in named_frames.items():
        frame = as_dated_frame(table, name)
        labels = [name] if isinstance(table, pd.Series) else [f"{name}_{x}" for x in _flat_labels(frame)]
        parts.append(frame.set_axis(labels, axis=1))
    return _side_by_side(parts)


def _every_period(table: Dated, name: str = "signal") -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    """The table with an empty row for each absent period, and its own dates to return to."""
    frame = as_dated_frame(table, name)
    dates = dates_of(frame)
    absent = absent_periods(dates, frequency_of(dates))
    return frame.reindex(dates.union(absent)) if len(absent) else frame, dates


def _enough(frame: pd.DataFrame, window: int) -> pd.DataFrame:
    present = frame.notna()
    seasoned = present.cummax().shift(window - 1, fill_value=False)
    return seasoned & (present.rolling(window, min_periods=1).sum() >= window / 2)


def _rolling_deviation(frame: pd.DataFrame, window: int) -> pd.DataFrame:
    recent = frame.rolling(window, min_periods=2)
    # pandas updates a running variance, which can leave rounding error where the truth is zero.
    return recent.std().mask(recent.max() == recent.min(), 0.0).where(_enough(frame, window))


def _cross_section(table: Dated) -> pd.DataFrame:
    frame = as_dated_frame(table, "signal")
    if frame.shape[1] < 2:
        raise InputError(
            f"A signal across assets needs two columns, but there is only {name_some(frame.columns)}. "
            "For one series use rolling_zscore, rolling_rank, or winsorize with a window."
        )
    return frame


def _rate_on(dates: pd.DatetimeIndex, rate: pd.DataFrame) -> pd.Series:
    if rate.shape[1] != 1:
        raise InputError(f"rate has several columns: {name_some(rate.columns)}. Choose one.")
    own, wanted = frequency_of(dates_of(rate.dropna())), frequency_of(dates)
    if own.name != wanted.name and min(len(rate), len(dates)) > 2:
        raise InputError(
            f"rate is {own.name} but returns are {wanted.name}. Give the rate earned over each row; "
            "qx.resample_returns compounds one over longer periods."
        )
    rates = as_of(rate, when_known(dates, wanted)).frame.iloc[:, 0].set_axis(dates)
    if len(lacking := dates[rates.isna()]):
        warnings.warn(
            f"rate has no value for {counted(len(lacking), 'row')} of returns ({name_some(lacking)}), so "
            "the excess returns there are NaN. Extend the rate, or cut the returns to its dates.",
            DataWarning,
            stacklevel=3,
        )
    return rates


def _flat_labels(frame: pd.DataFrame) -> list[str]:
    return ["_".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]


def _side_by_side(parts: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(parts, axis=1, sort=True)
    if not joined.columns.is_unique:
        repeated = name_some(joined.columns[joined.columns.duplicated()].unique())
        raise InputError(f"Several signals would be named {repeated}. Rename or drop the copies.")
    return joined
