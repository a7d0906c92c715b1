"""Bailey and Lopez de Prado's deflated Sharpe ratio (Journal of Portfolio Management, 2014)."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from quantxcov.simulation.statistics import probability_above


def expected_best(trials: int, deviation: float) -> float:
    """The expected maximum of this many Sharpe ratios, spread by `deviation` around a truth of 0."""
    if trials < 2:
        return 0.0
    quantile, gamma = NormalDist().inv_cdf, np.euler_gamma
    return deviation * ((1 - gamma) * quantile(1 - 1 / trials) + gamma * quantile(1 - 1 / (trials * math.e)))


def deflate(sharpe: "pd.Series[float]", error: "pd.Series[float]") -> tuple["pd.Series[float]", float]:
    """Each trial's probability of a true Sharpe ratio above the hurdle, and that hurdle.

    A trial without a ratio (NaN) still counts. If only one has a ratio, its error stands for the spread.
    """
    deviation = sharpe.std() if sharpe.count() > 1 else error[sharpe.notna()].max()
    hurdle = expected_best(len(sharpe), float(deviation))
    chances = [probability_above(ratio, doubt, hurdle) for ratio, doubt in zip(sharpe, error, strict=True)]
    return pd.Series(chances, sharpe.index, dtype=float), hurdle
