"""The uncleaned matched filter, noted while a walk has its decompositions, so that none is made again."""

from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats, Mask
from quantxcov.cleaning.model import select_modes
from quantxcov.forecast.cleaned import CleanedSource, matched_gross
from quantxcov.forecast.history import History
from quantxcov.forecast.refits import Refit
from quantxcov.forecast.settings import ForecastSettings
from quantxcov.forecast.source import Forecast, Parts

_NO_PARTS = Parts(np.zeros_like, np.empty(0), None, list)


class Noted(NamedTuple):
    """A refit's portfolio for each row from `start`. A rule that scales it reads no more of the modes."""

    start: int
    covered: Mask
    portfolios: Floats

    def forecast(self, row: int, covered: Mask, history: History) -> Forecast:
        """With the portfolio as its only mode, and no expected returns."""
        held, none = self.portfolios[row - self.start, :, None], np.empty(0)
        unknown = np.full(len(held), np.nan)
        return Forecast(
            row, unknown, covered, held.copy, np.ones(1), none, none, none, np.nan, history, _NO_PARTS
        )


class UncleanedRecord:
    def __init__(self, source: CleanedSource, settings: ForecastSettings) -> None:
        self._chosen = select_modes(settings.modes, source.mode_count)
        self._assets = len(source.market.assets)
        self.refits: list[Noted] = []

    def add(self, refit: Refit) -> None:
        model, s = refit.model, refit.model.singular_values
        amounts = refit.scores * (s * self._chosen[: len(s)] / matched_gross(model, model.directions))
        covered, held = np.zeros(self._assets, dtype=bool), np.zeros((len(amounts), self._assets))
        covered[refit.assets] = model.asset_scaling.scale > 0
        held[:, refit.assets] = amounts @ model.directions.T
        self.refits.append(Noted(refit.rows.start, covered, held))
