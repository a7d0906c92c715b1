"""Ranks and correlations across each row of a table with gaps."""

from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats, Mask


def ranks_across(values: Floats) -> Floats:
    """Each row's ranks less their mean. Ties share theirs, and a gap stays a gap.

    pandas and scipy give the same, several times slower, since their sorts are stable.
    """
    missing = np.isnan(values)
    ordered = np.ascontiguousarray(np.where(missing, np.inf, values))
    order = ordered.argsort(axis=1)
    ordered, places = np.take_along_axis(ordered, order, axis=1), np.arange(values.shape[1], dtype=np.float64)
    tied = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] < np.inf)
    ordered[:] = places
    if (rows := np.flatnonzero(tied.any(axis=1))).size:
        first, last = ordered[rows], ordered[rows]
        first[:, 1:][tied[rows]], last[:, :-1][tied[rows]] = 0.0, np.inf
        ordered[rows] = (
            np.maximum.accumulate(first, 1) + np.minimum.accumulate(last[:, ::-1], 1)[:, ::-1]
        ) / 2
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, order, ordered, axis=1)
    ranks -= ((~missing).sum(axis=1, keepdims=True) - 1) / 2
    ranks[missing] = np.nan
    return ranks


class Paired(NamedTuple):
    """Two tables ranked, row by row, over the cells that are `known` in both. Other cells are 0.

    Attributes:
        scale: what turns a row's products into shares of Spearman's correlation. 0 where a side is constant.
    """

    x: Floats
    y: Floats
    known: Mask
    scale: Floats

    @property
    def correlations(self) -> Floats:
        """For each row, and NaN where there is none."""
        return np.where(self.scale > 0, np.vecdot(self.x, self.y) * self.scale, np.nan)


def paired(x: Floats, y: Floats, fewest: int = 3) -> Paired:
    """From two tables of `ranks_across`. Only rows that lose a cell are ranked again."""
    gaps = np.isnan(x), np.isnan(y)
    unknown, sides = gaps[0] | gaps[1], []
    enough = (~unknown).sum(axis=1) >= fewest
    for side, own in zip((x, y), gaps, strict=True):
        ranks = np.where(unknown, np.nan, side)
        if (rows := (unknown != own).any(axis=1) & enough).any():
            ranks[rows] = ranks_across(ranks[rows])
        ranks[unknown] = 0.0
        sides.append(ranks)
    x, y = sides
    lengths = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)) * enough
    return Paired(x, y, ~unknown, np.divide(1.0, lengths, out=np.zeros(len(x)), where=lengths > 0))
