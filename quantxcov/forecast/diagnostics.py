"""Checks of a walk against noise, which need its data again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quantxcov.cleaning.fit import Fit
from quantxcov.cleaning.noise import judge_noise
from quantxcov.forecast.pairs import Pairs

_LEVEL = 0.05
# The verdict refits each window for each shift. Large problems get fewer of both, to keep it to seconds.
_MOST_WINDOWS, _MANY_SHIFTS, _FEW_SHIFTS, _MULTIPLICATIONS = 12, 99, 39, 4e9


@dataclass(frozen=True)
class WalkNoise:
    """The forecast gain of some of a walk's windows, pooled, against the same windows with shifted factors.

    Attributes:
        p_value: how often shifted data, which has no link, is forecast to gain as much.
        cleaned_ratio_floor: the cleaned ratio that shifted data reads.
        windows: how many windows were tested. They do not overlap, and span the walk.
    """

    p_value: float
    cleaned_ratio_floor: float
    windows: int

    @property
    def stands_out(self) -> bool:
        return self.p_value <= _LEVEL


@dataclass(frozen=True, eq=False)
class LatestFit:
    """The last window of a walk. `spectrum` has the columns of `Fit.spectrum` and of its verdict on noise."""

    spectrum: pd.DataFrame
    asset_vectors: pd.DataFrame
    factor_vectors: pd.DataFrame


def latest_fit(fit: Fit, pairs: Pairs) -> LatestFit:
    verdict = judge_noise(
        fit._window, fit._settings, fit._model, _effort(pairs)[1], _LEVEL, 0, with_floor=False
    )
    spectrum = fit.spectrum.join(verdict.modes.drop(columns="singular_value"))
    return LatestFit(spectrum, fit.asset_vectors, fit.factor_vectors)


def pooled_noise(pairs: Pairs, refits: Sequence[int]) -> WalkNoise:
    most, shifts = _effort(pairs)
    apart = [refits[-1]]
    for row in reversed(refits):
        if pairs.window_before(row).stop <= pairs.window_before(apart[-1]).start:
            apart.append(row)
    chosen = np.linspace(0, len(apart) - 1, min(most, len(apart))).round().astype(int)
    rng, forecast, shifted = np.random.default_rng(0), 0.0, np.zeros((shifts, 2))
    for real, unlinked in pairs.against_noise([apart[position] for position in chosen], shifts, rng):
        forecast, shifted = forecast + real, shifted + unlinked
    null_predicted, null_forecast = shifted.sum(axis=0)
    p_value = (1 + np.count_nonzero(shifted[:, 1] >= forecast)) / (1 + shifts)
    floor = null_forecast / null_predicted if null_predicted else 0.0
    return WalkNoise(float(p_value), float(floor), len(chosen))


def _effort(pairs: Pairs) -> tuple[int, int]:
    """How many windows and shifts to use. It depends on sizes alone, so that the verdict is repeatable."""
    settings, n, p = pairs.settings, pairs.x.shape[1], pairs.y.shape[1]
    one_fit = settings.window * n * p * (settings.cleaning.folds if settings.cleaning.method == "cv" else 1)
    windows = int(_MULTIPLICATIONS / (one_fit * _MANY_SHIFTS))
    return (min(windows, _MOST_WINDOWS), _MANY_SHIFTS) if windows else (1, _FEW_SHIFTS)
