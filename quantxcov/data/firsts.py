"""Returns that are stamped on the 1st: whether each covers the month ahead, or closes on that day.

The stamps cannot tell, and they are taken to cover the month ahead. If they close on the 1st instead, a
signal at the end of a month has seen the whole of the next row, and its news moves with that row.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.frames import places_among

# A link this many deviations above those with unrelated rows is no chance.
_BEYOND_CHANCE = 4.0
_FEWEST_ROWS, _MOST_SHIFTS, _LATEST_ROWS = 24, 60, 600
_FARTHEST = 4.0


class Links(NamedTuple):
    """How far beyond chance a table's news moves with the returns of its own row, and of the next."""

    same_row: float
    next_row: float

    @property
    def favour_closes(self) -> bool:
        return self.next_row > max(_BEYOND_CHANCE, self.same_row)

    @property
    def favour_periods(self) -> bool:
        return self.same_row > max(_BEYOND_CHANCE, self.next_row)


def links(known: pd.DataFrame, returns: pd.DataFrame) -> Links:
    """A rotation test, for a table that is on the rows of the returns.

    A link is the Frobenius norm of the cross-covariance, or its trace over the columns that are named after
    assets. Each is measured against the same with the returns rotated by many rows.
    """
    rows = np.flatnonzero(known.notna().any(axis=1))[-_LATEST_ROWS:]
    if len(rows) < _FEWEST_ROWS:
        return Links(0.0, 0.0)
    news, moves = _news(known.to_numpy()[rows]), standardised(returns.to_numpy()[rows])
    places = places_among(known.columns, returns.columns)
    own = news[:, places >= 0] @ moves[:, places[places >= 0]].T
    # The norm comes from the two Gram matrices, whose size does not grow with the assets.
    news_gram, moves_gram = news @ news.T, moves @ moves.T
    unrelated = np.unique(np.linspace(3, len(rows) - 3, _MOST_SHIFTS).astype(int))
    sizes = []
    for shift in (0, 1, *unrelated):
        norm = np.sqrt(abs(np.vdot(news_gram, np.roll(moves_gram, (-shift, -shift), axis=(0, 1)))))
        sizes.append((norm, abs(np.trace(own, shift) + np.trace(own, shift - len(rows)))))
    found, chance = np.array(sizes[:2]), np.array(sizes[2:])
    deviations = (found - chance.mean(axis=0)) / np.maximum(chance.std(axis=0), 1e-9)
    return Links(*deviations.max(axis=1))


def _news(values: Floats) -> Floats:
    """The innovations of an AR(1) for each column."""
    now, before = values[1:], values[:-1]
    known = ~np.isnan(now + before)
    now, before = (_centred(np.where(known, side, np.nan)) for side in (now, before))
    slopes = np.vecdot(now.T, before.T) * reciprocal(np.vecdot(before.T, before.T))
    innovations = np.where(known, now - slopes * before, np.nan)
    # What is left of a straight line is rounding.
    innovations[:, np.abs(np.nan_to_num(innovations)).max(axis=0) < 1e-9 * np.abs(now).max(axis=0)] = 0.0
    return standardised(np.vstack([np.full(values.shape[1], np.nan), innovations]))


def _centred(values: Floats) -> Floats:
    """Less each column's mean, and 0 where there is no value."""
    present = ~np.isnan(values)
    means = values.sum(axis=0, where=present) / present.sum(axis=0).clip(min=1)
    return np.where(present, values - means, 0.0)


def standardised(values: Floats) -> Floats:
    """Z-scores by column, clipped so that no one date decides, and 0 where there is no value."""
    centred, counts = _centred(values), (~np.isnan(values)).sum(axis=0).clip(min=1)
    centred *= reciprocal(np.sqrt(np.vecdot(centred.T, centred.T) / counts))
    return np.asarray(centred.clip(-_FARTHEST, _FARTHEST, out=centred))
