"""Each column's level and size as they were known on each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask

# In a fit or a risk model, a return counts for at most this many of its volatilities.
LARGEST_MOVE = 5.0
# A price that stands still has not become riskless, so the size never falls below this share of the usual.
QUIETEST = 0.2


class Sizes(NamedTuple):
    """Root mean squares up to and including each row. They are 0 until a column first moves.

    Attributes:
        current: exponentially weighted.
        usual: of the whole past.
    """

    current: Floats
    usual: Floats


def sizes_of(values: Floats, halflife: float) -> Sizes:
    squares = np.square(values)
    usual = np.sqrt(past_mean(squares))
    current = np.sqrt(pd.DataFrame(squares).ewm(halflife=halflife, ignore_na=True).mean().to_numpy())
    return Sizes(np.fmax(current, QUIETEST * usual, order="C"), usual)


def past_mean(values: Floats) -> Floats:
    """Up to and including each row, and 0 before a column's first value. A constant's is exact."""
    present = ~np.isnan(values)
    first = np.nan_to_num(values[present.argmax(axis=0), np.arange(values.shape[1])])
    counts = present.cumsum(axis=0)
    means = np.where(present, values - first, 0.0).cumsum(axis=0) / np.maximum(counts, 1)
    return np.asarray(means + first * (counts > 0))


def in_units(values: Floats, units: Floats) -> Floats:
    """Values over their units. A value whose unit is not known yet counts as 0, and a gap stays a gap."""
    return np.asarray(values / np.where(units > 0, units, np.inf))


def standard_factors(values: Floats, halflife: float | None, *, centre: bool) -> Floats:
    """Less their own past mean if `centre`, and over their current size if there is a `halflife`."""
    values = values - past_mean(values) if centre else values
    return values if halflife is None else in_units(values, sizes_of(values, halflife).current)


def less_their_mean(values: Floats, members: Mask | None) -> Floats:
    """Subtract, in place, each row's mean over the members that have a value."""
    present = ~np.isnan(values) if members is None else ~np.isnan(values) & members
    values -= np.where(present, values, 0.0).sum(axis=1, keepdims=True) / np.maximum(
        present.sum(axis=1, keepdims=True), 1
    )
    return values
