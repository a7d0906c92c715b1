"""Expected returns from the cleaned modes, calibrated on the walk's own past record."""

import numpy as np
import pandas as pd

from quantxcov._checks import check_choice
from quantxcov._typing import Floats
from quantxcov.cleaning.model import ModeChoice, select_modes
from quantxcov.forecast.calibration import Calibration
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.refits import Refit


class Forecaster:
    """Turns each block into forecasts in return units: m * sum_k (c_k / a_k) (v_k . x~) sigma u_k."""

    def __init__(self, pairs: Pairs, modes: ModeChoice, calibrate: bool | None) -> None:
        check_choice("calibrate", calibrate, (None, True, False))
        self._pairs = pairs
        self.chosen = select_modes(modes, pairs.panel.mode_count)
        calibrate = pairs.plan.cleaning.method != "none" if calibrate is None else calibrate
        numbers = None if modes is None else (np.flatnonzero(self.chosen) + 1).tolist()
        self.settings = {"modes": numbers, "calibrate": calibrate}
        self._calibration = Calibration(pairs) if calibrate else None
        self._forecasts = np.full((pairs.end - pairs.first, len(pairs.panel.assets)), np.nan)
        self._multipliers: dict[int, float] = {}

    def add(self, block: Refit) -> Floats:
        """Keep and return the block's forecasts, rows x all assets, NaN outside its universe."""
        model, rows, first = block.model, block.rows, self._pairs.first
        slopes = model.slopes * self.chosen[: len(model.slopes)]
        expected, multiplier = block.scores * slopes, 1.0
        if self._calibration is not None:
            multiplier = self._calibration.multiplier(rows.start)
            self._calibration.record(block, slopes, expected)
        self._multipliers[rows.start] = multiplier
        kept = self._forecasts[rows.start - first : rows.stop - first]
        kept[:, block.assets] = model.in_return_units(multiplier * expected)
        return kept

    def forecasts(self) -> pd.DataFrame:
        pairs = self._pairs
        dates = pairs.panel.dates[pairs.first : pairs.end]
        return pd.DataFrame(self._forecasts, dates, pairs.panel.assets, copy=False)

    def multipliers(self) -> "pd.Series[float]":
        dates = self._pairs.panel.dates[list(self._multipliers)]
        return pd.Series(list(self._multipliers.values()), dates, name="calibration")
