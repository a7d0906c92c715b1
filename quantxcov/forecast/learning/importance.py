"""Permutation importance (Breiman, 2001): what a model's forecasts lose, out of sample, without an input."""

import numpy as np
import pandas as pd

from quantxcov._hac import newey_west_errors
from quantxcov._typing import Floats, Integers
from quantxcov.cleaning.preparation import reciprocal, without_gaps
from quantxcov.forecast.learning.samples import SampleFit, Samples
from quantxcov.risk.volatility import LARGEST_MOVE

# For all inputs together, a fit predicts this many more samples, or as many as it serves if that is more.
_PREDICTIONS = 200_000


class PermutationImportance:
    """Each input in turn is replaced by random draws from its training values, on dates that the fit serves.

    With f the forecasts, g those made so, and y the returns that followed, all in units of volatility:
    reliance = sum (f - g)^2, as a share of that of all inputs, and gain_lost = mean (f - g) y.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples, self._changes = samples, np.zeros(len(samples.names))
        self._losses: list[Floats] = []

    def add(self, fit: SampleFit, rows: Integers, predicted: Floats) -> None:
        """`predicted` has the fit's forecasts of these rows. Large panels are judged on some of the dates."""
        count, cells = len(self._samples.names), int(np.count_nonzero(~np.isnan(predicted)))
        step = -(-count * cells // max(cells, _PREDICTIONS)) or 1
        rows, predicted = rows[::step], predicted[::step]
        outcomes = self._samples.outcomes[rows].clip(-LARGEST_MOVE, LARGEST_MOVE)
        inputs, rng = fit.inputs(rows), np.random.default_rng(int(rows[0]))
        assets = (~np.isnan(predicted + outcomes)).sum(axis=1)
        losses = np.zeros((len(rows), count))
        for place in range(count):
            kept = inputs[:, place].copy()
            inputs[:, place] = rng.choice(fit.typical_inputs[:, place], len(inputs))
            change = without_gaps(predicted - fit.predict(rows, inputs))
            inputs[:, place] = kept
            self._changes[place] += step * np.vdot(change, change)
            losses[:, place] = np.vecdot(change, without_gaps(outcomes)) / assets.clip(min=1)
        self._losses.append(losses[assets > 0])

    def table(self, whole_gain: float) -> pd.DataFrame:
        """`Walk.importance`. `whole_gain` is the mean of f y, of which the losses are given as shares."""
        losses = np.vstack([np.empty((0, len(self._changes))), *self._losses])
        per_date = 1 / len(losses) if len(losses) else np.nan
        means = losses.sum(axis=0) * per_date
        errors = newey_west_errors(losses - means, self._samples.data.settings.horizon) * per_date
        per_gain = 1 / whole_gain if whole_gain > 0 else np.nan
        columns = {
            "reliance": self._changes * reciprocal(self._changes.sum(keepdims=True)),
            "gain_lost": means * per_gain,
            "t": means * reciprocal(errors),
        }
        table = pd.DataFrame(columns, self._samples.names)
        return table.sort_values("reliance", ascending=False, kind="stable")
