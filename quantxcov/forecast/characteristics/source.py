"""Forecasts from characteristics: each asset's scores, times slopes that all assets share."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from quantxcov._typing import Mask, Progress
from quantxcov._words import counted, name_some, show_date
from quantxcov.cleaning.model import select_modes
from quantxcov.data.market import Market
from quantxcov.errors import InputError
from quantxcov.forecast import caveats
from quantxcov.forecast.characteristics.forecaster import CharacteristicForecaster
from quantxcov.forecast.characteristics.pairs import PortfolioPairs, ScoredPanel
from quantxcov.forecast.characteristics.portfolios import is_seasoned
from quantxcov.forecast.characteristics.refits import SlopeRefit, slope_refits
from quantxcov.forecast.cleaned import CleanedSource
from quantxcov.forecast.ledger import LedgerKeeper
from quantxcov.forecast.settings import FitSettings, ForecastSettings
from quantxcov.forecast.source import Forecaster, Panel


def _mode_count(panel: Panel) -> int:
    assert isinstance(panel, ScoredPanel)
    return min(len(panel.names), len(panel.scores.names)) * panel.is_timed


class CharacteristicSource(CleanedSource):
    """Each memory has these parts: the modes, if there are factors, and a slope for each characteristic."""

    panel: ScoredPanel
    pairs: PortfolioPairs

    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        # Scores say nothing of the average asset, so only relative returns can be forecast and held.
        super().__init__(market, panel, replace(settings, demean=True))
        self.mode_count, self.lengths = _mode_count(panel), settings.steps.lengths(settings.window)
        labels = [*range(1, self.mode_count + 1), *self.panel.scores.names]
        self.labels = pd.Index(labels, dtype=object, name="part" if self.mode_count else "characteristic")

    def _make_pairs(self) -> PortfolioPairs:
        return PortfolioPairs(self.market, self.panel, self.settings, self.forecast_past)

    @property
    def parts(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples([(rows, label) for rows in self.lengths for label in self.labels])

    @staticmethod
    def check(market: Market, panel: Panel, settings: ForecastSettings) -> list[str]:
        if count := _mode_count(panel):
            select_modes(settings.modes, count)
        elif settings.modes is not None or settings.method not in (None, "none"):
            return ["With no factors to time the characteristics there are no modes to choose or to clean."]
        return []

    def refits(self, progress: Progress | None = None) -> Iterator[tuple[SlopeRefit, Mask]]:
        """Each with the assets that have enough history to be held."""
        self._keeper, self._used = (
            LedgerKeeper(self.pairs, self.labels),
            np.zeros(len(self.panel.names), bool),
        )
        self._fitted = np.zeros(len(self.pairs.assets), dtype=bool)
        for refit in slope_refits(self.pairs, self.refit_rows(), self.mode_count, progress):
            self._keeper.enter(refit.rows, refit.empirical, refit.cleaned, refit.realized)
            self._fitted[refit.chosen] = True
            self._used[refit.factors] |= refit.model is None or refit.model.factor_scaling.scale > 0
            seasoned = is_seasoned(self.market.returns[self.window_rows(refit.rows.start)], self.settings)
            if (volatility := self.volatility(refit.rows.start)) is not None:
                seasoned &= volatility > 0
            self.coverage.covered |= seasoned & self.panel.scores.scored[refit.rows].any(axis=0)
            yield refit, seasoned
        if not self._keeper.starts:
            raise InputError(
                f"Too few rows have values: no {self.panel.noun} fill {self.settings.min_coverage:.0%} of a "
                "window. Lower min_coverage, or set max_age to use older values."
            )

    def forecaster(self, settings: ForecastSettings) -> Forecaster:
        return CharacteristicForecaster(self, settings)

    def check_signal(self, row: int) -> list[str]:
        scores, date = self.panel.scores, show_date(self.market.dates[max(row, 0)])
        if row >= self.first and not scores.live[row].any():
            raise InputError(
                f"No characteristic is known on {date}, so there is no signal to trade. Bring them up to "
                "date, or set max_age to use older ones."
            )
        notes = super().check_signal(row)
        if len(lapsed := scores.names[~scores.live[row] & scores.live.any(axis=0)]):
            notes.append(
                f"These characteristics have no value on {date}, and add nothing: {name_some(lapsed)}."
            )
        if (bare := self.market.members(row) & self.market.priced[row] & ~scores.scored[row]).any():
            names = name_some(self.market.assets[bare])
            notes.append(f"These assets have no characteristic on {date}, and are not held: {names}.")
        return notes

    @cached_property
    def notes(self) -> list[str]:
        pairs, scores, starts = self.pairs, self.panel.scores, self._keeper.starts
        notes = [*self.panel.notes, *self.market.notes, *caveats.on_rows(pairs)]
        if self.mode_count:
            notes += [*caveats.on_gaps(pairs), *caveats.on_method(pairs, starts[-1])]
        if idle := [*scores.names[~self._fitted & scores.live.any(axis=0)], *self.panel.names[~self._used]]:
            notes.append(
                f"These columns are constant or too short, and take no part: {name_some(idle)}. A column "
                f"must vary, and fill {self.settings.min_coverage:.0%} of a window (min_coverage)."
            )
        if len(never := self.market.assets[~self.coverage.covered]):
            notes.append(
                "These assets never have a forecast, for want of a characteristic, a place in the universe "
                f"or enough returns: {name_some(never)}."
            )
        if skipped := len(self.refit_rows()) - len(starts):
            notes.append(
                f"No fit on {counted(skipped, 'refit date')}: the {self.panel.noun} had too few values."
            )
        return notes
