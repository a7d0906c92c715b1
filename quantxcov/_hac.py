"""Errors that allow for serial correlation and changing variance (Newey and West)."""

import numpy as np

from quantxcov._typing import Floats

# With fewer periods than this, not counting overlaps, a standard error is too rough to judge by.
FEWEST_PERIODS = 20


def errors_of_sums(residuals: Floats, horizon: int = 1) -> Floats:
    """The standard error of each column's sum, for dates x columns of mean zero. NaN for too few dates."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    count = len(residuals)
    if count <= 2 * horizon:
        return np.full(residuals.shape[1], np.nan)
    # The usual rule, or more for overlapping returns, since Bartlett's weights discount the later lags.
    lags = min(max(int(4 * (count / 100) ** (2 / 9)), 3 * (horizon - 1)), count - 1)
    # statsmodels gives the covariances of the columns too, so a few at a time is quickest.
    groups = np.array_split(residuals, range(16, residuals.shape[1], 16), axis=1)
    variances = np.concatenate([np.diag(S_hac_simple(group.copy(), nlags=lags)) for group in groups])
    return np.asarray(np.sqrt(np.maximum(variances, 0.0)))
