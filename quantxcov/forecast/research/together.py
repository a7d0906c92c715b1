"""What characteristics say beside one another: their correlations, and what each adds."""

from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats, Mask
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.characteristics.scores import Scores
from quantxcov.forecast.research.inference import FEWEST_DATES, t_statistic

# A characteristic of which the others leave less than this share of the variance is theirs but for rounding.
_NOTHING_LEFT = 1e-6


class Together(NamedTuple):
    """`Research` documents them. A leak has no figures, and does not count among the others."""

    correlations: Floats
    added_ic: Floats
    added_t: Floats


def together(scores: Scores, ranks: Floats) -> Together:
    """From the ranks of each row's later returns."""
    dates, count = scores.varies.shape
    overlaps, ranked = np.zeros((dates, count, count)), np.zeros((dates, count))
    (sums, counts), live = np.zeros((2, count, count)), np.zeros((dates, count), dtype=bool)
    for row in np.flatnonzero(scores.varies.any(axis=1)).tolist():
        values = scores.on(row)
        correlations, known = _correlations(values, ~np.isnan(scores.values[row]))
        sums, counts = sums + correlations, counts + known
        present = scores.scored[row] & ~np.isnan(ranks[row])
        if (assets := present.sum()) >= 3 and np.ptp(ranks[row, present]):
            values, places = values[:, present], ranks[row, present]
            live[row], overlaps[row] = scores.varies[row], values @ values.T / assets
            ranked[row] = values @ (places - places.mean()) / (assets * places.std())
    judged = (live.sum(axis=0) >= FEWEST_DATES) & ~scores.names.isin(scores.leaks)
    added_ic, added_t = np.full((2, count), np.nan)
    for place in np.flatnonzero(judged):
        rows, others = live[:, place], judged & (np.arange(count) != place)
        overlap = np.tensordot(rows / rows.sum(), overlaps, 1)
        slopes = (
            np.linalg.pinv(overlap[others][:, others], _NOTHING_LEFT, hermitian=True) @ overlap[others, place]
        )
        added_ic[place] = added_t[place] = 0.0
        if (left := overlap[place, place] - slopes @ overlap[others, place]) > _NOTHING_LEFT:
            own = (ranked[rows, place] - ranked[rows][:, others] @ slopes) / np.sqrt(left)
            added_ic[place], added_t[place] = own.mean(), t_statistic(own)
    return Together(np.where(counts > 0, sums / counts.clip(min=1), np.nan), added_ic, added_t)


def _correlations(values: Floats, present: Mask) -> tuple[Floats, Mask]:
    """Of each pair of rows over the assets that both have, and whether there is one."""
    has = present.astype(np.float64)
    sums, per_asset = values @ has.T, reciprocal(has @ has.T)
    squares = values**2 @ has.T - sums**2 * per_asset
    known = (squares > _NOTHING_LEFT) & (squares.T > _NOTHING_LEFT)
    lengths = np.sqrt(np.where(known, squares * squares.T, 0.0))
    return (values @ values.T - sums * sums.T * per_asset) * reciprocal(lengths), known
