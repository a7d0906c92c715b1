"""What the link of the whole past still gains, which shows the death of an edge better than a book can.

A book soon stops trading a weak edge, whether it has died or has had bad luck, and so stops testing it.
"""

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.scaling import LARGEST_MOVE

_FITS_IN_A_WINDOW = 8


def lasting_gains(pairs: Pairs) -> "pd.Series[float]":
    """The gain of the uncleaned matched filter on an expanding window, dated when it is earned.

    Scales and means are those of all the data, so it may judge the past, but never set a position.
    """
    x, y, settings = _standard(pairs.x), _standard(pairs.y), pairs.settings
    step, matrix, seen = max(settings.window // _FITS_IN_A_WINDOW, 1), np.zeros((x.shape[1], y.shape[1])), 0
    gains = np.zeros(len(x))
    for start in range(settings.window, len(x), step):
        # Returns that overlap those to come are left for the next fit.
        known, rows = slice(seen, seen := max(start - settings.horizon + 1, 0)), slice(start, start + step)
        matrix += x[known].T @ y[known]
        gains[rows] = np.vecdot(x[rows] @ matrix, y[rows]) / (np.linalg.norm(matrix) or 1.0)
    dates = pairs.market.dates[pairs.rows + settings.reach]
    return pd.Series(gains, dates, name="gain").iloc[settings.window :]


def _standard(values: Floats) -> Floats:
    known = ~np.isnan(values)
    counts = known.sum(axis=0).clip(min=1)
    scores = np.subtract(
        values, values.sum(axis=0, where=known) / counts, out=np.zeros(values.shape), where=known
    )
    scores *= reciprocal(np.sqrt(np.vecdot(scores.T, scores.T) / counts))
    return np.asarray(scores.clip(-LARGEST_MOVE, LARGEST_MOVE, out=scores))
