"""How large forecasts should be, judged by their own past record."""

import math
from collections import deque
from itertools import count

import numpy as np

from quantxcov._typing import Floats
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.refits import Refit

# Before any record, the multiplier is taken to be 1 give or take this much. It never exceeds the second.
PRIOR_DEVIATION, LARGEST_MULTIPLIER = 0.5, 3.0
# In the record, a date's returns count for at most this many usual sizes, and its forecast for this many.
_LARGEST_OUTCOME, _LARGEST_FORECAST = 5.0, 5.0


class Calibration:
    """The slope of past returns on past forecasts, both standardised, shrunk towards 1.

    c_k / a_k alone is biased: c_k is noisy, a_k is inflated in sample, and correlated factors make the modes
    overlap.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._settings, self._usable = pairs.settings, pairs.usable.tolist()
        # The row from which an entry may be counted, forecast . outcome, and forecast . forecast.
        self._waiting: deque[tuple[int, float, float]] = deque()
        self._products = self._squares = self._squared_products = 0.0

    def multiplier(self, row: int) -> float:
        """From the outcomes that are known at the close of this row."""
        while self._waiting and self._waiting[0][0] <= row:
            _, product, square = self._waiting.popleft()
            self._products += product
            self._squares += square
            self._squared_products += product**2
        if self._squares == 0:
            return 1.0
        # The variance of the sum of products. A short record may not understate what white noise would give.
        variance = self._settings.horizon * max(self._squared_products, self._squares)
        weight, prior_weight = self._squares**2 / variance, PRIOR_DEVIATION**-2
        slope = (weight * self._products / self._squares + prior_weight) / (weight + prior_weight)
        return min(max(slope, 0.0), LARGEST_MULTIPLIER)

    def record(self, refit: Refit, slopes: Floats, expected: Floats) -> None:
        """Enter the returns' expected scores, rows x modes, which are the refit's scores times `slopes`."""
        per_variance, embargo = 1 / refit.asset_variance, self._settings.embargo
        largest_square = (
            _LARGEST_FORECAST**2 * float(refit.model.score_variances.dot(slopes * slopes)) * per_variance
        )
        largest_outcome = _LARGEST_OUTCOME * math.sqrt(len(refit.model.asset_vectors))
        products, squares = (
            np.vecdot(expected, refit.outcomes).tolist(),
            np.vecdot(expected, expected).tolist(),
        )
        for row, product, square in zip(count(refit.rows.start), products, squares):
            if square and self._usable[row]:
                product, square = product * per_variance, square * per_variance
                if abs(product) > (limit := largest_outcome * math.sqrt(square)):
                    product = math.copysign(limit, product)
                if square > largest_square:
                    product, square = product * (largest_square / square), largest_square
                self._waiting.append((row + embargo, product, square))
