"""Each column's mean and volatility, as they were known on each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov.cleaning.preparation import without_gaps

# In a fit or a risk model, a return is winsorised at this many of its volatilities.
LARGEST_MOVE = 5.0
# A price that stands still has not become riskless, so volatility has this share of the usual one as a floor.
VOLATILITY_FLOOR = 0.2


class Volatility(NamedTuple):
    """Root mean squares up to and including each row. They are 0 until a column first moves.

    Attributes:
        current: exponentially weighted.
        usual: of the whole past.
    """

    current: Floats
    usual: Floats


def ewma_volatility(values: Floats, halflife: float) -> Volatility:
    """sigma_t^2 = sum_s w_s r_s^2 / sum_s w_s, where w halves with each `halflife` of observed rows."""
    squares = np.square(values)
    usual = np.sqrt(expanding_mean(squares))
    weighted = pd.DataFrame(squares).ewm(halflife=halflife, ignore_na=True).mean().to_numpy()
    current = np.fmax(np.sqrt(weighted), VOLATILITY_FLOOR * usual, order="C")
    current.flags.writeable = usual.flags.writeable = False
    return Volatility(current, usual)


def expanding_mean(values: Floats) -> Floats:
    """Up to and including each row, and 0 before a column's first value. A constant's is exact."""
    present = ~np.isnan(values)
    first = np.nan_to_num(values[present.argmax(axis=0), np.arange(values.shape[1])])
    counts = present.cumsum(axis=0)
    means = np.where(present, values - first, 0.0).cumsum(axis=0) / np.maximum(counts, 1)
    return np.asarray(means + first * (counts > 0))


def over_volatility(values: Floats, volatility: Floats) -> Floats:
    """A value whose volatility is not known yet counts as 0, and a gap stays a gap."""
    return np.asarray(values / np.where(volatility > 0, volatility, np.inf))


def standardised(values: Floats, halflife: float | None, *, centre: bool) -> Floats:
    """Less their expanding mean if `centre`, and over their current volatility if there is a `halflife`."""
    if centre:
        values = values - expanding_mean(values)
    if halflife is None:
        return values
    return over_volatility(values, ewma_volatility(values, halflife).current)


def root_mean_squares(values: Floats) -> Floats:
    """Down the first axis, over the cells that have a value. 0 where none has."""
    filled = without_gaps(values)
    counts = len(values) if filled is values else np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.asarray(np.sqrt(np.einsum("t...,t...->...", filled, filled) / counts))


def sample_variances(values: Floats) -> Floats:
    """Of each column's observed values, of which it must have some. A constant's is exactly 0."""
    varies = np.nanmax(values, axis=0) > np.nanmin(values, axis=0)
    return np.asarray(np.nanvar(values, axis=0) * varies)
