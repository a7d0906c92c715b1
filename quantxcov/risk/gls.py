"""The weights of generalised least squares, by which a forecast's regressions pool the assets."""

import numpy as np

from quantxcov._typing import Floats, Integers, Mask
from quantxcov.cleaning.preparation import reciprocal, without_gaps
from quantxcov.risk.adaptive.model import is_adaptive
from quantxcov.risk.estimation import estimate_risk
from quantxcov.risk.history import RiskHistory
from quantxcov.risk.models import RiskEstimate, RiskModel
from quantxcov.risk.precision import Precision, ledoit_wolf_share
from quantxcov.risk.volatility import root_mean_squares


class GlsWeights:
    """Multiplies rows by the precision of a window's standardised returns, as a portfolio would.

    Unless it is given a covariance, it takes (1 - d) Z'Z / T + d I, for the standardised returns Z about 0
    and the floored shrinkage d of Ledoit and Wolf (2004).

    Attributes:
        deviations: each asset's root mean square in the window. Rows must have been divided by them.
    """

    def __init__(
        self, returns: Floats, covariance: RiskEstimate | None = None, neutral_to: Floats | None = None
    ) -> None:
        """`returns` may have gaps. `neutral_to` is a move that counts for nothing. All share their units."""
        self.deviations = root_mean_squares(returns)
        per_deviation = reciprocal(self.deviations)
        risk = _shrunk_correlation(returns) if covariance is None else covariance._scaled(per_deviation)
        self._precision = Precision(risk.loadings, risk.specific)
        self._neutral_to = None if neutral_to is None else neutral_to * per_deviation

    def __call__(self, rows: Floats) -> Floats:
        return self._precision(rows, self._neutral_to)


def forecast_covariance(
    model: RiskModel | None, history: RiskHistory, row: int, assets: Mask | Integers
) -> RiskEstimate | None:
    """A model's covariance of these assets at one close: per period, and in the units of `history.recent`."""
    if model is None:
        return None
    among = np.zeros(len(history.market.assets), dtype=bool)
    among[assets] = True
    if is_adaptive(model):
        # These weights serve for weeks, and for a whole window, so the day's own swings would only add noise.
        import os

        risk = history.path(model).at(row) if os.environ.get("GLS") else history.path(model).fitted(row)
    else:
        risk = estimate_risk(model, history.window(row), among, relative=True)
    if history.volatility is not None:
        risk = risk._scaled(reciprocal(history.volatility.current[row]))
    return RiskEstimate(risk.loadings[among], risk.specific[among])


def _shrunk_correlation(returns: Floats) -> RiskEstimate:
    scores = without_gaps(returns)
    scores = scores * reciprocal(root_mean_squares(scores))
    shrinkage = ledoit_wolf_share(scores, floor=True)
    loadings = scores.T * np.sqrt((1 - shrinkage) / len(scores))
    return RiskEstimate(loadings, np.full(len(loadings), shrinkage))
