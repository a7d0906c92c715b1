"""One refit's parts side by side, as the arrays that forecasts and portfolios are made from."""

import numpy as np

from quantxcov._typing import Floats, Integers
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.blend.refits import BlendRefit
from quantxcov.forecast.settings import FitSettings


class Layout:
    """For each memory in turn: its modes, a shared slope for each family, and its static means.

    A part forecasts its loading times its score times its slope, in scaled returns. A common part's score is
    1, and a shared slope's loading is each row's signal. Arrays cover the assets of the fit.

    Attributes:
        scores: rows x parts. `per_spread` turns them into standard deviations, signed as the slope is.
        slopes, cleaned: each part's regression coefficient, and its covariance with the returns. Both are
            divided among the memories.
        ratios: c_k / s_k, and 1 for a common part that is in use.
        shared: the positions of the shared slopes, memories x families.
    """

    def __init__(self, refit: BlendRefit, settings: FitSettings, modes: int) -> None:
        memories, families, has_means = len(refit.models), refit.signals.shape[1], settings.steps.static_means
        shape, deviations = (memories, modes + families + has_means), refit.metric.deviations
        self._refit = refit
        self._per_variance = reciprocal(deviations**2) if settings.cleaning.standardize else 1.0
        loadings, readers = np.zeros((2, len(deviations), *shape))
        scores, (slopes, cleaned, per_spread, ratios) = (
            np.zeros((len(refit.scores), *shape)),
            np.zeros((4, *shape)),
        )
        for memory, (model, common) in enumerate(zip(refit.models, refit.commons, strict=True)):
            at = memory, slice(len(model.slopes))
            loadings[:, *at] = model.loadings
            readers[:, *at], scores[:, *at] = model.directions, refit.memory_scores[memory]
            slopes[at], cleaned[at] = model.slopes, model.cleaned_values
            per_spread[at] = reciprocal(np.sqrt(model.score_variances))
            ratios[at] = model.cleaned_values * reciprocal(model.singular_values)
            slopes[memory, modes : modes + families] = common.slopes
            if has_means:
                slopes[memory, -1], loadings[:, memory, -1] = common.means.any(), common.means * deviations
                readers[:, memory, -1] = loadings[:, memory, -1] * self._per_variance
        scores[:, :, modes:], cleaned[:, modes:] = 1.0, slopes[:, modes:]
        per_spread[:, modes:], ratios[:, modes:] = np.sign(slopes[:, modes:]), slopes[:, modes:] != 0
        self._loadings, self._readers, self.scores = (
            one.reshape(len(one), -1) for one in (loadings, readers, scores)
        )
        self.slopes, self.cleaned = slopes.ravel() / memories, cleaned.ravel() / memories
        self.per_spread, self.ratios = per_spread.ravel(), ratios.ravel()
        self.shared: Integers = np.arange(slopes.size).reshape(shape)[:, modes : modes + families]

    def forecasts(self, slopes: Floats) -> Floats:
        """Rows x assets, from the parts that have a slope here."""
        used = slopes != 0
        own = slopes[self.shared].sum(axis=0) @ self._refit.signals * self._refit.metric.deviations
        return np.asarray((self.scores[:, used] * slopes[used]) @ self._loadings[:, used].T + own)

    def of_modes(self, slopes: Floats, scores: list[Floats]) -> Floats:
        """What the modes forecast from other scores, given for each memory: rows x assets."""
        padded = np.zeros((len(scores[0]), len(scores), len(slopes) // len(scores)))
        for memory, own in enumerate(scores):
            padded[:, memory, : own.shape[1]] = own
        return np.asarray(padded.reshape(len(padded), -1) * slopes @ self._loadings.T)

    def directions(self, at: int, units: Floats, assets: int) -> Floats:
        """What the matched filter holds of each part on one row: all assets x parts."""
        readers, directions = self._readers.copy(), np.zeros((assets, self._readers.shape[1]))
        readers[:, self.shared] = (self._signals(at) * self._per_variance).T[:, None]
        directions[self._refit.assets] = readers / units[:, None]
        return directions

    def gains(self, at: int, slopes: Floats, units: Floats, portfolio: Floats) -> Floats:
        """What each part expects a portfolio of all assets to earn, on one row."""
        held = portfolio[self._refit.assets] * units
        exposures = held @ self._loadings
        exposures[self.shared] = self._signals(at) @ held
        return np.asarray(exposures * self.scores[at] * slopes)

    def _signals(self, at: int) -> Floats:
        return np.asarray(self._refit.signals[at] * self._refit.metric.deviations)
