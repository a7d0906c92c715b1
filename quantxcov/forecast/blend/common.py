"""What all assets have in common, fitted before the modes: static means, and slopes that they share.

Each is a few numbers that every asset helps to measure, so it shows where no single mode would.
"""

from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats
from quantxcov.cleaning.precision import Precision, ledoit_wolf_share
from quantxcov.cleaning.preparation import reciprocal, without_gaps


class Metric:
    """Weighs a window's assets by their inverse covariance, as a portfolio would.

    Attributes:
        deviations: of each asset in the window. The metric takes rows that have been divided by them.
    """

    def __init__(self, returns: Floats, neutral_to: Floats | None) -> None:
        """`returns` may have gaps. `neutral_to` is a move that counts for nothing, in their units."""
        self.deviations = root_mean_squares(returns)
        scores = without_gaps(returns)
        scores = scores * reciprocal(root_mean_squares(scores))
        share = ledoit_wolf_share(scores, floor=True)
        loadings = scores.T * np.sqrt((1 - share) / len(scores))
        self._precision = Precision(loadings, np.full(len(loadings), share))
        self._neutral_to = None if neutral_to is None else neutral_to * reciprocal(self.deviations)

    def __call__(self, rows: Floats) -> Floats:
        return self._precision(rows, self._neutral_to)


class Common(NamedTuple):
    """One memory's mean of each asset and slope of each family, shrunk, in standardised units."""

    means: Floats
    slopes: Floats

    def explained(self, signals: Floats) -> Floats:
        """For each row of signals, which are rows x families x assets."""
        return sum((slope * signals[:, at] for at, slope in enumerate(self.slopes)), start=self.means)


def fit_common(returns: Floats, signals: Floats, metric: Metric, *, means: bool, horizon: int) -> Common:
    """On standardised returns, rows x assets, and signals, rows x families x assets."""
    mean, rows = returns.mean(axis=0) * means, len(returns)
    if (size := float(metric(mean) @ mean)) > 0:
        # James and Stein: take away the share of the size that noise alone would give.
        mean *= max(1 - horizon * np.vdot(metric(returns), returns) / rows**2 / size, 0.0)
    if not signals.size:
        return Common(mean, np.empty(0))
    weighted = metric(signals.reshape(-1, signals.shape[2])).reshape(signals.shape)
    products = np.vecdot(weighted, (returns - mean)[:, None])
    return Common(mean, _slopes(weighted @ signals.mT, products, horizon))


def _slopes(grams: Floats, products: Floats, horizon: int) -> Floats:
    """Least squares from each date's sums, shrunk by 1 - 1 / t^2 with errors clustered by date.

    Families that repeat one another would each look weak. So the shrinking is done on the uncorrelated
    signals that are nearest to them.
    """
    values, axes = np.linalg.eigh(grams.sum(axis=0))
    live = values > 1e-10 * max(values[-1], 0.0)
    whitener = (axes[:, live] / np.sqrt(values[live])) @ axes[:, live].T
    white = whitener @ products.sum(axis=0)
    variances = horizon * np.square((products - grams @ (whitener @ white)) @ whitener).sum(axis=0)
    return np.asarray(whitener @ (white * np.maximum(1 - variances * reciprocal(white**2), 0.0)))


def root_mean_squares(values: Floats) -> Floats:
    """Down the first axis, over the cells that have a value. 0 where none has."""
    filled = without_gaps(values)
    counts = len(values) if filled is values else np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.asarray(np.sqrt(np.einsum("t...,t...->...", filled, filled) / counts))
