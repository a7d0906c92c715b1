"""What a record of returns says of the years to come: a Sharpe ratio to expect, and whether it has faded."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._drift import block_starts, mean_ahead
from quantxcov._hac import FEWEST_PERIODS, errors_of_sums
from quantxcov._typing import Floats, Integers
from quantxcov._words import show_date
from quantxcov.simulation.statistics import FLAT, sharpe_with_error

YEARS_AHEAD, COVERAGE = 3, 0.8
# How large a true annual Sharpe ratio may be. The largest are for intraday data.
_SIZES = np.exp2(np.arange(-2, 7), dtype=np.float64)
# An edge has faded if these shares of it are left, and has not if these are. Most that fade are simply gone.
_FADED, _LASTING = np.array([0, 0, 0, -0.5, 0.25, 0.4]), np.array([1, 1, 1, 1, 1, 0.7])
# Set on simulated records with a Sharpe ratio of 1.5, to find 9 in 10 that die and flag 1 in 20 that last.
_ODDS_OF_FADING, _YEARS_BEFORE_FADING = 2.5, 2


class Fade(NamedTuple):
    """The likeliest date on which an edge faded, and the annual Sharpe ratios up to it and since."""

    date: str
    before: float
    since: float


class Prospect(NamedTuple):
    """The annual Sharpe ratio of the next `YEARS_AHEAD`, as it will be measured. NaN without a record.

    `chance` is the probability that the true ratio of those years is above 0.
    """

    ratio: float = math.nan
    low: float = math.nan
    high: float = math.nan
    chance: float = math.nan
    fade: Fade | None = None


class _Quarters(NamedTuple):
    """Each one's first row, its length in years, its annual Sharpe ratio, and the variance of a year's."""

    starts: Integers
    years: Floats
    ratios: Floats
    noise: float


def prospect_of(excess: "pd.Series[float]", costs: "pd.Series[float]", periods_per_year: float) -> Prospect:
    """From net returns over cash or a benchmark, and the costs that were taken from them."""
    known = excess.notna()
    excess, costs = excess[known], costs[known]
    if len(excess) < FEWEST_PERIODS:
        return Prospect()
    per_risk = _per_risk(excess, periods_per_year)
    quarters = _quarters(excess.to_numpy() * per_risk, periods_per_year)
    # Costs are sure and edges are not, so a doubtful record is drawn towards its costs alone, not towards 0.
    drag = float((costs.to_numpy() * per_risk)[-math.ceil(periods_per_year) :].mean()) * periods_per_year**0.5
    waits = (quarters.years + np.append(quarters.years[1:], 0)) / 2
    ahead = mean_ahead(quarters.ratios + drag, quarters.noise / quarters.years, waits, _SIZES, YEARS_AHEAD)
    measured = ahead._replace(
        means=ahead.means - drag, variances=ahead.variances + quarters.noise / YEARS_AHEAD
    )
    low, high = (measured.quantile((1 + side * COVERAGE) / 2) for side in (-1, 1))
    return Prospect(
        measured.mean, low, high, 1 - ahead.below(drag), _fade(excess, quarters, periods_per_year)
    )


def annual_sharpe(excess: "pd.Series[float]", periods_per_year: float) -> float:
    values = excess.dropna().to_numpy(dtype=np.float64)
    return sharpe_with_error(values)[0] * periods_per_year**0.5 if len(values) else math.nan


def recent_rows(periods_per_year: float) -> int:
    """A year, or more if that is too few rows for a volatility."""
    return max(round(periods_per_year), 36)


def _per_risk(excess: "pd.Series[float]", periods_per_year: float) -> Floats:
    """One over the volatility around each date, so that a loud stretch does not speak for the quiet ones."""
    rows = recent_rows(YEARS_AHEAD * periods_per_year)
    volatility = excess.rolling(rows, min_periods=2, center=True).std().to_numpy()
    # Rolling sums leave a residue of rounding where nothing was held.
    return np.divide(
        1, volatility, out=np.zeros(len(excess)), where=volatility > max(1e-6 * excess.std(), FLAT)
    )


def _quarters(scores: Floats, periods_per_year: float) -> _Quarters:
    starts = block_starts(len(scores), periods_per_year / 4)
    rows = np.diff(starts, append=len(scores))
    errors = scores - scores.mean()
    # Stale prices make returns follow one another, and their Sharpe ratio less sure.
    inflation = max(float(errors_of_sums(errors[:, None])[0] ** 2 / (errors @ errors or 1.0)), 1.0)
    ratios = np.add.reduceat(scores, starts) / rows * periods_per_year**0.5
    return _Quarters(starts, rows / periods_per_year, ratios, inflation)


def _fade(excess: "pd.Series[float]", quarters: _Quarters, periods_per_year: float) -> Fade | None:
    """Weigh an edge that fell away at some date against one that lasted, and against none at all."""
    from scipy.special import log_ndtr

    years, gains = np.cumsum(quarters.years), np.cumsum(quarters.years * quarters.ratios)
    (splits,) = np.nonzero((years >= _YEARS_BEFORE_FADING) & (years[-1] - years >= YEARS_AHEAD))
    if not len(splits):
        return None

    def log_odds(left: Floats, *, positive: bool) -> Floats:
        """Against no edge, with the first ratio integrated out. They sum to the odds of the model."""
        early, earned, shares = years[splits, None, None], gains[splits, None, None], left[:, None]
        precision = (early + shares**2 * (years[-1] - early)) / quarters.noise + _SIZES**-2
        z = (earned + shares * (gains[-1] - earned)) / quarters.noise / np.sqrt(precision)
        odds = z**2 / 2 - np.log(_SIZES * np.sqrt(precision) * z.size) + positive * (np.log(2) + log_ndtr(z))
        return np.asarray(np.logaddexp.reduce(odds.reshape(len(splits), -1), axis=1))

    faded, others = log_odds(_FADED, positive=True), np.append(log_odds(_LASTING, positive=False), 0.0)
    if np.logaddexp.reduce(faded) - np.logaddexp.reduce(others) < np.log(_ODDS_OF_FADING):
        return None
    row = quarters.starts[splits[faded.argmax()] + 1]
    before, since = (annual_sharpe(part, periods_per_year) for part in (excess.iloc[:row], excess.iloc[row:]))
    return Fade(show_date(excess.index[row - 1]), before, since)
